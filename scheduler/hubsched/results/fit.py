"""How well typical days stand for the data."""

from dataclasses import dataclass, replace

import numpy as np

from hubsched_model import Array, Period
from hubsched_model.plan import joined
from hubsched_model.problem import calendar
from hubsched_model.series import concatenate

from .run import Run


@dataclass(frozen=True, eq=False)
class ColumnFit:
    name: str
    actual: Array
    typical: Array
    """With each day replaced by the one that stands for it."""

    @property
    def mean_error(self) -> float:
        """As a share of the mean magnitude, like the two below."""
        return float((self.typical.mean() - self.actual.mean()) / np.abs(self.actual).mean())

    @property
    def duration_error(self) -> float:
        return self._mean_distance(np.sort(self.typical), np.sort(self.actual))

    @property
    def step_error(self) -> float:
        return self._mean_distance(self.typical, self.actual)

    def _mean_distance(self, first: Array, second: Array) -> float:
        return float(np.abs(first - second).mean() / np.abs(self.actual).mean())


def column_fits(run: Run) -> list[ColumnFit]:
    """Of the columns that vary, if the run is on typical days."""
    if not run.on_typical_days:
        return []
    typical = through_calendar(run).periods[0].series
    columns = run.covers.columns.items()
    return [
        ColumnFit(name, values, typical[name]) for name, values in columns if np.ptp(values) > 0
    ]


def through_calendar(run: Run) -> Run:
    """Each day of the data with the flows of its typical day: for sums, and not for levels."""
    if not run.on_typical_days:
        return run
    numbers = calendar(run.periods)
    series = replace(concatenate([run.periods[n].series for n in numbers]), start=run.covers.start)
    plan = joined([run.plans[number] for number in numbers], run.gap)
    return replace(run, periods=[Period(series, run.periods[0].start)], plans=[plan])
