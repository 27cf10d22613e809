"""Storage levels and flows."""

import math

import pyomo.environ as pyo

from ..problem import Boundary, StorageEnd
from ..site import Candidate, Storage
from ..state import State
from .terms import Block, Capacity, Expr, Ledger

_ROUNDING_KWH = 1e-8


def add_storage(block: Block, storage: Storage, capacity: Capacity, ledger: Ledger) -> None:
    """soc_t = soc_(t-1)·(1 - loss)^Δt + Δt·(η_charge·charge_t - discharge_t/η_discharge)."""
    steps, hours = ledger.steps, ledger.step_hours
    charge_kw, discharge_kw = flow_limits_kw(storage, ledger)
    block.charge_kw = pyo.Var(steps, bounds=(0, charge_kw))
    block.discharge_kw = pyo.Var(steps, bounds=(0, discharge_kw))
    block.soc_kwh = pyo.Var(steps, bounds=(0, storage.greatest_size))
    levels = list(block.soc_kwh.values())
    previous = [_first_level_kwh(storage, capacity, ledger, levels[-1]), *levels[:-1]]
    kept = (1 - storage.loss_per_hour) ** hours
    block.storage_level = pyo.Constraint(
        steps,
        rule=lambda b, t: (
            levels[t]
            == kept * previous[t]
            + hours * storage.charge_efficiency * b.charge_kw[t]
            - hours / storage.discharge_efficiency * b.discharge_kw[t]
        ),
    )
    if isinstance(storage.size, Candidate):
        block.storage_size = pyo.Constraint(steps, rule=lambda _, t: levels[t] <= capacity.size)
    if isinstance(ledger.period.start, State):
        _allow_carried_excess(block, storage, previous[0], ledger)

    # Without conversion losses, opposite flows gain nothing and are netted after the solve.
    if storage.charge_efficiency * storage.discharge_efficiency < 1:
        block.charging = pyo.Var(steps, within=pyo.Binary)
        block.charge_mode = pyo.Constraint(
            steps, rule=lambda b, t: b.charge_kw[t] <= charge_kw * b.charging[t]
        )
        block.discharge_mode = pyo.Constraint(
            steps,
            rule=lambda b, t: (
                b.discharge_kw[t] <= discharge_kw * (capacity.installed - b.charging[t])
            ),
        )

    if ledger.period.start is Boundary.CLOSED:
        block.storage_returns = pyo.Constraint(expr=levels[-1] == previous[0])
    if end := ledger.period.storage_ends.get(storage.name):
        _add_end(block, end, levels[-1], ledger)

    ledger.supplies_kw[storage.good].append(
        [block.discharge_kw[t] - block.charge_kw[t] for t in steps]
    )
    ledger.publish(f"{storage.name}.charge_kw", block.charge_kw)
    ledger.publish(f"{storage.name}.discharge_kw", block.discharge_kw)
    ledger.publish(f"{storage.name}.soc_kwh", block.soc_kwh)


def flow_limits_kw(storage: Storage, ledger: Ledger) -> tuple[float, float]:
    """The greatest charge and discharge: the ratings, or the whole size in one step."""
    whole_kw = storage.greatest_size / ledger.step_hours
    return (
        min(storage.max_charge_kw, whole_kw / storage.charge_efficiency),
        min(storage.max_discharge_kw, whole_kw * storage.discharge_efficiency),
    )


def _first_level_kwh(storage: Storage, capacity: Capacity, ledger: Ledger, last: Expr) -> Expr:
    start = ledger.period.start
    if isinstance(start, State):
        return start.soc_kwh[storage.name]
    return storage.initial_soc * capacity.size if start is Boundary.CLOSED else last


def _allow_carried_excess(block: Block, storage: Storage, first_kwh: float, ledger: Ledger) -> None:
    """A measured level outside [0, size] may stay outside, but no flow moves it further out."""
    size_kwh = storage.greatest_size
    if -_ROUNDING_KWH <= first_kwh <= size_kwh + _ROUNDING_KWH:
        return
    limit_kwh, sign, outward = (
        (size_kwh, 1, block.charge_kw) if first_kwh > 0 else (0.0, -1, block.discharge_kw)
    )
    block.soc_kwh.setlb(min(first_kwh, 0.0))
    block.soc_kwh.setub(max(first_kwh, size_kwh))
    block.outside = pyo.Var(ledger.steps, within=pyo.Binary)
    block.outside_level = pyo.Constraint(
        ledger.steps,
        rule=lambda b, t: (
            sign * (b.soc_kwh[t] - limit_kwh) <= abs(first_kwh - limit_kwh) * b.outside[t]
        ),
    )
    block.outside_flow = pyo.Constraint(
        ledger.steps, rule=lambda b, t: outward[t] <= outward[t].ub * (1 - b.outside[t])
    )


def _add_end(block: Block, end: StorageEnd, last_kwh: Expr, ledger: Ledger) -> None:
    """soc_T = level + above - below."""
    may_end_below = math.isfinite(end.below_cost_per_kwh)
    block.above_kwh = pyo.Var(bounds=(0, None))
    block.below_kwh = pyo.Var(bounds=(0, end.level_kwh - last_kwh.lb if may_end_below else 0))
    block.storage_end = pyo.Constraint(
        expr=last_kwh == end.level_kwh + block.above_kwh - block.below_kwh
    )
    ledger.end_costs.append(-end.above_value_per_kwh * block.above_kwh)
    if may_end_below:
        ledger.end_costs.append(end.below_cost_per_kwh * block.below_kwh)
