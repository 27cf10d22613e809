"""When the auction's price turns out otherwise, so do the prices that follow from it."""

from collections.abc import Callable, Mapping

import numpy as np

from hubsched_model import Array, Series

from ...inputs import SiteFile
from .auction import Auction

Scenarios = Mapping[str, Array]
"""Each column that moves has equally likely paths, by scenario and step of the day."""


def price_scenarios(
    site_file: SiteFile, auction: Auction, series: Series, paths_of: Callable[[str], Array]
) -> Scenarios:
    """`paths_of` gives the paths of a column of the data over the steps of `series`."""
    auction.require_fitting(site_file, series)
    market, day = auction.market, auction.steps_of(series)
    if (source := site_file.source_column(market.price)) is None:
        return {}
    moved = site_file.moved_with(day, source, paths_of(source)[:, auction.is_traded(series)])
    change = moved[str(market.price)] - day[market.price]
    network = next(n for n in site_file.site.networks if n.name == auction.network)
    for price in (network.buy_price, network.sell_price, market.short_price, market.long_price):
        # A price in a column of its own is the auction's with a fee, unless it is known before it.
        column = site_file.source_column(price)
        if column and price not in moved and not site_file.is_known_at(column, auction.gate_time):
            moved[str(price)] = day[price] + change
    return moved


def auction_prices(auction: Auction, series: Series, scenarios: Scenarios) -> Array:
    price = auction.market.price
    return np.atleast_2d(scenarios.get(str(price), auction.steps_of(series)[price]))
