"""Read a solved model."""

from collections.abc import Iterable

import numpy as np
import pyomo.environ as pyo

from ..plan import Plan, Sizing
from ..series import Array, Series
from ..site import Site
from .build import Milp
from .cost import yearly_cost
from .machines import status_is_immaterial
from .terms import Block, Expr, Ledger

_DECIMALS = 9


def read_sizing(milp: Milp) -> Sizing:
    built = {
        name: block
        for name, block in milp.model.candidate.items()
        if block.installed.value > 0.5 and block.size.value > 1e-6
    }
    return Sizing(
        sizes={name: round(block.size.value, _DECIMALS) for name, block in built.items()},
        investment=sum(float(pyo.value(block.investment)) for block in built.values()),
        yearly_cost=float(pyo.value(yearly_cost(milp))),
    )


def read_plans(milp: Milp, plant: Site, gap: float) -> list[Plan]:
    """A plan for each period, with the columns of the units in `plant`."""
    return [_read_plan(block, ledger, plant, gap) for block, ledger in milp.periods]


def _read_plan(block: Block, ledger: Ledger, plant: Site, gap: float) -> Plan:
    for storage in block.storage.values():
        _net(storage.charge_kw, storage.discharge_kw)
    for network in block.network.values():
        _net(network.import_kw, network.export_kw)
    columns = {name: _values(ledger.columns[name]) for name in plant.schedule_columns}
    series = ledger.period.series
    for machine in filter(status_is_immaterial, plant.machines):
        needed = (columns[f"{machine.name}.input_kw"] > 0) | (series[machine.must_run] > 0)
        columns[f"{machine.name}.on"] *= needed
    step_cost = sum((_values(terms) for terms in ledger.costs), np.zeros(series.steps))
    return Plan(Series(series.start, series.step, series.steps, columns), step_cost, gap)


def _net(forward: Expr, backward: Expr) -> None:
    for t in forward:
        both = min(forward[t].value, backward[t].value)
        if both > 0:
            forward[t].value -= both
            backward[t].value -= both


def _values(expressions: Iterable[Expr]) -> Array:
    # Adding zero turns -0.0 into 0.0.
    values: Array = np.array([pyo.value(e) for e in expressions], dtype=float).round(_DECIMALS)
    return values + 0.0
