"""The keys of markets and reserves must fit the plant, the step and each other."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from hubsched_model import Flags, Network, Profile, Series, Site, markets as model
from hubsched_model.spare import power_limits
from hubsched_model.trading import block_starts

from ...links.link import Problem
from ...parsing import duration_text, suggestion
from .doubts import known_values
from .market_translation import can_hold, names_of
from .schema.markets import Reserve
from .schema.profiles import column_of
from .site_file import SiteFile

_Path = tuple[str, ...]
_LEAST_PASSED_ON = 0.5
"""A price follows the auction's if it moves by at least this share of its moves."""


def market_problems(site_file: SiteFile, series: Series | None) -> Iterator[Problem]:
    document, site, step = site_file.document, site_file.site, site_file.step
    for path, length in _lengths(site_file):
        if max(length, step) % min(length, step):
            problem = f"and the step of {duration_text(step)} do not divide each other"
            yield path, problem, f"Choose a step that divides {duration_text(length)}."
    yield from _deal_problems(site_file)
    for name, reserve in document.reserves.items():
        path = "reserves", name
        if name in (*site.goods, *(unit.name for unit in site.units)):
            yield path, "is also the name of a unit or a good", "Rename one of them."
        if (network := document.networks.get(reserve.network)) is None:
            problem = f"{reserve.network!r} is no network"
            yield (*path, "network"), problem, suggestion(reserve.network, document.networks)
            continue
        yield from _holder_problems(site_file, path, reserve, network.good)
        if reserve.activation_price is not None and network.market is None:
            remedy = f"It replaces the auction's price, so give networks.{reserve.network}.market."
            yield (*path, "activation_price"), "needs a market", remedy
        if reserve.activation is not None and (series or not column_of(reserve.activation)):
            yield from _share_problems(site_file, (*path, "activation"), reserve, series)


def _deal_problems(site_file: SiteFile) -> Iterator[Problem]:
    document = site_file.document
    owners: dict[str, str] = {}
    for name, entry in document.networks.items():
        column = entry.market and column_of(entry.market.position_kw)
        if column and (first := owners.setdefault(column, name)) != name:
            path = "networks", name, "market", "position_kw"
            yield path, f"is also the position of {first}", "Give each market its own column."
    for name in site_file.open_columns:
        if document.data.column(name).fill is not None:
            remedy = "Remove it. An empty cell is open."
            yield ("data", "columns", name, "fill"), "would invent a deal", remedy


def _holder_problems(
    site_file: SiteFile, path: _Path, reserve: Reserve, good: str
) -> Iterator[Problem]:
    able = [name for u in site_file.site.units if can_hold(u, good) for name in sorted(names_of(u))]
    for name in reserve.units or ():
        if name not in able:
            problem = f"{name!r} is no storage of {good}, and no machine that makes or takes it"
            yield (*path, "units"), problem, suggestion(name, dict.fromkeys(able))


def _share_problems(
    site_file: SiteFile, path: _Path, reserve: Reserve, series: Series | None
) -> Iterator[Problem]:
    share, least = reserve.activation or 0.0, reserve.least_activation
    shares = np.array([share if isinstance(share, float) else 0.0])
    if series:
        shares = site_file.values_of(share, series)
    if (wrong := np.flatnonzero((shares < least) | (shares > 1))).size:
        when = f" at {site_file.local(series.time(int(wrong[0])))}" if series else ""
        remedy = f"It is the share of the offer that is called, from {least} to 1."
        yield path, f"is {shares[wrong[0]]:g}{when}", remedy


def _lengths(site_file: SiteFile) -> Iterator[tuple[_Path, timedelta]]:
    for name, network in site_file.document.networks.items():
        if network.market and network.market.product:
            yield ("networks", name, "market", "product"), network.market.product
    for name, reserve in site_file.document.reserves.items():
        if reserve.block:
            yield ("reserves", name, "block"), reserve.block


def market_doubts(site_file: SiteFile, series: Series | None) -> Iterator[str]:
    site, step, horizon = site_file.site, site_file.step, site_file.document.schedule.horizon
    if not (site.markets or site.reserves):
        return
    for path, length in _lengths(site_file):
        stated = f"{'.'.join(path)} is {duration_text(length)}"
        if length < step:
            yield (
                f"{stated}, and a step lasts {duration_text(step)}. "
                "All within a step get the same figure."
            )
        elif length > horizon and path[0] == "reserves":
            yield (
                f"{stated}, and the horizon is {duration_text(horizon)}. "
                "An offer may then be made that cannot be held to the block's end."
            )
    for name in site_file.open_columns:
        if series and name not in series.columns:
            yield f"The data have no column {name!r}, so it counts as empty in every step."
    data = series and site_file.completed(series)
    for network, market in site.markets:
        yield from _price_doubts(site_file, network, market, data)
        yield from _position_doubts(site_file, network, market, data) if data else ()
    for reserve in site.reserves:
        yield from _holder_doubts(site, reserve)
        if data and (when := _first_change(site_file, data, reserve.sold_kw, reserve.block)):
            yield (
                f"reserves.{reserve.name}.sold_kw changes within a block, first at {when}. "
                "Give every step of a block the same figure, or leave them all empty."
            )


def _price_doubts(
    site_file: SiteFile, network: Network, market: model.Market, data: Series | None
) -> Iterator[str]:
    path = f"networks.{network.name}"
    for key, price, limit_kw in (
        ("buy_price", network.buy_price, network.max_import_kw),
        ("sell_price", network.sell_price, network.max_export_kw),
    ):
        if limit_kw and not follows_auction(site_file, price, market.price, data):
            yield (
                f"{path}.{key} does not follow market.price, so bids and imbalance will make "
                "little sense. It prices all that flows: give the auction's price with its fees."
            )
    if (known_values(market.short_price, data) < known_values(market.long_price, data)).all():
        yield (
            f"{path}.market.short_price is always below long_price, so deviations would pay. "
            "Check that the two are not swapped."
        )
    short, long, auction = map(
        site_file.source_column, (market.short_price, market.long_price, market.price)
    )
    if short == long and short not in (None, auction):
        yield (
            f"{path}.market reads both imbalance prices from {short!r}. That is forecast as the "
            "auction's price, so plans will deviate freely. To keep to the position, give each "
            f"side a column of its own under data.columns, with `header: {short}`."
        )


def follows_auction(
    site_file: SiteFile, price: Profile, auction: Profile, data: Series | None
) -> bool:
    """Where another column stands for it, only data can tell."""
    own, wanted = site_file.source_column(price), site_file.source_column(auction)
    if own is None or wanted in (own, None):
        return wanted in (own, None)
    if data is None or not np.ptp(data[auction]):
        return True
    moves = data[auction] - data[auction].mean()
    return bool(moves @ data[price] >= _LEAST_PASSED_ON * (moves @ moves))


def _position_doubts(
    site_file: SiteFile, network: Network, market: model.Market, data: Series
) -> Iterator[str]:
    path, kw = f"networks.{network.name}.market.position_kw", data[market.position_kw]
    if when := _first_change(site_file, data, market.position_kw, market.product):
        yield (
            f"{path} changes within a product, first at {when}. "
            "Each step is settled against its own figure."
        )
    is_beyond = (kw > data[network.max_export_kw]) | (-kw > data[network.max_import_kw])
    if when := _first(site_file, data, is_beyond):
        yield (
            f"{path} is more than the network can carry, first at {when}. "
            "Check its sign: a sale is positive, and a purchase negative."
        )


def _holder_doubts(site: Site, reserve: model.Reserve) -> Iterator[str]:
    if not reserve.units:
        yield f"No machine or storage can hold reserves.{reserve.name}."
    for unit in (storage for storage in site.storages if storage.name in reserve.units):
        if any(power_limits(unit, way) == (np.inf, np.inf) for way in reserve.ways):
            yield (
                f"storages.{unit.name} has no limit on its power, so reserves.{reserve.name} "
                f"counts on moving all its energy within {duration_text(reserve.sustain)}."
            )


def _first_change(
    site_file: SiteFile, data: Series, column: str, length: timedelta | None
) -> str | None:
    """An empty cell beside a figure is a change too."""
    kw = data[column]
    differs = ~np.isclose(kw, np.append(kw[0], kw[:-1]), equal_nan=True)
    return _first(site_file, data, differs & ~block_starts(data, length, site_file.zone))


def _first(site_file: SiteFile, data: Series, flags: Flags) -> str | None:
    return site_file.local(data.time(int(flags.argmax()))) if flags.any() else None
