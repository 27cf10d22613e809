"""A shiftable load counts what it has taken, from the start of each of its times."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from .. import Array, Period, Series, Shiftable, Site, State, Whole
from .counter import Counter


@dataclass(frozen=True)
class Progress(Counter):
    load: Shiftable

    @property
    def columns(self) -> list[str]:
        return [self.load.column]

    def periods(self, series: Series) -> Whole:
        """A time is known by its end. Between two times, the number is 0."""
        return self.load.timetable.ends_s(series.starts_s)

    def after(
        self, state: State, schedule: Series, data: Series, then: datetime
    ) -> dict[str, float]:
        if not (present := self.period_at(then)):
            return {self.name: 0.0}
        is_current = self.periods(schedule) == present
        added_kwh = schedule.step_hours * schedule[self.load.column][is_current].sum()
        return {self.name: float(self.so_far(state) * is_current[0] + added_kwh)}

    def step_costs(self, period: Period, schedule: Series) -> Array:
        return schedule[0.0]


def progress_of(site: Site, load: Shiftable) -> Progress:
    return Progress(load.name, "done_kwh", "day", site.timezone, 0.0, load)


def progresses(site: Site) -> Iterator[Progress]:
    return (progress_of(site, load) for load in site.shiftables)
