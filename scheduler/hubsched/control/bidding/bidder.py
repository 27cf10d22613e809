"""The scheduler bids what it would plan in each of the ways that the prices may turn out."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hubsched_model import Array, Limits, Site
from hubsched_model.trading import spreads, with_columns

from ..memory import Memory
from ..policies.mpc import Mpc
from ..window import Window
from .appraisal import Appraisal
from .auction import Auction
from .bids import Bids, Blocks, Curves
from .profiles import candidate_profiles, exclusive_group
from .scenarios import Scenarios, auction_prices
from .stairs import rising_stairs

FORMS = "fixed", "curves", "blocks"
_UNTRADED_PRICE_FACTOR = 20.0
"""A site that must trade would otherwise do so as imbalance, so its limit must pass any spike."""
_LEAST_SPREAD = 1e-9

Bidding = Callable[[Window, Memory, Auction, Scenarios], Bids]


class Bidder:
    """It keeps its compiled models from day to day, and leaves the memory as it is."""

    def __init__(self, site: Site, limits: Limits, form: str) -> None:
        self._form, self._policy = form, Mpc(site, limits)
        # Many quick plans make better bids than a few proven ones, unless a gap is asked for.
        is_quick = bool(limits.lookahead_gap) and form != "fixed"
        self._limits = replace(
            limits, lookahead_gap=0.0, effort_s=0.0 if is_quick else limits.effort_s
        )

    def __call__(
        self, window: Window, memory: Memory, auction: Auction, scenarios: Scenarios
    ) -> Bids:
        # Nothing of these plans is executed, so their first steps need no special care.
        window = replace(reopened(window, auction), executed_steps=0, errors_kw={})
        period, _ = self._policy.problem(window, memory)
        appraisal = Appraisal(self._policy.operator, self._limits, period, auction, memory.schedule)
        if self._form == "fixed":
            mean = {name: paths.mean(axis=0) for name, paths in scenarios.items()}
            return Curves.fixed(appraisal.products, appraisal.at(mean).kw)
        prices = appraisal.products.means(auction_prices(auction, window.series, scenarios))
        candidates = candidate_profiles(appraisal, scenarios, prices)
        short, long = spreads(auction.market, auction.steps_of(window.series))
        if self._form == "curves":
            return _curves(candidates, prices, short, long)
        dearest = np.abs(prices).max() + np.abs([short, long]).max()
        untraded_cost = appraisal.cost_without_trade(_UNTRADED_PRICE_FACTOR * dearest)
        return exclusive_group(candidates, prices, untraded_cost)


def reopened(window: Window, auction: Auction) -> Window:
    """New bids replace any position that the day has, and none can be known for a later day."""
    series, name = window.series, auction.market.position_kw
    kept_kw = np.where(series.starts_s < auction.start.timestamp(), series[name], np.nan)
    return replace(window, series=with_columns(series, {name: kept_kw}))


def _curves(blocks: Blocks, prices: Array, short: Array, long: Array) -> Curves:
    """Each scenario wants the profile that earns most at its prices."""
    products, wanted_kw = blocks.products, blocks.profiles_kw[blocks.surpluses(prices).argmax(1)]
    costs = (products.means(spread.clip(min=_LEAST_SPREAD)) for spread in (short, long))
    stairs = [rising_stairs(*one) for one in zip(prices.T, wanted_kw.T, *costs, strict=True)]
    return Curves(products, [limits for limits, _ in stairs], [kw for _, kw in stairs])
