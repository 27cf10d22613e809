from functools import partial

import numpy as np
import pyomo.core as pyo

from .. import Array, Hedge, Period
from ..markets import DOWN, UP
from .build_context import Block, BuildContext, Expr
from .spare import Spare


def add_hedges(block: Block, spare: Spare, context: BuildContext) -> None:
    count = context.structure(lambda period: len(period.steering.hedges))
    block.hedged = pyo.Block(range(count))
    for number, hedged in block.hedged.items():
        _add_hedge(hedged, number, spare, context)


def _add_hedge(block: Block, number: int, spare: Spare, context: BuildContext) -> None:
    """amount_t + Σ lacking_(n,t) ≥ Σ width_(n,t), where each segment's lack has its price."""

    def given(period: Period) -> Hedge:
        return period.steering.hedges[number]

    def table(period: Period) -> Array:
        hedge = given(period)
        return np.ravel([np.diff(hedge.amounts) * (hedge.values > 0), hedge.values])

    def standby(name: str, period: Period) -> Array:
        return given(period).standby_kw[name]

    good, kind, shape = context.structure(
        lambda period: (given(period).good, given(period).kind, given(period).values.shape)
    )
    steps, segments = range(shape[0]), range(shape[1])
    widths, values = np.reshape(context.parameters(table), (2, *shape)).tolist()
    if kind == "stored":
        units = [u for u in context.site.storages if u.good == good and u.discharge_rating_kw]
        # What a reserve may need is not there for the site's own errors.
        kwh = [next(r for r in spare.left(u, good, UP) if r.is_energy) for u in units]
        amounts = [sum(room.amount[t] / room.per_kw for room in kwh) for t in steps]
    else:
        amounts = _headroom_kw(block, good, steps, spare, context)
        for name in context.structure(lambda period: list(given(period).standby_kw)):
            standby_kw, on = (
                context.parameters(partial(standby, name)),
                context.columns[f"{name}.on"],
            )
            amounts = [amounts[t] + standby_kw[t] * (1 - on[t]) for t in steps]
    block.lacking = pyo.Var(segments, steps, bounds=lambda _, n, t: (0, widths[t][n]))
    block.hedge = pyo.Constraint(
        steps,
        rule=lambda b, t: amounts[t] + sum(b.lacking[n, t] for n in segments) >= sum(widths[t]),
    )
    context.steering_costs += [values[t][n] * lack for (n, t), lack in block.lacking.items()]


def _headroom_kw(
    block: Block, good: str, steps: range, spare: Spare, context: BuildContext
) -> list[Expr]:
    """Spare output of running machines + spare import + what storages could add."""
    site, spare_kw = context.site, spare.in_hand_kw(good)
    for network in (network for network in site.networks if network.good == good):
        spare_kw = spare_kw + spare.left(network, good, DOWN)[0].amount
    storages = {unit.name: unit for unit in site.storages if unit.good == good}
    block.stored_kw = pyo.Var(list(storages), steps, bounds=(0, None))
    left = [(n, room) for n, unit in storages.items() for room in spare.left(unit, good, UP)]

    def within(b: Block, number: int, t: int) -> Expr:
        name, room = left[number]
        return room.taken_by(b.stored_kw[name, t], context.step_hours) <= room.amount[t]

    block.headroom_room = pyo.Constraint(range(len(left)), steps, rule=within)
    return [spare_kw[t] + sum(block.stored_kw[name, t] for name in storages) for t in steps]
