from dataclasses import dataclass, replace

import numpy as np

from hubsched_model import Array, Period
from hubsched_model.plan import joined
from hubsched_model.problem import calendar
from hubsched_model.series import concatenate

from .run import Run


@dataclass(frozen=True, eq=False)
class ColumnFit:
    """`typical` has each day's stand-in. Errors are shares of the mean magnitude."""

    name: str
    actual: Array
    typical: Array

    @property
    def mean_error(self) -> float:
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
    if not run.on_typical_days:
        return []
    typical = through_calendar(run).periods[0].series
    varying = {name: values for name, values in run.covers.columns.items() if np.ptp(values) > 0}
    for load in run.plant.shiftables:
        # This column only counts down, so its mean tells a reader nothing.
        varying.pop(load.hours_left, None)
    return [ColumnFit(name, values, typical[name]) for name, values in varying.items()]


def through_calendar(run: Run) -> Run:
    """Give each day the flows of its typical day. Sums are then right, but levels are not."""
    if not run.on_typical_days:
        return run
    numbers = calendar(run.periods)
    series = replace(concatenate([run.periods[n].series for n in numbers]), start=run.covers.start)
    plan = joined([run.plans[number] for number in numbers], run.gap)
    return replace(run, periods=[Period(series, run.periods[0].start)], plans=[plan])
