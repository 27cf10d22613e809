from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, tzinfo
from typing import Literal

import numpy as np

from .. import DAY, Array, Boundary, Flags, Period, Profile, Series, State, Whole
from ..contracts import CalendarPeriod
from ..local_time import months_of

Span = CalendarPeriod | Literal["true-up"]
MONTHS = {"day": 12 / 365, "month": 1, "year": 12}
_UNITS = {"day": "D", "month": "M", "year": "Y"}


def calendar_label(number: int, resets: CalendarPeriod) -> str:
    """Write it as in 2026, 2026-03 or 2026-03-02."""
    return str(np.array(number).astype(f"datetime64[{_UNITS[resets]}]"))


@dataclass(frozen=True)
class Counter:
    unit: str
    key: str
    resets: CalendarPeriod
    zone: tzinfo
    exempt: Profile
    """It is 1 in the steps that do not count."""

    @property
    def name(self) -> str:
        return f"{self.unit}.{self.key}"

    @property
    def columns(self) -> list[str]:
        raise NotImplementedError

    @property
    def profiles(self) -> list[Profile]:
        return [self.exempt]

    @property
    def span(self) -> Span:
        """The rest of this time decides its guide."""
        return self.resets

    @property
    def spans_the_year(self) -> bool:
        """A design bills it over all its data, and not within each day."""
        return True

    def is_billed(self, bill: int) -> bool:
        return True

    def after(
        self, state: State, schedule: Series, data: Series, then: datetime
    ) -> dict[str, float]:
        """Return its entries for a step that begins `then`. `data` begin with the schedule."""
        raise NotImplementedError

    def step_costs(self, period: Period, schedule: Series) -> Array:
        """A step pays for as much as it raises the bill. The calendar pays for a linked day."""
        raise NotImplementedError

    def moved_on(
        self, counted: Mapping[str, float], last: Series, then: datetime
    ) -> dict[str, float]:
        """Move its entries from after the first step of `last` to a step that begins `then`."""
        is_current = self.period_at(last.start) == self.period_at(then)
        return {self.name: counted.get(self.name, 0.0) if is_current else 0.0}

    def so_far(self, start: State | Boundary) -> float:
        return start.counters.get(self.name, 0.0) if isinstance(start, State) else 0.0

    def counts(self, data: Series) -> Flags:
        flags: Flags = data[self.exempt] == 0
        return flags

    def periods(self, series: Series) -> Whole:
        """Return the calendar period that each step begins in, counted from 1970."""
        days = series.local_days(self.zone)
        return days if self.resets == "day" else months_of(days) // int(MONTHS[self.resets])

    def period_at(self, moment: datetime) -> int:
        return int(self.periods(Series(moment, DAY, 1, {}))[0])

    def end_of(self, number: int) -> datetime:
        following = np.array(number + 1).astype(f"datetime64[{_UNITS[self.resets]}]")
        day = date.fromisoformat(str(following.astype("datetime64[D]")))
        return datetime.combine(day, time(), self.zone).astimezone(UTC)

    def periods_within(self, period: Period) -> Whole:
        """Count from 0. A typical day is one day, and what repeats lies within one month."""
        series, start = period.series, period.start
        if self.resets != "day" and isinstance(start, Boundary) and start.machines_repeat:
            return np.zeros(series.steps, np.int64)
        if start is Boundary.LINKED:
            return np.arange(series.steps) // (DAY // series.step)
        return np.unique(self.periods(series), return_inverse=True)[1]
