"""The keys of markets and reserves must fit the plant, the step and each other."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from hubsched_model import Series

from ...links.link import Problem
from ...parsing import duration_text, suggestion
from .market_translation import can_hold, names_of
from .schema.markets import Reserve
from .schema.profiles import column_of
from .site_file import SiteFile

_Path = tuple[str, ...]


def market_problems(site_file: SiteFile, series: Series | None) -> Iterator[Problem]:
    document, site, step = site_file.document, site_file.site, site_file.step
    for path, length in _lengths(site_file):
        if max(length, step) % min(length, step):
            problem = f"and the step of {duration_text(step)} do not divide each other"
            yield path, problem, f"Choose a step that divides {duration_text(length)}."
    for name in site_file.open_columns:
        if document.data.column(name).fill is not None:
            remedy = "Remove it. An empty cell is open."
            yield ("data", "columns", name, "fill"), "would invent a deal", remedy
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
    share, least = reserve.activation or 0.0, -1 if reserve.direction == "both" else 0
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
    for path, length in _lengths(site_file):
        if length < site_file.step:
            yield (
                f"{'.'.join(path)} is {duration_text(length)}, and a step lasts "
                f"{duration_text(site_file.step)}. All within a step get the same figure."
            )
    for reserve in site_file.site.reserves:
        if not reserve.units:
            yield f"No machine or storage can hold reserves.{reserve.name}."
    for name in site_file.open_columns if series else ():
        if series and name not in series.columns:
            yield f"The data have no column {name!r}, so it counts as empty in every step."
