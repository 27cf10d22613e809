"""Bids come in three forms. Each is written as rows, and is cleared as a price taker's."""

import csv
import io
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta, tzinfo
from typing import Any, Self

import numpy as np

from hubsched_model import Array, Series, Whole, whole_steps
from hubsched_model.trading import block_starts

from ...parsing import guarded
from .auction import Auction

FIELDS = "time", "end", "network", "block", "quantity_kw", "limit_price", "limit_cost"
DIGITS = 6
_LEAST_NET_KWH = 1.0
_Row = tuple[int, float, dict[str, Any]]
"""It has the number of a product, a quantity, and the terms on which that is offered."""


@dataclass(frozen=True, eq=False)
class Products:
    """They divide the steps of a day among them."""

    network: str
    day: Series
    edges: Whole
    """These are each product's first step, and then the number of steps."""
    length: timedelta | None

    @classmethod
    def of(cls, auction: Auction, series: Series, zone: tzinfo) -> Self:
        steps, length = auction.steps_of(series), auction.market.product
        firsts = np.flatnonzero(block_starts(steps, length, zone)[1:]) + 1
        day = Series(steps.start, steps.step, steps.steps, {})
        return cls(auction.network, day, np.concatenate([[0], firsts, [day.steps]]), length)

    @property
    def hours(self) -> Array:
        return np.diff(self.edges) * self.day.step_hours

    def means(self, by_step: Array) -> Array:
        """The last axis is that of the day's steps."""
        return np.add.reduceat(by_step, self.edges[:-1], axis=-1) / np.diff(self.edges)

    def by_step(self, by_product: Array) -> Array:
        return np.repeat(by_product, np.diff(self.edges))

    def times(self, product: int, zone: tzinfo) -> Iterator[dict[str, str]]:
        """Products that are shorter than a step share its bid."""
        start, end = (self.day.time(int(step)) for step in self.edges[product : product + 2])
        length = self.length if self.length and self.length < self.day.step else end - start
        for part in range(whole_steps(end - start, length)):
            first, last = ((start + n * length).astimezone(zone) for n in (part, part + 1))
            yield {"time": first.isoformat(), "end": last.isoformat()}


@dataclass(frozen=True, eq=False)
class Bids(ABC):
    products: Products

    def cleared_kw(self, prices: Array) -> Array:
        """Return the position in each of the day's steps, at the auction's price in each."""
        return self.products.by_step(self._taken_kw(self.products.means(prices)))

    def rows(self, zone: tzinfo) -> list[dict[str, Any]]:
        products = self.products
        return [
            dict.fromkeys(FIELDS)
            | times
            | {"network": products.network, "quantity_kw": float(kw) + 0.0, **terms}
            for group in self._groups()
            for times in products.times(group[0][0], zone)
            for _, kw, terms in group
        ]

    @abstractmethod
    def _taken_kw(self, prices: Array) -> Array: ...

    @abstractmethod
    def _groups(self) -> Iterator[list[_Row]]:
        """The rows of a group are those of one product, and stand together."""


@dataclass(frozen=True, eq=False)
class Curves(Bids):
    """Each product's quantity rises in stairs. A fixed quantity is a curve of one stair."""

    limit_prices: Sequence[Array]
    quantities_kw: Sequence[Array]
    """The first holds at any price, and each other from its limit price up."""

    @classmethod
    def fixed(cls, products: Products, quantities_kw: Array) -> Self:
        return cls(products, [np.empty(0)] * quantities_kw.size, [*quantities_kw[:, None]])

    def _taken_kw(self, prices: Array) -> Array:
        curves = zip(self.quantities_kw, self.limit_prices, prices, strict=True)
        return np.array(
            [kw[np.searchsorted(limits, price, "right")] for kw, limits, price in curves]
        )

    def _groups(self) -> Iterator[list[_Row]]:
        for product, quantities_kw in enumerate(self.quantities_kw):
            stairs = zip(quantities_kw, [None, *self.limit_prices[product].tolist()], strict=True)
            yield [(product, kw, {"limit_price": price}) for kw, price in stairs]


@dataclass(frozen=True, eq=False)
class Blocks(Bids):
    """The auction takes the profile whose revenue is furthest above its limit, if any is."""

    profiles_kw: Array
    limit_costs: Array
    """Each is the least revenue that is asked. It is negative for the most that would be paid."""

    def surpluses(self, prices: Array) -> Array:
        """The last axis goes by product in `prices`, and by block in the result."""
        surpluses: Array = prices @ (self.profiles_kw * self.products.hours).T - self.limit_costs
        return surpluses

    def _taken_kw(self, prices: Array) -> Array:
        surpluses = self.surpluses(prices)
        if surpluses.max(initial=-1.0) < 0:
            return np.zeros(prices.size)
        taken_kw: Array = self.profiles_kw[surpluses.argmax()]
        return taken_kw

    def _groups(self) -> Iterator[list[_Row]]:
        for number, (profile_kw, cost) in enumerate(
            zip(self.profiles_kw, self.limit_costs.tolist(), strict=True), 1
        ):
            net_kwh = float(profile_kw @ self.products.hours)
            # A profile that buys what it sells has a limit on its cost, but none per kWh.
            price = round(cost / net_kwh, 2 * DIGITS) if abs(net_kwh) >= _LEAST_NET_KWH else None
            terms = {"block": number, "limit_price": price, "limit_cost": cost}
            yield from ([(product, kw, terms)] for product, kw in enumerate(profile_kw))


def bids_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    writer = csv.DictWriter(text := io.StringIO(), FIELDS, lineterminator="\n")
    writer.writeheader()
    writer.writerows({**row, "network": guarded(row["network"])} for row in rows)
    return text.getvalue()
