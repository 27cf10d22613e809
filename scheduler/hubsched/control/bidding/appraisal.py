"""A bid is made of ordinary windows, each of which is solved at other prices for the day."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hubsched_model import Anchor, Array, Limits, Period, Series, Site
from hubsched_model.optimise import Operator
from hubsched_model.trading import spreads, traded_kw, with_columns

from .auction import Auction
from .bids import DIGITS, Products

_TIE = 1e-9
_UNTRADED_EFFORT_S = 0.1
"""Every limit is counted from that one plan, so it gets more than a dive."""


class Profile(NamedTuple):
    """The plant could deliver these quantities, and would bear this cost before their revenue."""

    kw: Array
    cost: float


class Appraisal:
    def __init__(
        self,
        operator: Operator,
        limits: Limits,
        period: Period,
        auction: Auction,
        hint: Series | None,
    ) -> None:
        self._operator, self._limits, self._auction = operator, limits, auction
        self.products = Products.of(auction, period.series, operator.site.timezone)
        self._is_traded = auction.is_traded(period.series)
        has_long_products = (auction.market.product or auction.step) > auction.step
        bid_steps = {auction.network: self._is_traded} if has_long_products else {}
        self._period = replace(period, steering=replace(period.steering, bid_steps=bid_steps))
        self._first_hint, self._solved = hint, list[tuple[Array, Series]]()

    def at(self, case: Mapping[str, Array]) -> Profile:
        """Return the best profile when the day's columns have these values."""
        series, columns = self._period.series, {}
        for name, values in case.items():
            columns[name] = series[name].copy()
            columns[name][self._is_traded] = values
        series = with_columns(series, columns)
        schedule, objective = self._solve(series, 0.0, self._limits)
        day = self._auction.steps_of(series)
        kw = quantities_kw(self._operator.site, self._auction, self.products, day, schedule)
        prices = self.products.means(day[self._auction.market.price])
        return Profile(kw, objective + float(prices * kw @ self.products.hours))

    def cost_without_trade(self, cost_per_kwh: float) -> float:
        """What the plant cannot help trading has that cost, on top of its price."""
        limits = replace(self._limits, effort_s=self._limits.effort_s or _UNTRADED_EFFORT_S)
        return self._solve(self._period.series, cost_per_kwh, limits)[1]

    def _solve(
        self, series: Series, trading_cost_per_kwh: float, limits: Limits
    ) -> tuple[Series, float]:
        # Every case has the anchor, so that one compiled model serves them all.
        costs = np.where(self._is_traded, trading_cost_per_kwh * series.step_hours, 0.0)
        anchor = Anchor(f"{self._auction.network}.traded_kw", series[0.0], costs)
        steering = replace(self._period.steering, anchors=[*self._period.steering.anchors, anchor])
        period = replace(self._period, series=series, steering=steering)
        prices = series[self._auction.market.price]
        nearest = min(self._solved, key=lambda one: np.abs(one[0] - prices).sum(), default=None)
        hint = nearest[1] if nearest else self._first_hint
        plan, objective = self._operator.appraise(period, limits, hint)
        self._solved.append((prices, plan.schedule))
        return plan.schedule, objective


def quantities_kw(
    site: Site, auction: Auction, products: Products, day: Series, schedule: Series
) -> Array:
    """Return the quantity for each product from which the schedule's flows deviate most cheaply."""
    network = next(network for network in site.networks if network.name == auction.network)
    flows_kw = traded_kw(site, network, auction.steps_of(schedule).__getitem__)
    short, long = (spread.clip(min=0) + _TIE for spread in spreads(auction.market, day))
    chosen_kw = []
    for steps in np.split(np.arange(day.steps), products.edges[1:-1]):
        excess_kw = flows_kw[steps] - flows_kw[steps, None]
        costs = np.maximum(long[steps] * excess_kw, -short[steps] * excess_kw).sum(axis=1)
        chosen_kw.append(flows_kw[steps][costs.argmin()])
    return np.round(chosen_kw, DIGITS)
