import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np

from hubsched_model import DAY, Array, Whole

from ..inputs import SiteFile
from ..inputs.site_file.schema.times import holiday_dates
from ..parsing import Role
from .past_errors import ERROR_DAYS, Backtest, PastErrors
from .regression import LAG_DAYS, Evidence, Regression, Steps

LEAST_DAYS = 2 * LAG_DAYS
TRAINING = timedelta(days=400)
_RARE_SPACING_HOURS = 7
"""Forecasts this far apart span a year, with the rare errors that set peaks or empty tanks."""


@dataclass(frozen=True, eq=False)
class Known:
    """All columns are on the same steps, with naive values where they have none."""

    starts_s: Whole
    values: Mapping[str, Array]
    sizes: Mapping[str, int]
    firsts: Mapping[str, int]
    """A column's real values lie from its entry in `firsts` to that in `sizes`."""


class Learner:
    def __init__(self, site_file: SiteFile) -> None:
        self._site_file, self._settings = site_file, site_file.document.forecast
        self._day_steps = DAY // site_file.step
        given = {*site_file.planned_columns, *self._settings.known_ahead}
        self.columns = [name for name in site_file.columns if name not in given]
        holidays = self._settings.holidays or site_file.document.holidays
        self._holidays = holiday_dates(holidays or frozenset())
        self._calendar_at = lru_cache(2 * TRAINING // site_file.step)(self._calendar_of)
        self._regressions: dict[str, Regression] = {}
        self.errors: PastErrors | None = None

    def train(self, known: Known, names: Sequence[str]) -> None:
        """All of `known` is past."""
        regressions, recent, rare = {}, {}, {}
        for name in names:
            evidence = self._evidence(name, known, known.firsts[name])
            regressions[name] = Regression(evidence, self._site_file.horizon_steps)
            if name not in self._settings.published:
                recent[name] = self._backtest(regressions[name], evidence, 1)
                if self._site_file.site.storages:
                    rare[name] = self._backtest(regressions[name], evidence, _RARE_SPACING_HOURS)
        self._regressions = regressions
        has_errors = PastErrors.can_be_told(self._site_file, recent)
        self.errors = PastErrors(self._site_file, recent, rare) if has_errors else None

    def has_learned(self, name: str) -> bool:
        return name in self._regressions

    def continued(self, name: str, known: Known) -> Array:
        evidence = self._evidence(name, known, 0)
        leads = np.arange(known.starts_s.size - evidence.values.size)
        origins = np.full_like(leads, evidence.values.size)
        values = self._regressions[name].predicted(evidence, origins, leads)
        roles = self._site_file.columns[name]
        least = 0 if roles - {Role.PRICE} else -math.inf
        return values.clip(least, 1 if Role.FRACTION in roles else math.inf)

    def _evidence(self, name: str, known: Known, first: int) -> Evidence:
        settings, past = self._settings, slice(first, known.sizes[name])
        ahead = [w for w in settings.weather if w in settings.known_ahead]
        # Prices are published further ahead than the weather is measured.
        before = [w for w in settings.weather if w not in ahead and name not in settings.published]
        return Evidence(
            known.values[name][past],
            self._day_steps,
            np.array([self._calendar_at(s) for s in known.starts_s[first:].tolist()]),
            [known.values[w][past] for w in before if w != name],
            [known.values[w][first:] for w in ahead],
        )

    def _backtest(self, regression: Regression, evidence: Evidence, hours: int) -> Backtest:
        """Forecast the past, with this many hours between two forecasts."""
        size, day = evidence.values.size, self._day_steps
        steps = min(self._site_file.horizon_steps, 7 * day)
        first = max(size - steps - hours * ERROR_DAYS * day, LAG_DAYS * day)
        issued: Steps = np.arange(size - steps, first - 1, -max(hours * day // 24, 1))[::-1]
        origins, leads = np.repeat(issued, steps), np.tile(np.arange(steps), issued.size)
        forecasts = regression.predicted(evidence, origins, leads)
        actuals = evidence.values[origins + leads]
        return Backtest(forecasts.reshape(-1, steps), actuals.reshape(-1, steps))

    def _calendar_of(self, start_s: int) -> tuple[float, float, float]:
        local = datetime.fromtimestamp(start_s, self._site_file.zone)
        is_off = local.weekday() >= 5 or local.date() in self._holidays
        return (local.hour + local.minute / 60) / 24, local.weekday(), is_off
