"""Each leg is settled against a position that it could have bid itself.

The plant and the advice have the real one. The rules nominate their own at the gate, and trade at
known prices where they have none. All three owe the same reserves.
"""

from collections.abc import Mapping

import numpy as np

from hubsched_model import Series, Site
from hubsched_model.markets import Reserve
from hubsched_model.trading import promised_kw, with_columns

from ...inputs import SiteFile
from ..record.prices import settlement_columns
from .ledger import Nominations


def with_offers(site: Site, data: Series, plan: Series) -> Series:
    """Where no sale of a reserve is on record, the daemon's offer counts as sold."""
    rows, columns = plan.index(data.start) + np.arange(data.steps), {}
    for reserve in site.reserves:
        offers_kw = np.append(promised_kw(reserve, plan), 0.0)[rows.clip(max=plan.steps)]
        sold_kw = data[reserve.sold_kw]
        columns[reserve.sold_kw] = np.where(np.isnan(sold_kw), offers_kw.clip(min=0), sold_kw)
    return with_columns(data, columns)


def called_share(reserve: Reserve, called_kw: float, offered_kw: float) -> float:
    share = called_kw / offered_kw if offered_kw > 0 else 0.0
    return float(np.clip(share, min(0, *reserve.ways), max(0, *reserve.ways)))


def as_nominated(site: Site, data: Series, nominations: Nominations) -> Series:
    """A step that is open for the plant is open for the rules too."""
    columns = {}
    for network, market in site.markets:
        by_start: Mapping[int, float] = nominations.get(network.name, {})
        own_kw = [by_start.get(start_s, np.nan) for start_s in data.starts_s.tolist()]
        columns[market.position_kw] = np.where(np.isnan(data[market.position_kw]), np.nan, own_kw)
    return with_columns(data, columns)


def firm_markets(site: Site, step: Series) -> int:
    return sum(not np.isnan(step[market.position_kw][0]) for _, market in site.markets)


def before_settlement(site_file: SiteFile, actual: Series, forecast: Series) -> Series:
    """No operator knows a step's imbalance prices while it runs."""
    later = settlement_columns(site_file)
    prices = (p for _, m in site_file.site.markets for p in (m.short_price, m.long_price))
    unknown = (str(price) for price in prices if site_file.source_column(price) in later)
    return with_columns(actual, {name: forecast[name][: actual.steps] for name in unknown})


def unused_prices(site_file: SiteFile, step: Series) -> set[str]:
    """An open step needs no imbalance price, and a reserve that is not called none for that."""
    site = site_file.site
    firm = (m for _, m in site.markets if not np.isnan(step[m.position_kw][0]))
    prices = [price for market in firm for price in (market.short_price, market.long_price)]
    prices += (r.activation_price or 0.0 for r in site.reserves if step[r.activation or 0.0][0])
    return settlement_columns(site_file) - set(map(site_file.source_column, prices))
