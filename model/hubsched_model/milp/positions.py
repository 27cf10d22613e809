from functools import partial

import numpy as np
import pyomo.core as pyo

from .. import Array, Flags, Network, Period
from ..markets import Market
from ..penalty import money_unit
from ..trading import block_starts, spreads, traded_kw
from .build_context import Block, BuildContext
from .spare import Spare

_TIE_SHARE = 1e-4
"""A kWh of deviation costs at least this share of the money unit, so that a tie keeps the deal."""


def add_positions(block: Block, spare: Spare, context: BuildContext) -> None:
    site = context.site
    for network in site.networks:
        if network.market or any(reserve.network == network.name for reserve in site.reserves):
            context.publish(network.name, traded_kw=traded_kw(site, network, spare.column))
    if not (markets := site.markets) or context.boundary is not None:
        return
    block.market = pyo.Block([network.name for network, _ in markets])
    for network, market in markets:
        _add_position(block.market[network.name], network, market, spare, context)


def _add_position(
    block: Block, network: Network, market: Market, spare: Spare, context: BuildContext
) -> None:
    """traded_t + short_t - long_t = position_t. In an open step, neither has a price.

    These prices only steer. They leave out any reward for a deviation, which is settled later.
    """
    site, steps, net_kw = context.site, context.steps, context.columns[f"{network.name}.traded_kw"]

    def is_bid(period: Period) -> Flags:
        return period.steering.bid_steps.get(network.name, np.zeros(period.series.steps, bool))

    def costs(side: int, period: Period) -> Array:
        data = period.series
        is_firm = np.isfinite(data[market.position_kw]) | is_bid(period)
        per_kwh = spreads(market, data)[side].clip(min=_TIE_SHARE * money_unit(site, data))
        return np.where(is_firm, data.step_hours * per_kwh, 0.0)

    position_kw = spare.data(lambda series: np.nan_to_num(series[market.position_kw]))
    if context.structure(lambda period: network.name in period.steering.bid_steps):
        block.bid_kw = bid_kw = pyo.Var(steps)
        bids = context.parameters(is_bid)
        tied = context.parameters(
            lambda p: is_bid(p) & ~block_starts(p.series, market.product, site.timezone)
        )
        block.one_bid = pyo.Constraint(
            [t for t in steps[1:] if context.is_reusable or tied[t]],
            rule=lambda _, t: tied[t] * bid_kw[t] - tied[t] * bid_kw[t - 1] == 0,
        )
        position_kw = np.fromiter((position_kw[t] + bids[t] * bid_kw[t] for t in steps), object)
    block.short_kw = pyo.Var(steps, bounds=(0, None))
    block.long_kw = pyo.Var(steps, bounds=(0, None))
    block.position = pyo.Constraint(
        steps, rule=lambda b, t: net_kw[t] + b.short_kw[t] - b.long_kw[t] == position_kw[t]
    )
    for side, off_kw in enumerate((block.short_kw, block.long_kw)):
        cost_per_kw = context.parameters(partial(costs, side))
        context.steering_costs += [cost_per_kw[t] * off_kw[t] for t in steps]
