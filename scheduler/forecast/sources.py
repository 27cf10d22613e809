"""Forecasts made from a record of what happened."""

from bisect import bisect_right
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from operator import itemgetter
from typing import Protocol

import numpy as np

from hubsched_model.series import DAY, Series, concatenate, whole_steps


class Forecast(Protocol):
    def window(self, start: datetime, steps: int) -> Series:
        """The forecast issued at `start`; shorter than `steps` at the end of the data."""


@dataclass(frozen=True)
class PerfectForecast:
    actual: Series

    def window(self, start: datetime, steps: int) -> Series:
        return self.actual.part(self.actual.index(start), steps)


class NaiveForecast:
    """Each step repeats the latest known value at the same time of day.

    Where less than a day is known, the latest value holds. With nothing known at all, that is
    the reading of the current step. Columns in `known_ahead` are not forecast.
    """

    def __init__(
        self, actual: Series, history: Series | None, known_ahead: Collection[str]
    ) -> None:
        self._actual, self._known_ahead = actual, known_ahead
        self._day_steps = whole_steps(DAY, actual.step)
        self._record = actual
        if history:
            # Cut so that the history runs into the data at the right time of day.
            until = history.index(actual.start)
            missing = max(0, until - history.steps) * actual.step
            until -= whole_steps(missing, self._day_steps * actual.step) * self._day_steps
            self._record = concatenate([history.part(0, until), actual])

    def knows_a_day(self, time: datetime) -> bool:
        return self._known_steps(time) >= self._day_steps

    def window(self, start: datetime, steps: int) -> Series:
        truth = PerfectForecast(self._actual).window(start, steps)
        now = self._known_steps(start)
        rows = now - self._day_steps + np.arange(truth.steps) % self._day_steps
        rows[rows < 0] = max(now - 1, 0)
        columns = {
            name: values if name in self._known_ahead else self._record[name][rows]
            for name, values in truth.columns.items()
        }
        return replace(truth, columns=columns)

    def _known_steps(self, time: datetime) -> int:
        return self._record.steps - self._actual.steps + self._actual.index(time)


class ArchivedForecast:
    """Each value is the one last issued for its step. `otherwise` fills the gaps."""

    def __init__(self, issues: Sequence[tuple[datetime, Series]], otherwise: Forecast) -> None:
        """The issues come oldest first, and lie on the steps of `otherwise`."""
        self._issues, self._otherwise = issues, otherwise
        self._reach = max(series.end - issued for issued, series in issues)
        self.filled_windows = 0

    def window(self, start: datetime, steps: int) -> Series:
        filler = self._otherwise.window(start, steps)
        columns = {name: np.full(filler.steps, np.nan) for name in filler.columns}
        first, stop = (
            bisect_right(self._issues, time, key=itemgetter(0))
            for time in (start - self._reach, start)
        )
        for _, series in self._issues[first:stop]:
            offset = filler.index(series.start)
            part = series.part(max(-offset, 0), filler.steps - max(offset, 0))
            for name, values in part.columns.items():
                columns[name][max(offset, 0) :][: part.steps] = values
        self.filled_windows += any(np.isnan(values).any() for values in columns.values())
        filled = {name: np.where(np.isnan(v), filler[name], v) for name, v in columns.items()}
        return replace(filler, columns=filled)
