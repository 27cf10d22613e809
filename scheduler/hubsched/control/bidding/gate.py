"""A replay and the bid command check a site, and see the gate, in this one way."""

from collections.abc import Iterator
from datetime import datetime
from functools import partial

from hubsched_model import Series

from ...forecast.sources import Forecast
from ...inputs import SiteFile
from ...inputs.site_file.market_checks import follows_auction
from ...parsing import Fault, InputError, refusal, suggestion
from ..outlook import Outlook, issued_outlook, steps_after
from .auction import Auction, gated_markets
from .bidder import FORMS
from .scenarios import Scenarios, price_scenarios


def outlook_at_gate(
    site_file: SiteFile, data: Series, forecast: Forecast, auction: Auction, start: datetime
) -> tuple[Outlook, Scenarios]:
    issue = forecast.issued(start, auction.steps_from(start))
    after = steps_after(site_file, data, issue.window.end, issue.timelines)
    outlook, paths_of = issued_outlook(site_file, issue, after), partial(forecast.scenarios, issue)
    return outlook, price_scenarios(site_file, auction, outlook.series, paths_of)


def require_biddable(site_file: SiteFile, data: Series, form: str, option: str) -> None:
    if form not in FORMS:
        raise refusal(option, f"is {form!r}", suggestion(form, FORMS))
    if not gated_markets(site_file):
        remedy = "Give a network a `market` with a `gate`, such as 12:00."
        raise refusal(site_file.tree.source, "has no market to bid on", remedy)
    if faults := list(_prices_known_at_the_gate(site_file, site_file.completed(data))):
        raise InputError(*faults)


def _prices_known_at_the_gate(site_file: SiteFile, data: Series) -> Iterator[Fault]:
    """A column that follows the auction's price would give that away too."""
    for network, market in site_file.site.markets:
        if not (market.gate and site_file.source_column(market.price)):
            continue
        prices = network.buy_price, network.sell_price, market.short_price, market.long_price
        following = (p for p in prices if follows_auction(site_file, p, market.price, data))
        for column in dict.fromkeys(map(site_file.source_column, (market.price, *following))):
            if column and site_file.is_known_at(column, market.gate):
                is_published = column in site_file.published
                path = ("published", column) if is_published else ("known_ahead",)
                problem = (
                    f"makes {column!r} known by the gate of {network.name}, before its auction"
                )
                remedy = f"Give it a time after {market.gate:%H:%M} in forecast.published, or none."
                yield site_file.tree.fault(("forecast", *path), problem, remedy)
