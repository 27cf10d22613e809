from functools import partial

import numpy as np
import pyomo.core as pyo

from .. import HOUR, Array, Period, Series, Site
from ..markets import Reserve
from ..penalty import lacking_penalty_per_kwh
from ..trading import block_starts, still_held
from .build_context import Block, BuildContext
from .spare import Claim, Spare, by_step


def add_reserves(block: Block, spare: Spare, context: BuildContext) -> None:
    """Σ what a unit or a network holds for the reserves ≤ each of its rooms."""
    if not context.site.reserves:
        return
    block.reserve = pyo.Block([reserve.name for reserve in context.site.reserves])
    for reserve in context.site.reserves:
        _add_offer(block.reserve[reserve.name], reserve, spare, context)
        _add_holders(block.reserve[reserve.name], reserve, spare, context)
    left = [room.amount for claimed in spare.claims for room in spare.left(*claimed)]
    block.reserve_room = pyo.Constraint(
        range(len(left)), context.steps, rule=lambda _, n, t: left[n][t] >= 0
    )


def _add_offer(block: Block, reserve: Reserve, spare: Spare, context: BuildContext) -> None:
    """offered_t + lacking_t = sold_t if that is given, and offered_t = offered_(t-1) in a block."""
    steps, hours, zone = context.steps, context.step_hours, context.site.timezone
    is_sold = spare.data(lambda series: np.isfinite(series[reserve.sold_kw]) * 1.0)
    sold_kw = spare.data(lambda series: np.nan_to_num(series[reserve.sold_kw]))
    block.offered_kw = offered_kw = pyo.Var(steps, bounds=(0, None))
    block.lacking_kw = lacking_kw = pyo.Var(steps, bounds=(0, None))
    block.sold = pyo.Constraint(
        steps, rule=lambda _, t: is_sold[t] * offered_kw[t] + lacking_kw[t] == sold_kw[t]
    )

    def goes_on(series: Series) -> Array:
        is_open = np.isnan(series[reserve.sold_kw])
        is_tied = ~block_starts(series, reserve.block, zone) & is_open & np.roll(is_open, 1)
        return np.asarray(is_tied, float)

    if reserve.block and reserve.block > context.step:
        tied = spare.data(goes_on)
        block.one_offer = pyo.Constraint(
            [t for t in steps[1:] if context.is_reusable or tied[t]],
            rule=lambda _, t: tied[t] * offered_kw[t] - tied[t] * offered_kw[t - 1] == 0,
        )
    context.publish(reserve.name, offered_kw=offered_kw, lacking_kw=lacking_kw)
    if reserve.activation:
        called_kw = by_step(context.values(reserve.activation)) * by_step(offered_kw.values())
        context.publish(reserve.name, activated_kw=called_kw)
    price = context.values(reserve.price_per_kw_hour)
    context.costs.append([-hours * price[t] * offered_kw[t] for t in steps])
    lacking_cost = context.parameters(partial(_lacking_costs, context.site, reserve))
    context.steering_costs += [hours * lacking_cost[t] * lacking_kw[t] for t in steps]


def _lacking_costs(site: Site, reserve: Reserve, period: Period) -> Array:
    if period.yielding.duties == "ignored":
        # Not even its revenue may then keep a sold reserve from serving demand.
        return -period.series[reserve.price_per_kw_hour]
    return period.series[lacking_penalty_per_kwh(site, period)]


def _add_holders(block: Block, reserve: Reserve, spare: Spare, context: BuildContext) -> None:
    """Σ held_(u,t) = offered_t, less what is called, in each direction."""
    site, steps, hours = context.site, context.steps, reserve.sustain / HOUR
    network, units = site.network_of(reserve), site.holders(reserve)
    block.held_kw = pyo.Var([u.name for u in units], reserve.ways, steps, bounds=(0, None))
    due_kw = {}
    for way in reserve.ways:
        share = spare.data(partial(still_held, reserve, way)) if reserve.activation else 1.0
        due_kw[way] = share * by_step(block.offered_kw.values())
        spare.claims[network, network.good, way].append(Claim(due_kw[way], hours))
        for unit in units:
            held_kw = [block.held_kw[unit.name, way, t] for t in steps]
            context.columns[reserve.held_column(unit.name, way)] = held_kw
            spare.claims[unit, network.good, way].append(Claim(by_step(held_kw), hours))
    block.held = pyo.Constraint(
        reserve.ways,
        steps,
        rule=lambda b, way, t: sum(b.held_kw[u.name, way, t] for u in units) == due_kw[way][t],
    )
