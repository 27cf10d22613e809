import math
from collections.abc import Callable

import numpy as np
import pyomo.core as pyo

from ... import Array, Boundary, Candidate, Period, Series, State, Storage
from ..build_context import Block, BuildContext, Expr, Handover, Opposites
from .storage_duties import add_fixed_loss, add_required_levels

ROUNDING_KWH = 1e-8


def add_storage(block: Block, storage: Storage, context: BuildContext) -> None:
    """soc_t = soc_(t-1)·(1 - loss)^Δt + Δt·(η_charge·charge_t - discharge_t/η_discharge - loss_t).

    The model counts levels from the least, and the schedule from empty.
    """
    steps, capacity = context.steps, context.capacities[storage.name]
    usable_kwh = (storage.max_soc - storage.min_soc) * capacity.size
    charge_kw = _limits_kw(storage.greatest_charge_kw, storage, context)
    discharge_kw = _limits_kw(storage.greatest_discharge_kw, storage, context)
    block.charge_kw = pyo.Var(steps, bounds=lambda _, t: (0, charge_kw[t]))
    block.discharge_kw = pyo.Var(steps, bounds=lambda _, t: (0, discharge_kw[t]))
    lost_kw = add_fixed_loss(block, storage, context)
    block.soc_kwh = pyo.Var(steps, bounds=(0, _usable_kwh(storage)))
    levels = context.stored_kwh[storage.name] = list(block.soc_kwh.values())
    previous = [_first_level_kwh(block, storage, context), *levels[:-1]]
    context.first_kwh[storage.name] = previous[0]
    deficits_kwh = refills_kw = [0.0] * len(steps)
    if context.structure(lambda period: _carried_excess_kwh(storage, period) < 0):
        deficits_kwh, refills_kw = _add_deficit(block, storage, context)
    retention = (1 - storage.loss_per_hour) ** context.step_hours
    hours = context.step_hours
    block.storage_level = pyo.Constraint(
        steps,
        rule=lambda b, t: (
            levels[t]
            == retention * previous[t]
            + hours * storage.charge_efficiency * (b.charge_kw[t] - refills_kw[t])
            - hours / storage.discharge_efficiency * b.discharge_kw[t]
            - hours * lost_kw[t]
        ),
    )
    if context.boundary is Boundary.LINKED:
        block.spread_kwh = pyo.Var(bounds=(0, storage.greatest_size))
        spreads_kwh = [retention ** (t + 1) * block.spread_kwh for t in steps]
        context.spreads_kwh[f"{storage.name}.soc_kwh"] = spreads_kwh
        block.storage_size = pyo.Constraint(
            steps, rule=lambda _, t: levels[t] + spreads_kwh[t] <= usable_kwh
        )
        context.handovers += Handover(previous[0], block.spread_kwh, levels[-1])
    elif isinstance(storage.size, Candidate):
        block.storage_size = pyo.Constraint(steps, rule=lambda _, t: levels[t] <= usable_kwh)
    if isinstance(storage.size, Candidate):
        _add_power_by_size(block, storage, context)
    if excess_kwh := context.structure(lambda p: max(_carried_excess_kwh(storage, p), 0.0)):
        _allow_overfill(block, storage, excess_kwh, context)

    # Where opposite flows gain nothing, they are netted after the solve.
    could_gain = storage.charge_efficiency * storage.discharge_efficiency < 1
    could_gain |= any(own.rewards(*storage.flow_columns[:2]) for own in context.site.own_limits)
    if could_gain:
        block.charging = pyo.Var(steps, within=pyo.Binary)
        block.charge_mode = pyo.Constraint(
            steps, rule=lambda b, t: b.charge_kw[t] <= charge_kw[t] * b.charging[t]
        )
        may_give = [capacity.installed - block.charging[t] for t in steps]
        block.discharge_mode = pyo.Constraint(
            steps, rule=lambda b, t: b.discharge_kw[t] <= discharge_kw[t] * may_give[t]
        )
    mode = block.charging if could_gain else None
    context.opposites.append(Opposites(block.charge_kw, block.discharge_kw, mode))

    if context.boundary is Boundary.CLOSED:
        block.storage_returns = pyo.Constraint(expr=levels[-1] == previous[0])
        context.handovers += [previous[0]] if storage.has_free_start else []
    if context.structure(lambda period: storage.name in period.steering.storage_ends):
        _add_end(block, storage, levels[-1] - deficits_kwh[-1], context)

    soc_kwh = [storage.min_soc * capacity.size + levels[t] - deficits_kwh[t] for t in steps]
    context.publish(storage.name, charge_kw=block.charge_kw, discharge_kw=block.discharge_kw)
    context.publish(storage.name, soc_kwh=soc_kwh)
    add_required_levels(block, storage, context)


def _limits_kw(
    read: Callable[[Series], Array], storage: Storage, context: BuildContext
) -> list[Expr]:
    profiles = storage.max_charge_kw, storage.max_discharge_kw, storage.loss_kw
    if any(isinstance(profile, str) for profile in profiles):
        return context.parameters(lambda period: read(period.series))
    return [context.structure(lambda period: float(read(period.series)[0]))] * len(context.steps)


def _add_power_by_size(block: Block, storage: Storage, context: BuildContext) -> None:
    rates = storage.max_charge_kw_per_kwh, storage.max_discharge_kw_per_kwh
    flows_kw, limited = (block.charge_kw, block.discharge_kw), np.flatnonzero(np.isfinite(rates))
    size_kwh = context.capacities[storage.name].size
    block.storage_power = pyo.Constraint(
        limited.tolist(), context.steps, rule=lambda _, i, t: flows_kw[i][t] <= rates[i] * size_kwh
    )


def _usable_kwh(storage: Storage) -> float:
    return storage.fullest_kwh - storage.least_kwh


def _carried_kwh(storage: Storage, period: Period) -> float:
    if not isinstance(period.start, State):
        return 0.0
    return period.start.soc_kwh[storage.name] - storage.least_kwh


def _first_level_kwh(block: Block, storage: Storage, context: BuildContext) -> Expr:
    if context.boundary is None:
        return context.parameters(lambda period: [max(_carried_kwh(storage, period), 0.0)])[0]
    if context.boundary is Boundary.CLOSED and not storage.has_free_start:
        return (storage.initial_soc - storage.min_soc) * context.capacities[storage.name].size
    if context.boundary is Boundary.REPEATING:
        return block.soc_kwh[context.steps[-1]]
    block.first_kwh = pyo.Var(bounds=(0, storage.greatest_size))
    return block.first_kwh


def _carried_excess_kwh(storage: Storage, period: Period) -> float:
    """Return the first level's excess over the greatest. It is negative below the least."""
    first_kwh = _carried_kwh(storage, period)
    excess_kwh = first_kwh - min(max(first_kwh, 0.0), _usable_kwh(storage))
    return excess_kwh if abs(excess_kwh) > ROUNDING_KWH else 0.0


def _allow_overfill(
    block: Block, storage: Storage, excess_kwh: float, context: BuildContext
) -> None:
    """A measured level above the greatest may stay there, but is not charged further."""
    size_kwh = _usable_kwh(storage)
    block.soc_kwh.setub(size_kwh + excess_kwh)
    _add_outside(block, block.charge_kw, context)
    block.outside_level = pyo.Constraint(
        context.steps, rule=lambda b, t: b.soc_kwh[t] - size_kwh <= excess_kwh * b.outside[t]
    )
    if any(storage.name in reserve.units for reserve in context.site.reserves):
        block.free_kwh = pyo.Var(context.steps, bounds=(0, None))
        block.free_inside = pyo.Constraint(
            context.steps,
            rule=lambda b, t: b.free_kwh[t] + b.soc_kwh[t] <= size_kwh + excess_kwh * b.outside[t],
        )
        block.free_outside = pyo.Constraint(
            context.steps, rule=lambda b, t: b.free_kwh[t] <= size_kwh * (1 - b.outside[t])
        )


def _add_deficit(
    block: Block, storage: Storage, context: BuildContext
) -> tuple[list[Expr], list[Expr]]:
    """deficit_t = deficit_(t-1) - Δt·η_charge·refill_t. Return both.

    What a measured level lacks of the least is refilled first, and neither grows nor shrinks.
    """
    steps = context.steps
    (first_kwh,) = context.parameters(lambda period: [-_carried_excess_kwh(storage, period)])
    block.deficit_kwh = pyo.Var(steps, bounds=(0, None))
    block.refill_kw = pyo.Var(steps, bounds=(0, None))
    _add_outside(block, block.discharge_kw, context)
    deficits_kwh = list(block.deficit_kwh.values())
    previous = [first_kwh, *deficits_kwh]
    kwh_per_kw = context.step_hours * storage.charge_efficiency
    block.deficit_level = pyo.Constraint(
        steps, rule=lambda b, t: deficits_kwh[t] == previous[t] - kwh_per_kw * b.refill_kw[t]
    )
    block.deficit_outside = pyo.Constraint(
        steps, rule=lambda b, t: deficits_kwh[t] <= first_kwh * b.outside[t]
    )
    block.deficit_first = pyo.Constraint(
        steps, rule=lambda b, t: b.soc_kwh[t] <= b.soc_kwh[t].ub * (1 - b.outside[t])
    )
    block.refill_charges = pyo.Constraint(steps, rule=lambda b, t: b.refill_kw[t] <= b.charge_kw[t])
    block.refill_alone = pyo.Constraint(
        steps, rule=lambda b, t: b.charge_kw[t] - b.refill_kw[t] <= b.charge_kw[t].upper
    )
    return deficits_kwh, list(block.refill_kw.values())


def _add_outside(block: Block, outward_kw: Expr, context: BuildContext) -> None:
    block.outside = pyo.Var(context.steps, within=pyo.Binary)
    block.outside_flow = pyo.Constraint(
        context.steps, rule=lambda b, t: outward_kw[t] <= outward_kw[t].upper * (1 - b.outside[t])
    )


def _add_end(block: Block, storage: Storage, last_kwh: Expr, context: BuildContext) -> None:
    """soc_T = level + above - below."""

    def numbers(period: Period) -> list[float]:
        end = period.steering.storage_ends[storage.name]
        may_end_below = math.isfinite(end.below_cost_per_kwh)
        level_kwh = end.level_kwh - storage.least_kwh
        fall_kwh = max(level_kwh - min(_carried_excess_kwh(storage, period), 0.0), 0.0)
        below = [fall_kwh, end.below_cost_per_kwh] if may_end_below else [0, 0]
        return [level_kwh, end.above_value_per_kwh, *below]

    level_kwh, above_value, most_below_kwh, below_cost = context.parameters(numbers)
    block.above_kwh = pyo.Var(bounds=(0, None))
    block.below_kwh = pyo.Var(bounds=(0, most_below_kwh))
    block.storage_end = pyo.Constraint(
        expr=last_kwh == level_kwh + block.above_kwh - block.below_kwh
    )
    context.steering_costs.append(below_cost * block.below_kwh - above_value * block.above_kwh)
