"""A shiftable load's times each have a start and an end, and belong to the day of their start."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from hubsched_model import DAY, Array, Series, Whole
from hubsched_model.local_time import DAY_S

from .schema.times import DAY_MINUTES, Holidays, When

Span = tuple[datetime, datetime]
"""Both ends are on the site's clock."""
_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class Timetable:
    times: tuple[When, ...]
    zone: ZoneInfo
    holidays: Holidays

    def ends_s(self, instants_s: Whole) -> Whole:
        ends_s = np.zeros_like(instants_s)
        if instants_s.size:
            # A time can have begun the day before, and the site's day can differ from that of UTC.
            days = int(instants_s.min()) // DAY_S - 2, int(instants_s.max()) // DAY_S + 1
            for start_s, end_s in _spans_s(self, *days):
                ends_s[(start_s <= instants_s) & (instants_s < end_s)] = end_s
        return ends_s

    def hours_left(self, series: Series) -> Array:
        left_s = (self.ends_s(series.starts_s) - series.starts_s).clip(min=0)
        hours: Array = left_s // int(series.step.total_seconds()) * series.step_hours
        return hours

    def spans(self, first: date, last: date) -> list[Span]:
        """Return the times that begin on these days, and all single ones, by their start."""
        days = [first + number * DAY for number in range((last - first).days + 1)]
        spans = (span for when in self.times for span in self._spans_of(when, days))
        return sorted(spans)

    def _spans_of(self, when: When, days: list[date]) -> Iterator[Span]:
        start, until = (moment and self._on_clock(moment) for moment in (when.start, when.until))
        if start and until and not (when.hours or when.days or when.season):
            yield start, until
            return
        for day in (day for day in days if when.is_on(day, self.holidays)):
            midnight = datetime.combine(day, time(), self.zone)
            for minutes in _ranges(when.hours):
                begins, ends = (midnight + timedelta(minutes=minute) for minute in minutes)
                if (start is None or start <= begins) and (until is None or begins < until):
                    yield begins, ends

    def _on_clock(self, moment: datetime) -> datetime:
        return moment.astimezone(self.zone) if moment.tzinfo else moment.replace(tzinfo=self.zone)


@lru_cache(256)
def _spans_s(timetable: Timetable, first_day: int, last_day: int) -> list[tuple[int, int]]:
    spans = timetable.spans(_EPOCH + first_day * DAY, _EPOCH + last_day * DAY)
    return [(int(start.timestamp()), int(end.timestamp())) for start, end in spans]


@lru_cache(64)
def _ranges(minutes: frozenset[int] | None) -> list[tuple[int, int]]:
    """Return the first minute of each range, and the one after its last, which may be tomorrow."""
    if minutes is None or len(minutes) == DAY_MINUTES:
        return [(0, DAY_MINUTES)]
    ranges = []
    for first in sorted(m for m in minutes if (m - 1) % DAY_MINUTES not in minutes):
        later = range(first, first + DAY_MINUTES)
        ranges.append((first, next(m for m in later if m % DAY_MINUTES not in minutes)))
    return ranges
