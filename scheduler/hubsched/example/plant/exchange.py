"""The simulated exchange clears the daemon's bids as a price taker's, at the data's prices."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from hubsched_model import DAY, HOUR, Array, Series
from hubsched_model.trading import with_columns

from ...control.bidding.auction import Auction, gated_markets
from ...forecast.point_in_time import published_until
from ...forecast.timeline import Timeline, timelines_of
from ...inputs.load import parse_site_file
from ...inputs.site_file.site_file import site_yaml
from ...logs import event
from ...service.record.bids import BidRow, made_bids
from ...service.setup import Setup

Sale = tuple[datetime, datetime, float]
"""It has a product's start and end, and the net sale in kW."""


def with_position_columns(setup: Setup) -> Setup:
    """A market with a gate needs a column in which the daemon is told what was cleared."""
    site_file, tree = setup.site_file, setup.site_file.tree
    networks, gated = dict(tree.values.get("networks") or {}), gated_markets(site_file)
    if not (unnamed := [n for n in gated if networks[n]["market"].get("position_kw") is None]):
        return setup
    for name in unnamed:
        column = site_file.switch_column(name, "cleared_kw")
        market = networks[name]["market"] | {"position_kw": column}
        networks[name] = networks[name] | {"market": market}
    named = parse_site_file(site_yaml(tree.values | {"networks": networks}), tree.source)
    return replace(setup, site_file=named)


class Exchange:
    def __init__(self, setup: Setup, actual: Series) -> None:
        self._site_file, gated = setup.site_file, gated_markets(setup.site_file)
        self._columns = {name: column for name, column in setup.positions.items() if name in gated}
        data = setup.site_file.completed(actual)
        self.actual = with_columns(actual, {c: data[c].copy() for c in self._columns.values()})
        """Its positions are filled in as the auctions clear."""
        prices = {name: data[market.price] for name, market in gated.items()}
        self._prices = timelines_of([replace(actual, columns=prices)], actual.start)

    def __call__(self, now: datetime, memory: Mapping[str, Any]) -> dict[str, Timeline]:
        """A day for which the data have a position keeps it, and one without bids stays open."""
        site_file, lines = self._site_file, dict[str, Timeline]()
        for network, column in self._columns.items():
            end = published_until(now, site_file.clearing_times[network], site_file.zone)
            auction = Auction.of(site_file, network, end.date() - DAY)
            is_traded, bids = (
                auction.is_traded(self.actual),
                made_bids(memory, network, auction.day),
            )
            if bids and is_traded.any() and np.isnan(self.actual[column][is_traded]).all():
                day = auction.steps_of(self.actual)
                sold_kw = _by_step(cleared(bids["rows"], self._prices[network]), day)
                self.actual[column][is_traded] = values = self._stated(auction, sold_kw)
                lines |= timelines_of([replace(day, columns={column: values})], now)
                sold_kwh = round(float(sold_kw.sum()) * day.step_hours, 3)
                event("cleared", network=network, day=bids["day"], net_sale_kwh=sold_kwh)
        return lines

    def _stated(self, auction: Auction, sold_kw: Array) -> Array:
        """The site file may read its column through a formula, which is undone here."""
        day, column = auction.steps_of(self.actual), self._columns[auction.network]
        cases = (self._site_file.completed(with_columns(day, {column: day[x]})) for x in (0.0, 1.0))
        at_zero_kw, at_one_kw = (case[auction.market.position_kw] for case in cases)
        return (sold_kw - at_zero_kw) / (at_one_kw - at_zero_kw)


def _by_step(sales: Sequence[Sale], day: Series) -> Array:
    sold_kw, step_s = day[0.0], day.step.total_seconds()
    for start, end, kw in sales:
        ends_s = np.minimum(day.starts_s + step_s, end.timestamp())
        sold_kw += kw * (ends_s - np.maximum(day.starts_s, start.timestamp())).clip(min=0) / step_s
    return sold_kw


def cleared(rows: Sequence[BidRow], prices: Timeline) -> list[Sale]:
    stairs, blocks, surpluses = {}, defaultdict(list), defaultdict[int, float](float)
    for row in rows:
        start, end = (datetime.fromisoformat(text) for text in (row["time"], row["end"]))
        price = prices.on(np.array([int(start.timestamp())]), end - start, is_switch=False)[0][0]
        sale = start, end, row["quantity_kw"]
        if (block := row["block"]) is not None:
            surpluses.setdefault(block, -(row["limit_cost"] or 0.0))
            surpluses[block] += price * row["quantity_kw"] * ((end - start) / HOUR)
            blocks[block].append(sale)
        elif row["limit_price"] is None or price >= row["limit_price"]:
            stairs[start] = sale
    taken = (block for block, surplus in surpluses.items() if surplus >= 0)
    best = max(taken, key=surpluses.__getitem__, default=None)
    return [*stairs.values()] if best is None else blocks[best]
