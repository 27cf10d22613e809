"""Feeds send the daemon the prices and forecasts that it would have at each step."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np

from hubsched_model import DAY, HOUR, Series, whole_steps

from ...forecast.point_in_time import PointInTimeData
from ...forecast.timeline import Timeline, timelines_of
from ...inputs import SiteFile
from ...service.record.prices import settlement_columns
from ...service.tracking.deals import firm_part
from .roughness import Roughness

FORECAST_ERROR = 0.05
"""A demand forecast's error has this standard deviation, as a share of the demand."""
_ERROR_SPACING = timedelta(hours=6)
_LATEST_HOURS = 14
"""Prices that are due at 13:00 may thus come after their day has begun."""


def demand_columns(site_file: SiteFile) -> list[str]:
    columns = (site_file.source_column(load.demand_kw) for load in site_file.site.loads)
    return list(dict.fromkeys(filter(None, columns)))


def market_columns(site_file: SiteFile) -> set[str]:
    """Deals, and the prices of auctions and of imbalance, must not come before they are known."""
    prices = (site_file.source_column(m.price) for _, m in site_file.site.markets if m.gate)
    return {*site_file.open_columns, *settlement_columns(site_file), *filter(None, prices)}


class DailyForecasts:
    """Once a day, it sends the data ahead, with an error in each demand."""

    def __init__(self, site_file: SiteFile, actual: Series, history: Series | None) -> None:
        traded = market_columns(site_file)
        self._markets = traded and Publications(site_file, actual, history, Roughness(), traded)
        random, spacing = np.random.default_rng(0), whole_steps(_ERROR_SPACING, actual.step)
        knots, columns = np.arange(0, actual.steps + spacing, spacing), dict(actual.columns)
        columns = {name: values for name, values in columns.items() if name not in traded}
        for name in demand_columns(site_file):
            factors = random.normal(1, FORECAST_ERROR, knots.size)
            columns[name] = actual[name] * np.interp(np.arange(actual.steps), knots, factors)
        self._forecast, self._horizon = replace(actual, columns=columns), site_file.horizon_steps
        self.measured = demand_columns(site_file) + (
            self._markets.measured if self._markets else []
        )

    def __call__(self, now: datetime) -> dict[str, Timeline]:
        first, day_steps = self._forecast.index(now), whole_steps(DAY, self._forecast.step)
        news = self._markets(now) if self._markets else {}
        if first % day_steps:
            return news
        return news | timelines_of([self._forecast.part(first, self._horizon + day_steps)], now)


def publication_delay(roughness: Roughness, day: date) -> timedelta:
    random = np.random.default_rng([roughness.seed, day.toordinal()])
    return (random.random() < roughness.late_prices) * random.uniform(1, _LATEST_HOURS) * HOUR


class Publications:
    """It sends what a replay would know ahead, but some prices late.

    Imbalance prices follow their step. Calls of a reserve, and the rest, are measured.
    """

    def __init__(
        self,
        site_file: SiteFile,
        actual: Series,
        history: Series | None,
        roughness: Roughness,
        only: Collection[str] | None = None,
    ) -> None:
        self._data, self._roughness = PointInTimeData(site_file, actual, history), roughness
        calls = [c for c in site_file.activations.values() if c in actual.columns]
        self._sent = {*(actual.columns if only is None else only)} - {*calls}
        read, self._zone = self._sent - settlement_columns(site_file), site_file.zone
        self.measured = [name for name in self._data.known_afterwards if name in read] + calls
        self._sent_until_s: dict[str, int] = {}
        self._due: dict[str, datetime] = {}

    def __call__(self, now: datetime) -> dict[str, Timeline]:
        lines = {}
        for name, known in self._data.known_at(now).items():
            if name not in self._sent or (line := firm_part(known)) is None:
                continue
            sent_s = self._sent_until_s.get(name)
            if sent_s and (line.ends_s[-1] <= sent_s or self._is_held_back(name, now)):
                continue
            new = line.ends_s > (sent_s or 0)
            lines[name] = Timeline(line.starts_s[new], line.ends_s[new], line.values[new], now)
            self._sent_until_s[name] = int(line.ends_s[-1])
            self._due.pop(name, None)
        return lines

    def _is_held_back(self, name: str, now: datetime) -> bool:
        if name not in self._data.published:
            return name in self.measured
        delay = publication_delay(self._roughness, now.astimezone(self._zone).date())
        return now < self._due.setdefault(name, now + delay)
