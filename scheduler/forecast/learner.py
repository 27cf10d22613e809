"""The learned forecast of a site's columns. The replay and the daemon use the same."""

import math
from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np

from hubsched_model.series import DAY, Array

from ..inputs.fields import Role
from ..inputs.site_file import SiteFile
from ..inputs.times_schema import holiday_dates
from .knowledge import Known
from .protection import ERROR_DAYS, Protection
from .regression import LAG_DAYS, Evidence, Regression, Steps

LEAST_DAYS = 2 * LAG_DAYS
TRAINING = timedelta(days=400)


class Learner:
    def __init__(self, site_file: SiteFile) -> None:
        self._site_file, self._settings = site_file, site_file.document.forecast
        self._day_steps = DAY // site_file.step
        given = {*site_file.switch_columns, *self._settings.known_ahead}
        self.columns = [name for name in site_file.columns if name not in given]
        holidays = self._settings.holidays or site_file.document.holidays
        self._holidays = holiday_dates(holidays or frozenset())
        self._calendar_at = lru_cache(2 * TRAINING // site_file.step)(self._calendar_of)
        self._regressions: dict[str, Regression] = {}
        self.protection: Protection | None = None

    def train(self, known: Known) -> None:
        regressions, errors = {}, {}
        for name, first in self._learnable(known).items():
            if evidence := self._evidence(name, known, first, known.values[name].size):
                regressions[name] = Regression(evidence, self._site_file.horizon_steps)
                if name not in self._settings.published:
                    errors[name] = self._errors(regressions[name], evidence)
        self._regressions = regressions
        self.protection = Protection.from_errors(self._site_file, errors)

    def _learnable(self, known: Known) -> dict[str, int]:
        """The columns whose history is long enough, each with the step to learn from."""
        step = self._site_file.step
        firsts = {
            n: max(known.now - TRAINING // step, known.firsts.get(n, 0)) for n in self.columns
        }
        least = math.inf if DAY % step else LEAST_DAYS * self._day_steps
        return {name: first for name, first in firsts.items() if known.now - first >= least}

    def continued(self, name: str, known: Known, stop: int) -> Array | None:
        """The column from its first unknown step up to `stop`. None if it has not been learned."""
        size = known.values[name].size
        first = size - (LAG_DAYS + 1) * self._day_steps
        if name not in self._regressions or first < 0:
            return None
        if (evidence := self._evidence(name, known, first, stop)) is None:
            return None
        leads = np.arange(stop - size)
        values = self._regressions[name].predicted(
            evidence, np.full_like(leads, size - first), leads
        )
        roles = self._site_file.columns[name]
        least = 0 if roles - {Role.PRICE} else -math.inf
        return values.clip(least, 1 if Role.FRACTION in roles else math.inf)

    def _evidence(self, name: str, known: Known, first: int, stop: int) -> Evidence | None:
        settings, values = self._settings, known.values[name]
        ahead = [w for w in settings.weather if w in settings.known_ahead]
        # A published column is known further than the weather is, which is then of no use to it.
        past = [w for w in settings.weather if w not in ahead and name not in settings.published]
        if any(known.values[w].size < values.size for w in past):
            return None
        return Evidence(
            values[first:],
            self._day_steps,
            np.array([self._calendar_at(s) for s in known.starts_s[first:stop].tolist()]),
            [known.values[w][first : values.size] for w in past if w != name],
            [known.values[w][first:stop] for w in ahead],
        )

    def _errors(self, regression: Regression, evidence: Evidence) -> Array:
        """Actual less forecast over the last weeks, by forecast and lead."""
        size, day = evidence.values.size, self._day_steps
        steps = min(self._site_file.horizon_steps, 7 * day)
        first = max(size - steps - ERROR_DAYS * day, LAG_DAYS * day)
        issued: Steps = np.arange(first, size - steps + 1, max(day // 24, 1))
        origins, leads = np.repeat(issued, steps), np.tile(np.arange(steps), issued.size)
        errors: Array = evidence.values[origins + leads]
        errors -= regression.predicted(evidence, origins, leads)
        return errors.reshape(-1, steps)

    def _calendar_of(self, start_s: int) -> tuple[float, float, float]:
        local = datetime.fromtimestamp(start_s, self._site_file.document.timezone)
        is_off = local.weekday() >= 5 or local.date() in self._holidays
        return (local.hour + local.minute / 60) / 24, local.weekday(), is_off
