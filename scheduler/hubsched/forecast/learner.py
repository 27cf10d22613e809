import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache

import numpy as np

from hubsched_model import DAY, Array, Whole

from ..inputs import SiteFile
from ..inputs.site_file.schema.times import holiday_dates
from ..parsing import Role
from .features import LAG_DAYS, Evidence, Steps
from .past_errors import ERROR_DAYS, Backtest, hedged_columns
from .regression import Regression

LEAST_DAYS = 2 * LAG_DAYS
TRAINING = timedelta(days=400)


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
        self.columns = [name for name in site_file.columns if name not in site_file.known_ahead]
        holidays = self._settings.holidays or site_file.document.holidays
        self._holidays = holiday_dates(holidays or frozenset())
        self._calendar_at = lru_cache(2 * TRAINING // site_file.step)(self._calendar_of)
        self._past: Known | None = None
        self._regressions: dict[tuple[str, ...], dict[str, Regression]] = {}
        """There is a set for each choice of the weather columns that have been forecast."""
        self.backtests: dict[str, Backtest] = {}

    def train(self, known: Known, names: Sequence[str]) -> None:
        """All of `known` is past."""
        regressions, tests = {}, {}
        hedged = hedged_columns(self._site_file)
        for name in names:
            evidence = self._evidence(name, known, known.firsts[name], ())
            regressions[name] = Regression(evidence, self._site_file.horizon_steps)
            if name in hedged:
                tests[name] = self._backtest(regressions[name], evidence, int(known.starts_s[-1]))
        self._past, self._regressions, self.backtests = known, {(): regressions}, tests

    def train_for(self, issued: tuple[str, ...]) -> None:
        """Learn to use the forecasts of these weather columns, by what they really were."""
        if (known := self._past) and issued not in self._regressions:
            horizon = self._site_file.horizon_steps
            self._regressions[issued] = {
                name: Regression(self._evidence(name, known, known.firsts[name], issued), horizon)
                for name in self._regressions[()]
                if name not in issued
            }

    def has_learned(self, name: str) -> bool:
        return name in self._regressions.get((), ())

    def continued(self, name: str, known: Known, issued: tuple[str, ...]) -> Array:
        issued = issued if name in self._regressions.get(issued, ()) else ()
        evidence = self._evidence(name, known, 0, issued)
        leads = np.arange(known.starts_s.size - evidence.values.size)
        origins = np.full_like(leads, evidence.values.size)
        values = self._regressions[issued][name].predicted(evidence, origins, leads)
        roles = self._site_file.columns[name]
        least = 0 if roles - {Role.PRICE} else -math.inf
        return values.clip(least, 1 if Role.FRACTION in roles else math.inf)

    def _evidence(self, name: str, known: Known, first: int, issued: Sequence[str]) -> Evidence:
        settings, past = self._settings, slice(first, known.sizes[name])
        ahead = [w for w in settings.weather if w in (*settings.known_ahead, *issued)]
        # Prices are published further ahead than the weather is measured.
        is_published = name in self._site_file.published
        before = [w for w in settings.weather if w not in ahead and not is_published]
        return Evidence(
            known.values[name][past],
            self._day_steps,
            np.array([self._calendar_at(s) for s in known.starts_s[first:].tolist()]),
            [known.values[w][past] for w in before if w != name],
            [known.values[w][first:] for w in ahead],
        )

    def _backtest(self, regression: Regression, evidence: Evidence, last_s: int) -> Backtest:
        """Forecast the past about once an hour. Its last step begins at `last_s`."""
        size, day, step = evidence.values.size, self._day_steps, self._site_file.step
        steps = min(self._site_file.horizon_steps, 7 * day)
        spacing = max(n for n in range(1, max(day // 24, 1) + 1) if not day % n)
        first = max(size - steps - ERROR_DAYS * day + 1, LAG_DAYS * day)
        issued: Steps = np.arange(size - steps, first - 1, -spacing)[::-1]
        origins, leads = np.repeat(issued, steps), np.tile(np.arange(steps), issued.size)
        forecasts = regression.held_out(evidence, origins, leads)
        actuals = evidence.values[origins + leads]
        last = datetime.fromtimestamp(last_s, UTC) - (steps - 1) * step
        return Backtest(
            forecasts.reshape(-1, steps), actuals.reshape(-1, steps), last, spacing * step
        )

    def _calendar_of(self, start_s: int) -> tuple[float, float, float]:
        local = datetime.fromtimestamp(start_s, self._site_file.zone)
        is_off = local.weekday() >= 5 or local.date() in self._holidays
        return (local.hour + local.minute / 60) / 24, local.weekday(), is_off
