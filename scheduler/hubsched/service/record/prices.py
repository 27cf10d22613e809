"""Prices are kept as they arrive, since no cycle's window holds one that comes after its step."""

import sqlite3
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import pairwise

import numpy as np

from hubsched_model.ports import ports

from ...forecast.timeline import Timeline
from ...inputs import SiteFile


def price_columns(site_file: SiteFile) -> set[str]:
    """Name the columns of the data that turn an amount into money."""
    site = site_file.site
    profiles = [*site.fuel_prices.values(), site.co2_price_per_kg]
    profiles += [port.price for port in ports(site)]
    if site.co2_price_per_kg:
        profiles += [*site.fuel_co2_kg_per_kwh.values(), *(p.co2_kg_per_kwh for p in ports(site))]
    return {site_file.source_column(profile) or "" for profile in profiles} & {*site_file.columns}


def put_prices(connection: sqlite3.Connection, name: str, line: Timeline) -> None:
    """The line replaces what it covers, and leaves what lies in its gaps."""
    after_gaps = np.flatnonzero(line.starts_s[1:] > line.ends_s[:-1]) + 1
    rows = [*zip(line.starts_s.tolist(), line.ends_s.tolist(), line.values.tolist(), strict=True)]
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
    for name, *row in connection.execute(query, (start.timestamp(), end.timestamp())):
        rows[name].append(row)
    return {
        name: Timeline(np.array(starts_s), np.array(ends_s), np.array(values), end)
        for name, own in rows.items()
        for starts_s, ends_s, values in [zip(*sorted(own), strict=True)]
    }
