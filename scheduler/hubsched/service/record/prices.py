"""Prices and deals are kept as they arrive, since no window holds one that comes after its step."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from itertools import pairwise

import numpy as np

from hubsched_model import Profile
from hubsched_model.ports import ports

from ...forecast.timeline import Timeline
from ...inputs import SiteFile

_OPEN = np.inf
"""It is stored for a step that is open, since SQLite has no NaN."""


def price_columns(site_file: SiteFile) -> set[str]:
    """Name the columns of the data that turn an amount into money."""
    return _operating_columns(site_file) | settlement_columns(site_file) | {*site_file.open_columns}


def settlement_columns(site_file: SiteFile) -> set[str]:
    """These price nothing but deviations and activations, so they may come afterwards."""
    site = site_file.site
    profiles = [price for _, m in site.markets for price in (m.short_price, m.long_price)]
    profiles += [reserve.activation_price or 0.0 for reserve in site.reserves]
    return _sources(site_file, profiles) - _operating_columns(site_file)


def _operating_columns(site_file: SiteFile) -> set[str]:
    site = site_file.site
    profiles = [*site.fuel_prices.values(), site.co2_price_per_kg]
    profiles += [port.price for port in ports(site)]
    profiles += [market.price for _, market in site.markets]
    profiles += [reserve.price_per_kw_hour for reserve in site.reserves]
    if site.co2_price_per_kg:
        profiles += [*site.fuel_co2_kg_per_kwh.values(), *(p.co2_kg_per_kwh for p in ports(site))]
    return _sources(site_file, profiles)


def _sources(site_file: SiteFile, profiles: Iterable[Profile]) -> set[str]:
    return {site_file.source_column(profile) or "" for profile in profiles} & {*site_file.columns}


def put_prices(connection: sqlite3.Connection, name: str, line: Timeline) -> None:
    """The line replaces what it covers, and leaves what lies in its gaps."""
    after_gaps = np.flatnonzero(line.starts_s[1:] > line.ends_s[:-1]) + 1
    values = np.nan_to_num(line.values, nan=_OPEN)
    rows = [*zip(line.starts_s.tolist(), line.ends_s.tolist(), values.tolist(), strict=True)]
    for first, stop in pairwise([0, *after_gaps.tolist(), len(rows)]):
        _put_stretch(connection, name, rows[first:stop])


def _put_stretch(
    connection: sqlite3.Connection, name: str, stretch: Sequence[tuple[int, int, float]]
) -> None:
    """Only a value that is news gets a new id."""
    sql, news = connection.execute, set(stretch)
    first_s, last_s = stretch[0][0], stretch[-1][1]
    query = (
        "SELECT id, start_s, end_s, value FROM prices WHERE name = ? AND end_s > ? AND start_s < ?"
    )
    for number, start_s, end_s, value in sql(query, (name, first_s, last_s)).fetchall():
        if (start_s, end_s, value) in news:
            news.remove((start_s, end_s, value))
            continue
        if end_s > last_s:
            news.add((last_s, end_s, value))
        if start_s < first_s:
            sql("UPDATE prices SET end_s = ? WHERE id = ?", (first_s, number))
        else:
            sql("DELETE FROM prices WHERE id = ?", (number,))
    rows = ((name, *row) for row in sorted(news))
    connection.executemany("INSERT INTO prices VALUES (NULL, ?, ?, ?, ?)", rows)


def prices_within(
    connection: sqlite3.Connection, start: datetime, end: datetime
) -> Mapping[str, Timeline]:
    query = "SELECT name, start_s, end_s, value FROM prices WHERE end_s > ? AND start_s < ?"
    rows = defaultdict(list)
    for name, *times_s, value in connection.execute(query, (start.timestamp(), end.timestamp())):
        rows[name].append((*times_s, np.nan if value == _OPEN else value))
    return {
        name: Timeline(np.array(starts_s), np.array(ends_s), np.array(values), end)
        for name, own in rows.items()
        for starts_s, ends_s, values in [zip(*sorted(own), strict=True)]
    }
