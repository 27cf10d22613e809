"""A replay's trading desk bids at each gate, and learns what was cleared when that is published."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from hubsched_model import Series
from hubsched_model.trading import with_columns

from ..control.bidding.auction import Auction, closing_auctions, gated_markets
from ..control.bidding.bidder import Bidding
from ..control.bidding.gate import outlook_at_gate
from ..control.loop import Loop
from ..control.outlook import Outlook, operation_end
from ..control.window import build_window
from ..forecast.point_in_time import published_until
from ..forecast.sources import Forecast
from ..inputs import SiteFile


class Desk:
    def __init__(
        self, site_file: SiteFile, data: Series, forecast: Forecast, bidding: Bidding
    ) -> None:
        self._site_file, self._forecast, self._bidding = site_file, forecast, bidding
        self._data, self._markets = site_file.completed(data), gated_markets(site_file)
        self._raw = data
        self.positions_kw = {
            market.position_kw: self._data[market.position_kw].copy()
            for market in self._markets.values()
        }
        """They cover all the data, and are overwritten as the auctions clear."""

    def traded(self, actual: Series) -> Series:
        """Add the positions, which then change as the auctions clear."""
        self._require_fitting(actual)
        return self._with_positions(actual)

    def _with_positions(self, actual: Series) -> Series:
        steps = slice(first := self._data.index(actual.start), first + actual.steps)
        return with_columns(actual, {name: kw[steps] for name, kw in self.positions_kw.items()})

    def _require_fitting(self, actual: Series) -> None:
        """A clock change can shift the steps, and that must not end a replay halfway."""
        for auction in self._auctions(actual.start, actual.end, actual):
            auction.require_fitting(self._site_file, actual)

    def informed(self, loop: Loop, outlook: Outlook) -> Outlook:
        """Bid for each gate that closes before the next window, and add the known positions."""
        next_start = loop.actual.time(loop.steps + outlook.executed_steps)
        for auction in self._auctions(loop.now, next_start, loop.actual):
            self._trade(loop, auction)
        return self._with_published(outlook)

    def _auctions(self, start: datetime, end: datetime, actual: Series) -> list[Auction]:
        """A day that begins after the replay's end needs no bids."""
        closing = closing_auctions(self._site_file, start, end)
        return sorted((a for a in closing if a.start < actual.end), key=lambda a: a.gate)

    def _trade(self, loop: Loop, auction: Auction) -> None:
        site_file, data, market = self._site_file, self._data, auction.market
        outlook, scenarios = outlook_at_gate(
            site_file, self._raw, self._forecast, auction, loop.now
        )
        outlook = replace(self._with_published(outlook), until=operation_end(site_file, data))
        window = build_window(loop.site, loop.state, outlook, loop.memory)
        bids = self._bidding(window, loop.memory, auction, scenarios)
        is_traded = auction.is_traded(data)
        cleared_kw = bids.cleared_kw(data[market.price][is_traded])
        self.positions_kw[market.position_kw][is_traded] = cleared_kw

    def _with_published(self, outlook: Outlook) -> Outlook:
        series, columns = outlook.series, {}
        known = self._with_positions(series)
        for name, market in self._markets.items():
            until = published_until(
                series.start, self._site_file.clearing_times[name], self._site_file.zone
            )
            is_known = series.starts_s < until.timestamp()
            columns[market.position_kw] = np.where(is_known, known[market.position_kw], np.nan)
        return replace(outlook, series=with_columns(series, columns))
