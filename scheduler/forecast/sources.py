"""Forecasts made from a record of what happened."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from operator import itemgetter
from typing import Protocol

import numpy as np

from hubsched_model.series import DAY, Array, Series

from ..inputs.site_file import SiteFile
from .knowledge import Record
from .learner import LEAST_DAYS, Learner
from .protection import Protection


@dataclass(frozen=True)
class Issue:
    window: Series
    """Shorter than was asked for at the end of the data."""
    protection: Protection | None = None
    is_stopgap: bool = False
    """Whether a simpler source had to stand in for some values."""


class Forecast(Protocol):
    def issued(self, start: datetime, steps: int) -> Issue: ...


@dataclass(frozen=True)
class PerfectForecast:
    actual: Series

    def issued(self, start: datetime, steps: int) -> Issue:
        return Issue(self.actual.part(self.actual.index(start), steps))


@dataclass(frozen=True)
class NaiveForecast:
    """Each unknown step repeats the latest known value at the same time of day.

    Where less than a day is known, the latest value holds. With nothing known at all, that is
    the reading of the current step.
    """

    record: Record

    def issued(self, start: datetime, steps: int) -> Issue:
        actual, known, day = self.record.actual, self.record.known_at(start), self.record.day_steps
        window = actual.part(actual.index(start), steps)
        columns = {}
        for name, values in known.values.items():
            rows = known.now + np.arange(window.steps)
            rows = np.where(
                rows < values.size, rows, values.size - day + (rows - values.size) % day
            )
            rows[rows < 0] = values.size - 1
            columns[name] = values[rows] if values.size else window[window[name][0]]
        return Issue(replace(window, columns=columns))


@dataclass
class LearnedForecast:
    """Trained on a schedule that counts from the start of the data, so a replay can resume."""

    site_file: SiteFile
    record: Record
    _trained_at: datetime | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        self._learner = Learner(self.site_file)

    def issued(self, start: datetime, steps: int) -> Issue:
        self._train(start)
        window, known = (
            NaiveForecast(self.record).issued(start, steps).window,
            self.record.known_at(start),
        )
        columns, stop, is_stopgap = dict(window.columns), known.now + window.steps, False
        for name in self._learner.columns:
            if known.values[name].size < stop:
                if (unknown := self._learner.continued(name, known, stop)) is None:
                    is_stopgap = True
                else:
                    columns[name] = np.concatenate([known.values[name][known.now :], unknown])
        return Issue(replace(window, columns=columns), self._learner.protection, is_stopgap)

    def _train(self, now: datetime) -> None:
        since, every = (
            now - self.record.actual.start,
            self.site_file.document.forecast.retrain_every,
        )
        due = now - since % every
        if self.record.known_at(due).now < LEAST_DAYS * self.record.day_steps:
            # Until there is enough to learn from, each day may bring it.
            due = max(due, now - since % DAY)
        if due != self._trained_at:
            self._learner.train(self.record.known_at(due))
            self._trained_at = due


class ArchivedForecast:
    """Each value is the one last issued for its step, until its own is published."""

    def __init__(
        self, issues: Sequence[tuple[datetime, Series]], record: Record, otherwise: Forecast
    ) -> None:
        """The issues come oldest first, and lie on the record's steps. `otherwise` fills gaps."""
        self._issues, self._record, self._otherwise = issues, record, otherwise
        self._reach = max(series.end - issued for issued, series in issues)

    def issued(self, start: datetime, steps: int) -> Issue:
        filler = self._otherwise.issued(start, steps)
        window, known = filler.window, self._record.known_at(start)
        columns = self._last_issued(window)
        for name in self._record.published:
            published = known.values[name][known.now :][: window.steps]
            columns[name][: published.size] = published
        is_stopgap = any(
            np.isnan(values[known.values[name].size - known.now :]).any()
            for name, values in columns.items()
        )
        filled = {name: np.where(np.isnan(v), window[name], v) for name, v in columns.items()}
        return Issue(replace(window, columns=filled), filler.protection, is_stopgap)

    def _last_issued(self, window: Series) -> dict[str, Array]:
        columns = {name: np.full(window.steps, np.nan) for name in window.columns}
        first, stop = (
            bisect_right(self._issues, time, key=itemgetter(0))
            for time in (window.start - self._reach, window.start)
        )
        for _, series in self._issues[first:stop]:
            offset = window.index(series.start)
            part = series.part(max(-offset, 0), window.steps - max(offset, 0))
            for name, values in part.columns.items():
                columns[name][max(offset, 0) :][: part.steps] = values
        return columns
