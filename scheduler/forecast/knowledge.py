"""What was known when. Forecasts see the data only through this, so none can look ahead."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta

import numpy as np
from numpy.typing import NDArray

from hubsched_model.series import DAY, Array, Series, concatenate, whole_steps

from ..inputs.site_file import SiteFile


@dataclass(frozen=True, eq=False)
class Known:
    """Each column's values from the first step on, as far as they are known."""

    starts_s: NDArray[np.int64]
    """Of the steps, in seconds since 1970. They reach into the future."""
    now: int
    """The step that is about to begin."""
    values: Mapping[str, Array]
    firsts: Mapping[str, int] = field(default_factory=dict)
    """Where a column's real values begin, if that is later."""


class Record:
    """The history and the data of a replay, as one."""

    def __init__(self, site_file: SiteFile, actual: Series, history: Series | None) -> None:
        self.actual, self.day_steps = actual, whole_steps(DAY, actual.step)
        self._zone, self._settings = site_file.document.timezone, site_file.document.forecast
        # Outages are planned, so yesterday's says nothing about today's.
        self._always = {*site_file.switch_columns, *self._settings.known_ahead}
        self.published = list(self._settings.published)
        parts = [actual]
        if history:
            # Cut so that the history runs into the data at the right time of day.
            until = history.index(actual.start)
            missing = max(0, until - history.steps) * actual.step
            until -= whole_steps(missing, self.day_steps * actual.step) * self.day_steps
            parts.insert(0, history.part(0, until))
        self._whole = concatenate(parts)
        self._starts_s = np.concatenate([part.starts_s for part in parts])

    def known_at(self, now: datetime) -> Known:
        values = {
            name: column[: self._index(self._known_until(name, now))]
            for name, column in self._whole.columns.items()
        }
        return Known(self._starts_s, self._index(now), values)

    def _index(self, moment: datetime) -> int:
        return self._whole.steps - self.actual.steps + self.actual.index(moment)

    def _known_until(self, name: str, now: datetime) -> datetime:
        if name in self._always:
            return self.actual.end
        if (published := self._settings.published.get(name)) is None:
            return now
        local = now.astimezone(self._zone)
        day = local.date() + timedelta(days=2 if local.time() >= published else 1)
        return datetime.combine(day, time(), self._zone)
