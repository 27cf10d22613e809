"""Forecasts made from a record of what happened."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import datetime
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
