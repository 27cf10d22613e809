"""Some columns follow from the data and the calendar, and the model sees only the results."""

import math
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from functools import cached_property, partial
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from hubsched_model import Array, Flags, Profile, Series
from hubsched_model.local_time import DAY_S, local_s

from .schema.profiles import Formula, Varying
from .schema.times import Holidays, When

_EPOCH = date(1970, 1, 1)
_ZONE_GRAIN_S, _FINEST_S = 900, 60


@dataclass
class Derived:
    zone: ZoneInfo
    holidays: Holidays
    taken: Container[str]
    """These are the names of the data's columns."""
    rules: dict[str, Callable[[Series], Array]] = field(default_factory=dict)
    """Each rule may read the columns before its own."""
    formulas: dict[str, Formula] = field(default_factory=dict)

    def profile(self, key: str, value: Varying) -> Profile:
        if not isinstance(value, Formula):
            return value
        name = self.column(key, partial(self._of, value))
        self.formulas[name] = value
        return name

    def values(self, value: Varying, series: Series) -> Array:
        return self._of(value, series) if isinstance(value, Formula) else series[value]

    def column(self, key: str, rule: Callable[[Series], Array]) -> str:
        while key in self.taken or key in self.rules:
            key += "_"
        self.rules[key] = rule
        return key

    def completed(self, series: Series) -> Series:
        columns = dict(series.columns)
        series = replace(series, columns=columns)
        for name, rule in self.rules.items():
            columns[name] = rule(series)
        return series

    def touched(self, times: Sequence[When], series: Series) -> Flags:
        """Flag the steps that any of the times reaches into."""
        samples = _Samples(self, times, series)
        touched: Flags = np.any([samples.within(when).any(axis=1) for when in times], axis=0)
        return touched

    def _of(self, formula: Formula, series: Series) -> Array:
        values = formula.without_rates(series[formula.column or 0.0])
        if formula.rates:
            samples = _Samples(self, formula.rates, series)
            holding = [samples.within(rate) for rate in formula.rates]
            rates = np.select(holding, [r.value for r in formula.rates], formula.otherwise or 0.0)
            # Average the differences from the first, so that one rate stays exact.
            values = values + rates[:, 0] + (rates - rates[:, :1]).mean(axis=1)
        return values


class _Samples:
    """The instants in a step are so close that none of the times begins or ends between two."""

    def __init__(self, derived: Derived, times: Sequence[When], series: Series) -> None:
        self._holidays, step_s = derived.holidays, int(series.step.total_seconds())
        edges_s = [_seconds(moment) for w in times for moment in (w.start, w.until) if moment]
        edges_s += [60 * edge for when in times for edge in _edges(when.hours or frozenset())]
        grain_s = math.gcd(step_s, _ZONE_GRAIN_S, _seconds(series.start), *edges_s)
        self._utc_s = series.starts_s[:, None] + np.arange(0, step_s, max(grain_s, _FINEST_S))
        self._local_s = local_s(self._utc_s.ravel(), derived.zone).reshape(self._utc_s.shape)

    def within(self, when: When) -> Flags:
        holds = np.ones(self._utc_s.shape, bool)
        for moment, compare in ((when.start, np.greater_equal), (when.until, np.less)):
            if moment:
                holds &= compare(self._utc_s if moment.tzinfo else self._local_s, _seconds(moment))
        if when.hours:
            holds &= np.isin(self._local_s % DAY_S // 60, list(when.hours))
        dates, places = self._dates
        by_date: Flags = np.array([when.is_on(day, self._holidays) for day in dates])[places]
        return holds & by_date

    @cached_property
    def _dates(self) -> tuple[list[date], NDArray[np.intp]]:
        days, places = np.unique(self._local_s // DAY_S, return_inverse=True)
        return [_EPOCH + timedelta(days=day) for day in days.tolist()], places.reshape(
            self._utc_s.shape
        )


def _seconds(moment: datetime) -> int:
    """A moment without an offset counts on its own clock."""
    return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())


def _edges(minutes: frozenset[int]) -> set[int]:
    return set(minutes) ^ {minute + 1 for minute in minutes}
