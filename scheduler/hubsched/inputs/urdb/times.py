"""Convert the database's tables of months and hours to the site file's times."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from itertools import product
from typing import NamedTuple

from ...parsing.times import MONTH_NAMES
from .schema import HOURS, MONTHS, Schedule

When = dict[str, str]


class Slot(NamedTuple):
    month: int
    hour: int
    is_weekend: bool

    @property
    def on_other_days(self) -> "Slot":
        return self._replace(is_weekend=not self.is_weekend)

    @property
    def days_a_week(self) -> int:
        return 2 if self.is_weekend else 5


def periods_by_slot(weekdays: Schedule, weekends: Schedule) -> dict[Slot, int]:
    return {
        Slot(month, hour, is_weekend): (weekends if is_weekend else weekdays)[month][hour]
        for month, hour, is_weekend in product(MONTHS, HOURS, (False, True))
    }


def times_of(slots: Collection[Slot]) -> list[When]:
    """Return times that together hold in just these slots. An empty one holds always."""
    hours: dict[str, dict[int, set[int]]] = defaultdict(lambda: defaultdict(set))
    for slot in slots:
        days = "weekends" if slot.is_weekend else "weekdays"
        hours["" if slot.on_other_days in slots else days][slot.month].add(slot.hour)
    return [when for days, by_month in hours.items() for when in _times(days, by_month)]


def _times(days: str, hours_by_month: dict[int, set[int]]) -> Iterator[When]:
    months: dict[frozenset[int], set[int]] = defaultdict(set)
    for month, hours in sorted(hours_by_month.items()):
        months[frozenset(hours)].add(month)
    for shared_hours, group in months.items():
        when = {
            "season": season(group),
            "days": days,
            "hours": _ranges(shared_hours, len(HOURS), lambda a, b: f"{a:02}:00-{b + 1:02}:00"),
        }
        yield {key: text for key, text in when.items() if text}


def season(months: Collection[int]) -> str:
    """Return an empty string for the whole year."""

    def spelt(first: int, last: int) -> str:
        return "-".join(dict.fromkeys((MONTH_NAMES[first][:3], MONTH_NAMES[last][:3])))

    return _ranges(months, len(MONTHS), spelt)


def _ranges(members: Collection[int], count: int, spelt: Callable[[int, int], str]) -> str:
    """A range may run through the end of the year or the day."""
    firsts = [member for member in sorted(members) if (member - 1) % count not in members]
    lasts = [member for member in sorted(members) if (member + 1) % count not in members]
    if firsts and lasts[0] < firsts[0]:
        lasts.append(lasts.pop(0))
    return ", ".join(map(spelt, firsts, lasts))
