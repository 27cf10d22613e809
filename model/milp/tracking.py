"""The objective of a plant that follows setpoints as closely as its limits allow."""

from collections.abc import Sequence

import pyomo.environ as pyo

from ..problem import Setpoint
from .build import Milp


def minimise_departure(milp: Milp, setpoints: Sequence[Setpoint], imbalance_weight: float) -> None:
    """column_0 = setpoint + over - under; minimise Σ weight·(over + under) and the imbalance."""
    ((block, ledger),) = milp.periods
    indices = range(len(setpoints))
    block.over = pyo.Var(indices, bounds=(0, None))
    block.under = pyo.Var(indices, bounds=(0, None))
    block.departure = pyo.Constraint(
        indices,
        rule=lambda b, i: (
            ledger.columns[setpoints[i].column][0] == setpoints[i].value + b.over[i] - b.under[i]
        ),
    )
    departure = sum(setpoints[i].weight * (block.over[i] + block.under[i]) for i in indices)
    imbalance_kw = block.imbalance_kwh / ledger.step_hours
    milp.model.objective = pyo.Objective(expr=departure + imbalance_weight * imbalance_kw)
