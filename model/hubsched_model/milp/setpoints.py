import pyomo.core as pyo

from .build import Milp

_MISMATCH_WEIGHT = 1e6
_REQUIRED_WEIGHT = 4096.0
_LACK_DISCOUNT = 32768.0
"""It outweighs a shiftable load's setpoint, so that fixed demand is served first."""
_SPARE_WEIGHT = 1e-3
"""It is small, since it only keeps the stated lack of spare capacity from being too high."""


def minimise_departure(milp: Milp) -> None:
    """column_t = setpoint + over - under; minimise their weighted sum, and the mismatch."""
    ((block, context),) = milp.periods
    columns = context.structure(lambda p: [point.column for point in p.execution.setpoints])
    values = context.parameters(lambda p: [point.value for point in p.execution.setpoints])
    over = context.parameters(lambda p: [point.over_weight for point in p.execution.setpoints])
    under = context.parameters(lambda p: [point.under_weight for point in p.execution.setpoints])
    indices, steps = range(len(columns)), context.steps
    block.over = pyo.Var(indices, steps, bounds=(0, None))
    block.under = pyo.Var(indices, steps, bounds=(0, None))
    actual = [context.columns[column] for column in columns]
    block.departure = pyo.Constraint(
        indices,
        steps,
        rule=lambda b, i, t: actual[i][t] == values[i] + b.over[i, t] - b.under[i, t],
    )
    departure = sum(
        over[i] * block.over[i, t] + under[i] * block.under[i, t] for i, t in block.over
    )
    departure += _SPARE_WEIGHT * sum(block.spare_short_kw.values())
    departure += _REQUIRED_WEIGHT * sum(context.below_required_kwh) / context.step_hours
    departure -= _LACK_DISCOUNT * block.lacking_kwh / context.step_hours
    mismatch_kw = block.mismatch_kwh / context.step_hours
    milp.model.objective = pyo.Objective(expr=departure + _MISMATCH_WEIGHT * mismatch_kw)
