"""The rules nominate what they would trade if the forecast came true."""

from dataclasses import dataclass
from datetime import datetime

from ..loop import Loop
from ..memory import Memory
from ..outlook import Outlook
from ..policies.baseline import Baseline
from ..window import Window
from .appraisal import quantities_kw
from .auction import Auction
from .bidder import reopened
from .bids import Bids, Curves, Products
from .scenarios import Scenarios


@dataclass(frozen=True)
class Nomination:
    rules: Baseline

    def __call__(self, window: Window, memory: Memory, auction: Auction, _: Scenarios) -> Bids:
        site, series = self.rules.operator.site, reopened(window, auction).series
        day = auction.steps_of(series)

        def outlook(start: datetime) -> Outlook:
            ahead = series.part(series.index(start), series.steps)
            return Outlook(ahead, planned_steps=1, until=window.until)

        expected = series.part(0, series.index(day.end))
        plan = Loop(site, expected, window.state, self.rules, memory=memory).run(outlook)
        products = Products.of(auction, series, site.timezone)
        return Curves.fixed(products, quantities_kw(site, auction, products, day, plan.schedule))
