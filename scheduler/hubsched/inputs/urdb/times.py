"""The database's tables of months and hours, as the site file's times."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from itertools import product
from typing import NamedTuple

from .schema import HOURS, MONTHS, Schedule

_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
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
    """Together they hold in just these slots. An empty one holds always."""
    hours: dict[str, dict[int, set[int]]] = defaultdict(lambda: defaultdict(set))
    for slot in slots:
        days = "weekends" if slot.is_weekend else "weekdays"
        hours["" if slot.on_other_days in slots else days][slot.month].add(slot.hour)
    return [when for days, own in hours.items() for when in _times(days, own)]


def _times(days: str, hours_by_month: dict[int, set[int]]) -> Iterator[When]:
    months: dict[frozenset[int], set[int]] = defaultdict(set)
    for month, hours in sorted(hours_by_month.items()):
        months[frozenset(hours)].add(month)
    for own_hours, own_months in months.items():
        when = {
            "season": season(own_months),
            "days": days,
            "hours": _ranges(own_hours, len(HOURS), lambda a, b: f"{a:02}:00-{b + 1:02}:00"),
        }
        yield {key: text for key, text in when.items() if text}


def season(months: Collection[int]) -> str:
    """Empty for the whole year."""

    def spelt(first: int, last: int) -> str:
        return "-".join(dict.fromkeys((_MONTH_NAMES[first], _MONTH_NAMES[last])))

    return _ranges(months, len(MONTHS), spelt)


def _ranges(members: Collection[int], count: int, spelt: Callable[[int, int], str]) -> str:
    """A range may run through the end of the year or the day."""
    firsts = [own for own in sorted(members) if (own - 1) % count not in members]
    lasts = [own for own in sorted(members) if (own + 1) % count not in members]
    if firsts and lasts[0] < firsts[0]:
        lasts.append(lasts.pop(0))
    return ", ".join(map(spelt, firsts, lasts))
