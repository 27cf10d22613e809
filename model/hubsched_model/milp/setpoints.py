"""The objective of a plant that follows setpoints as closely as its limits allow."""

import pyomo.environ as pyo

from .build import Milp

_MISMATCH_WEIGHT = 1e6
_REQUIRED_WEIGHT = 4096.0
_SPARE_WEIGHT = 1e-3
"""Small: it only keeps the stated shortfall of reserve from being too high."""


def minimise_departure(milp: Milp) -> None:
    """column_t = setpoint + over - under; minimise their weighted sum, and the mismatch."""
    ((block, ledger),) = milp.periods
    columns = ledger.shape(
        lambda period: [setpoint.column for setpoint in period.execution.setpoints]
    )
    values = ledger.numbers(
        lambda period: [setpoint.value for setpoint in period.execution.setpoints]
    )
    over = ledger.numbers(
        lambda period: [setpoint.over_weight for setpoint in period.execution.setpoints]
    )
    under = ledger.numbers(
        lambda period: [setpoint.under_weight for setpoint in period.execution.setpoints]
    )
    indices, steps = range(len(columns)), ledger.steps
    block.over = pyo.Var(indices, steps, bounds=(0, None))
    block.under = pyo.Var(indices, steps, bounds=(0, None))
    actual = [ledger.columns[column] for column in columns]
    block.departure = pyo.Constraint(
        indices,
        steps,
        rule=lambda b, i, t: actual[i][t] == values[i] + b.over[i, t] - b.under[i, t],
    )
    departure = sum(
        over[i] * block.over[i, t] + under[i] * block.under[i, t] for i, t in block.over
    )
    departure += _SPARE_WEIGHT * sum(block.spare_short_kw.values())
    departure += _REQUIRED_WEIGHT * sum(ledger.lacking_kwh) / ledger.step_hours
    mismatch_kw = block.mismatch_kwh / ledger.step_hours
    milp.model.objective = pyo.Objective(expr=departure + _MISMATCH_WEIGHT * mismatch_kw)
