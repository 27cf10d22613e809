"""A file of issued forecasts stands in for the daemon's feeds."""

from bisect import bisect_right
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from operator import attrgetter, itemgetter

import numpy as np

from hubsched_model import DAY, Array, Series, Whole

from ..inputs.series.archive import Archive
from .forecaster import Issue
from .learner import TRAINING
from .scenarios import paths_around
from .sources import OwnForecast
from .timeline import Timeline

_LEAST_ERROR_DAYS = 14


@dataclass(frozen=True)
class ArchivedForecast(OwnForecast):
    """A published value replaces an issued one."""

    archive: Archive
    _earlier: dict[tuple[str, datetime, int], Array] = field(default_factory=dict, init=False)

    def issued(self, start: datetime, steps: int) -> Issue:
        issue = super().issued(start, steps)
        return replace(issue, is_stopgap=any(issue.forecast_steps.values()))

    def scenarios(self, issue: Issue, column: str) -> Array:
        """Take the file's scenarios, or else its past errors, or else those of the own forecast."""
        window, known = issue.window, self.past.known_at(issue.window.start)
        is_open = np.isnan(_on(known[column], window.starts_s, window.step))
        errors = self.forecaster.errors(known, window, column, is_open, issue.answer)
        own = paths_around(window, column, is_open, errors)
        is_issued = is_open & np.isfinite(self._last_issued(window, [column])[column])
        paths = self._issued_paths(window, column)
        if paths is not None and (is_given := is_open & np.isfinite(paths[0])).any():
            return np.where(is_given, paths, _as_many(own, len(paths), window[column]))
        errors = self._past_errors(window, column, known[column])
        if is_issued.any() and np.isfinite(errors[:, is_issued]).all(1).sum() >= _LEAST_ERROR_DAYS:
            paths = paths_around(window, column, is_issued, errors)
            return np.where(is_issued, paths, _as_many(own, len(paths), window[column]))
        return own

    def _issued_paths(self, window: Series, column: str) -> Array | None:
        """Return the last scenarios, with NaN beyond them. A later forecast moves them along."""
        first, stop = (
            bisect_right(self.archive.scenarios, time, key=attrgetter("issued"))
            for time in (window.start - self._reach, window.start)
        )
        for last in reversed(self.archive.scenarios[first:stop]):
            rows = last.means.index(window.start) + np.arange(window.steps)
            is_within = (rows >= 0) & (rows < last.means.steps)
            if column in last.paths and is_within.any():
                paths = last.paths[column][:, rows.clip(0, last.means.steps - 1)]
                then = self._last_issued(window, [column], last.issued)[column]
                return np.where(is_within, paths + (window[column] - then), np.nan)
        return None

    def _past_errors(self, window: Series, column: str, known: Timeline) -> Array:
        """Return how the file missed at this time on earlier days, oldest first."""
        local, forecasts, starts_s = window.start.astimezone(self.past.zone), [], []
        days = min(window.start - self.archive.issues[0][0], TRAINING).days
        for back in range(days, 0, -1):
            earlier = replace(window, start=(local - back * DAY).astimezone(UTC), columns={})
            if (key := (column, earlier.start, window.steps)) not in self._earlier:
                self._earlier[key] = self._last_issued(earlier, [column])[column]
            forecasts.append(self._earlier[key])
            starts_s.append(earlier.starts_s)
        actuals = _on(known, np.array(starts_s, np.int64).ravel(), window.step)
        return (actuals - np.ravel(forecasts)).reshape(-1, window.steps)

    def _received(self, window: Series) -> dict[str, Timeline]:
        timelines = super()._received(window)
        for name, issued in self._last_issued(window, self.past.columns).items():
            line = timelines[name]
            actual = _on(line, window.starts_s, window.step)
            first, second = (actual, issued) if name in self.past.published else (issued, actual)
            timelines[name] = line.followed_by(window, np.where(np.isnan(first), second, first))
        return timelines

    def _last_issued(
        self, window: Series, names: Collection[str], until: datetime | None = None
    ) -> dict[str, Array]:
        columns = {name: np.full(window.steps, np.nan) for name in names}
        first, stop = (
            bisect_right(self.archive.issues, time, key=itemgetter(0))
            for time in (window.start - self._reach, until or window.start)
        )
        for _, series in self.archive.issues[first:stop]:
            offset = window.index(series.start)
            part = series.part(max(-offset, 0), window.steps - max(offset, 0))
            for name in columns.keys() & part.columns.keys():
                columns[name][max(offset, 0) :][: part.steps] = part[name]
        return columns

    @cached_property
    def _reach(self) -> timedelta:
        return max(series.end - issued for issued, series in self.archive.issues)


def _on(line: Timeline, starts_s: Whole, step: timedelta) -> Array:
    return line.on_steps(starts_s, int(step.total_seconds()), least=False)


def _as_many(paths: Array, count: int, forecast: Array) -> Array:
    """Pick so many paths at even distances, and keep the forecast as their mean."""
    picked = paths[np.arange(count) * len(paths) // count]
    apart = picked - forecast
    centred: Array = forecast + (apart - apart.mean(axis=0))
    return centred
