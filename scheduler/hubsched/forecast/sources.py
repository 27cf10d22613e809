from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property
from operator import itemgetter
from typing import Protocol

import numpy as np

from hubsched_model import Array, Series

from .forecaster import Forecaster, Issue
from .point_in_time import PointInTimeData
from .timeline import Timeline, timelines_of


class Forecast(Protocol):
    def issued(self, start: datetime, steps: int) -> Issue:
        """The window is shorter than was asked for at the end of the data, unless open-ended."""

    def scenarios(self, issue: Issue, column: str) -> Array:
        """Return equally likely paths of a column over the issue's window, one in each row."""


@dataclass(frozen=True)
class PerfectForecast:
    actual: Series

    def issued(self, start: datetime, steps: int) -> Issue:
        return Issue(self.actual.part(self.actual.index(start), steps), timelines=self._timelines)

    def scenarios(self, issue: Issue, column: str) -> Array:
        return issue.window[column][None]

    @cached_property
    def _timelines(self) -> dict[str, Timeline]:
        return timelines_of([self.actual], self.actual.start)


@dataclass(frozen=True)
class OwnForecast:
    """It gives what a daemon would have made of the past."""

    past: PointInTimeData
    forecaster: Forecaster
    is_open_ended: bool = field(default=False, kw_only=True)
    """Its windows then go on beyond the end of the data."""

    def issued(self, start: datetime, steps: int) -> Issue:
        actual = self.past.actual
        if not self.is_open_ended:
            steps = actual.part(actual.index(start), steps).steps
        window = Series(start, actual.step, steps, {})
        timelines = self._received(window)
        self.forecaster.train_if_due(timelines, start)
        return self.forecaster.issued(timelines, start, window.steps)

    def scenarios(self, issue: Issue, column: str) -> Array:
        return self.forecaster.scenarios(issue, column)

    def _received(self, window: Series) -> dict[str, Timeline]:
        return self.past.known_at(window.start)


@dataclass(frozen=True)
class ArchivedForecast(OwnForecast):
    """Issued forecasts stand in for the daemon's feeds. A published value replaces them."""

    issues: Sequence[tuple[datetime, Series]]
    """They are on the steps of the data, and the oldest comes first."""

    def issued(self, start: datetime, steps: int) -> Issue:
        issue = super().issued(start, steps)
        return replace(issue, is_stopgap=any(issue.forecast_steps.values()))

    def _received(self, window: Series) -> dict[str, Timeline]:
        timelines, step_s = super()._received(window), int(window.step.total_seconds())
        for name, issued in self._last_issued(window).items():
            line = timelines[name]
            actual = line.on_steps(window.starts_s, step_s, least=False)
            first, second = (actual, issued) if name in self.past.published else (issued, actual)
            timelines[name] = line.followed_by(window, np.where(np.isnan(first), second, first))
        return timelines

    def _last_issued(self, window: Series) -> dict[str, Array]:
        columns = {name: np.full(window.steps, np.nan) for name in self.past.columns}
        first, stop = (
            bisect_right(self.issues, time, key=itemgetter(0))
            for time in (window.start - self._reach, window.start)
        )
        for _, series in self.issues[first:stop]:
            offset = window.index(series.start)
            part = series.part(max(-offset, 0), window.steps - max(offset, 0))
            for name, values in part.columns.items():
                columns[name][max(offset, 0) :][: part.steps] = values
        return columns

    @cached_property
    def _reach(self) -> timedelta:
        return max(series.end - issued for issued, series in self.issues)
