from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Self

from hubsched_model import DAY, Flags, Series, whole_steps
from hubsched_model.markets import Market

from ...inputs import SiteFile
from ...parsing import InputError

_HORIZON_SHARE_BEYOND = 0.5
"""A plan that ended with the day would run its storages down to meet their end values."""


@dataclass(frozen=True)
class Auction:
    """It trades one local day on one network's market."""

    network: str
    market: Market
    day: date
    gate: datetime
    start: datetime
    end: datetime
    step: timedelta
    horizon: timedelta

    @classmethod
    def of(cls, site_file: SiteFile, network: str, day: date) -> Self:
        market = gated_markets(site_file)[network]
        moments = (day - DAY, market.gate or time()), (day, time()), (day + DAY, time())
        gate, start, end = (datetime.combine(*at, site_file.zone).astimezone(UTC) for at in moments)
        horizon = site_file.document.schedule.horizon
        return cls(network, market, day, gate, start, end, site_file.step, horizon)

    @property
    def gate_time(self) -> time:
        return self.market.gate or time()

    def require_fitting(self, site_file: SiteFile, series: Series) -> None:
        """Otherwise the bids would be for other hours than the auction's."""
        for midnight in (self.start, self.end):
            if (midnight - series.start) % self.step:
                problem = f"no step begins at {site_file.local(midnight)}, as a day of bids must"
                remedy = "Choose a shorter step, which meets local midnight all year."
                raise InputError(site_file.tree.fault(("schedule", "step"), problem, remedy))

    def steps_from(self, start: datetime) -> int:
        """Return the length of a window that begins at `start` and is long enough to bid from."""
        reach = max(self.horizon, self.end - start + _HORIZON_SHARE_BEYOND * self.horizon)
        return whole_steps(reach, self.step)

    def is_traded(self, series: Series) -> Flags:
        starts_s = series.starts_s
        return (self.start.timestamp() <= starts_s) & (starts_s < self.end.timestamp())

    def steps_of(self, series: Series) -> Series:
        is_traded = self.is_traded(series)
        return series.part(int(is_traded.argmax()), int(is_traded.sum()))


def gated_markets(site_file: SiteFile) -> dict[str, Market]:
    return {network.name: market for network, market in site_file.site.markets if market.gate}


def closing_auctions(site_file: SiteFile, start: datetime, end: datetime) -> Iterator[Auction]:
    """Yield those whose gate lies from `start` up to `end`, a market at a time."""
    first, last = (moment.astimezone(site_file.zone).date() for moment in (start, end))
    days = [first + ahead * DAY for ahead in range(1, (last - first).days + 2)]
    for network in gated_markets(site_file):
        auctions = (Auction.of(site_file, network, day) for day in days)
        yield from (auction for auction in auctions if start <= auction.gate < end)
