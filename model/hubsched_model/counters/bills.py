"""A design's data stand for every year, so their end runs on into their beginning."""

from collections import Counter as Tally
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import DAY, HOUR, Array, Boundary, Period, Series, Whole
from ..problem import calendar
from .counter import MONTHS, Counter

_WHOLE_SHARE, _MAX_LENGTH_DIFFERENCE_H = 0.99, 3 * 24 + 1
_MAX_JOINED_SHARE = 1.11
"""The ends of two months make up one month, though they may have 31 days and the shorter 28."""


@dataclass(frozen=True)
class Bill:
    numbers: tuple[int, ...]
    """It is one calendar period, or the data's first and last where those complete each other."""
    share: float
    """The data cover this much of a whole period."""
    times_a_year: float


@dataclass(frozen=True)
class Billing:
    """Each part of the data, which is a step or a linked day, belongs to one bill."""

    bills: Sequence[Bill]
    numbers: Whole
    """Each part lies in this calendar period."""
    places: Whole
    """Each part has its bill at this place."""

    def typical_days(self, periods: Sequence[Period]) -> list[dict[int, int]]:
        """Count the days that each typical day stands for in each bill."""
        by_day = np.array(calendar(periods))
        return [dict(Tally(by_day[self.places == n].tolist())) for n in range(len(self.bills))]


def billing_of(counter: Counter, periods: Sequence[Period]) -> Billing:
    """A linked day belongs to the period of its middle."""
    first = periods[0]
    if first.start is not Boundary.LINKED:
        return _billing(counter, first.series, first.series[first.series.step_hours])
    hours = np.array([periods[number].series.hours for number in calendar(periods)])
    noon = first.series.start + (0.5 - first.days[0]) * DAY
    return _billing(counter, Series(noon, DAY, hours.size, {}), hours)


def places_within(counter: Counter, period: Period) -> Whole:
    """Return the place of each step's bill among those that a model of the period holds."""
    if period.start is Boundary.CLOSED and counter.spans_the_year:
        return billing_of(counter, [period]).places
    return counter.periods_within(period)


def _billing(counter: Counter, parts: Series, hours: Array) -> Billing:
    numbers = counter.periods(parts)
    distinct, places = np.unique(numbers, return_inverse=True)
    groups = [(number,) for number in distinct.tolist()]
    covered_h = np.bincount(places, hours).tolist()
    lengths_h = [(counter.end_of(n) - counter.end_of(n - 1)) / HOUR for (n,) in groups]
    ends_h, length_h = covered_h[0] + covered_h[-1], min(lengths_h[0], lengths_h[-1])
    are_parts = all(covered_h[end] < lengths_h[end] for end in (0, -1))
    is_one_period = len(groups) > 1 and are_parts and ends_h <= _MAX_JOINED_SHARE * length_h
    if is_one_period and counter.is_billed(*groups[0]) == counter.is_billed(*groups[-1]):
        groups = [groups[0] + groups[-1], *groups[1:-1]]
        covered_h[0], lengths_h[0], places = ends_h, length_h, places % len(groups)
    shares = (np.array(covered_h) / lengths_h)[: len(groups)]
    beyond_h = np.subtract(covered_h, lengths_h)[: len(groups)]
    shares[(shares >= _WHOLE_SHARE) & (beyond_h <= _MAX_LENGTH_DIFFERENCE_H)] = 1.0
    times = 12 / MONTHS[counter.resets] * shares / shares.sum()
    bills = [Bill(*fields) for fields in zip(groups, shares.tolist(), times.tolist(), strict=True)]
    return Billing(bills, numbers, places)


def ratchet_places(place: int, months: int, count: int) -> list[int]:
    """Return the other bills that a ratchet reaches back to, round the end of the data."""
    return sorted({(place - back) % count for back in range(1, months + 1)} - {place})
