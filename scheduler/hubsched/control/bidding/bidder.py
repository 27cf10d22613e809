"""The scheduler bids what it would plan in each of the ways that the prices may turn out."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hubsched_model import Array, Flags, Limits, Site
from hubsched_model.trading import spreads, with_columns

from ..memory import Memory
from ..policies.mpc import Mpc
from ..window import Window
from .appraisal import Appraisal
from .auction import Auction
from .bids import DIGITS, Bids, Blocks, Curves
from .scenarios import Scenarios, auction_prices
from .stairs import rising_stairs

FORMS = "fixed", "curves", "blocks"
MAX_BLOCKS = 24
"""Exchanges limit the profiles in an exclusive group, and each takes one solve."""
_UNTRADED_PRICE_FACTOR = 3.0
"""A site that must trade values a kWh at so many times the highest price of any scenario."""
_LEAST_SPREAD = 1e-9

Bidding = Callable[[Window, Memory, Auction, Scenarios], Bids]


class Bidder:
    """It keeps its compiled models from day to day, and leaves the memory as it is."""

    def __init__(self, site: Site, limits: Limits, form: str) -> None:
        self._form, self._policy = form, Mpc(site, limits)
        self._limits = replace(limits, lookahead_gap=0.0)

    def __call__(
        self, window: Window, memory: Memory, auction: Auction, scenarios: Scenarios
    ) -> Bids:
        # Nothing of these plans is executed, so their first steps need no special care.
        window = replace(reopened(window, auction), executed_steps=0, errors_kw={})
        period, _ = self._policy.problem(window, memory)
        appraisal = Appraisal(self._policy.operator, self._limits, period, auction, memory.schedule)
        products, prices = appraisal.products, auction_prices(auction, window.series, scenarios)
        if self._form == "fixed":
            mean = {name: paths.mean(axis=0) for name, paths in scenarios.items()}
            return Curves.fixed(products, appraisal.at(mean).kw)
        profiles = [
            appraisal.at({name: paths[members].mean(axis=0) for name, paths in scenarios.items()})
            for members in alike(prices, MAX_BLOCKS)
        ]
        costs = np.array([profile.cost for profile in profiles])
        blocks = Blocks(products, np.array([profile.kw for profile in profiles]), costs)
        if self._form == "curves":
            day = auction.steps_of(window.series)
            return _curves(blocks, products.means(prices), *spreads(auction.market, day))
        untraded = appraisal.cost_without_trade(_UNTRADED_PRICE_FACTOR * np.abs(prices).max())
        return _distinct(replace(blocks, limit_costs=(costs - untraded).round(DIGITS)))


def reopened(window: Window, auction: Auction) -> Window:
    """New bids replace any position that the day has, and none can be known for a later day."""
    series, name = window.series, auction.market.position_kw
    kept_kw = np.where(series.starts_s < auction.start.timestamp(), series[name], np.nan)
    return replace(window, series=with_columns(series, {name: kept_kw}))


def alike(prices: Array, count: int) -> list[Flags]:
    """Group the scenarios by Ward's method, and flag the members of each group."""
    if len(prices) == 1:
        return [np.ones(1, bool)]
    from scipy.cluster.hierarchy import fcluster, ward

    groups = fcluster(ward(prices), count, "maxclust")
    return [groups == group for group in np.unique(groups)]


def _distinct(blocks: Blocks) -> Blocks:
    """Of equal profiles the cheapest stays. To trade nothing needs no block."""
    order = blocks.limit_costs.argsort(kind="stable")
    _, firsts = np.unique(blocks.profiles_kw[order] + 0.0, axis=0, return_index=True)
    kept = order[firsts][blocks.profiles_kw[order[firsts]].any(axis=1)]
    kept = kept[(blocks.profiles_kw[kept] @ blocks.products.hours).argsort(kind="stable")]
    return Blocks(blocks.products, blocks.profiles_kw[kept], blocks.limit_costs[kept])


def _curves(blocks: Blocks, prices: Array, short: Array, long: Array) -> Curves:
    """Each scenario wants the profile that earns most at its prices."""
    products, wanted_kw = blocks.products, blocks.profiles_kw[blocks.surpluses(prices).argmax(1)]
    costs = (products.means(spread.clip(min=_LEAST_SPREAD)) for spread in (short, long))
    stairs = [rising_stairs(*one) for one in zip(prices.T, wanted_kw.T, *costs, strict=True)]
    return Curves(products, [limits for limits, _ in stairs], [kw for _, kw in stairs])
