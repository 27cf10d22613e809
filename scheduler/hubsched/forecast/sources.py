from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Protocol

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
    failures: dict[datetime, str] = field(default_factory=dict, init=False)
    """The user's own forecaster failed for the windows with these starts."""

    def issued(self, start: datetime, steps: int) -> Issue:
        actual = self.past.actual
        if not self.is_open_ended:
            steps = actual.part(actual.index(start), steps).steps
        window = Series(start, actual.step, steps, {})
        timelines = self._received(window)
        self.forecaster.train_if_due(timelines, start)
        issue = self.forecaster.issued(timelines, start, window.steps)
        if issue.answer.failure:
            self.failures.setdefault(start, issue.answer.failure)
        return issue

    def scenarios(self, issue: Issue, column: str) -> Array:
        return self.forecaster.scenarios(issue, column)

    def _received(self, window: Series) -> dict[str, Timeline]:
        return self.past.known_at(window.start)
