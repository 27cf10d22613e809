"""Say where a shiftable load's time is too short, or reaches beyond the data."""

from collections.abc import Iterator
from datetime import datetime

from hubsched_model import HOUR, Period, Plan, Series, Shiftable, Site, State
from hubsched_model.counters import progress_of

from .digits import amount, counted
from .findings import Finding, TimeFormat

_TOLERANCE_SHARE = 0.01
"""A meter's count may lag by this share of the need."""


def unfinished_loads(site: Site, period: Period, local: TimeFormat) -> Iterator[Finding]:
    data, counts = period.series, period.start.counters if isinstance(period.start, State) else {}
    for load in site.shiftables:
        lacks: list[tuple[float, datetime]] = []
        for first, _ in load.times(data):
            # A design does not know what was done before its days.
            done_kwh = 0.0 if first else counts.get(progress_of(site, load).name, load.energy_kwh)
            hours = float(data[load.hours_left][first])
            kwh = load.energy_kwh - done_kwh - load.max_kw * hours
            if kwh > _TOLERANCE_SHARE * load.energy_kwh:
                lacks.append((kwh, data.time(first) + hours * HOUR))
        if lacks:
            (kwh, end), more = lacks[0], f", and in {counted(len(lacks) - 1, 'more time')}"
            text = f"{load.name} has too little time, and lacks {amount(kwh)} kWh at {local(end)}"
            yield Finding(
                "unfinished", "warning", f"{text}{more * (len(lacks) > 1)}.", load.name, end
            )


def cut_times(site: Site, period: Period, plan: Plan, local: TimeFormat) -> Iterator[Finding]:
    data = period.series
    for load in site.shiftables:
        done_kwh = progress_of(site, load).so_far(period.start)
        if _began_before(load, data):
            text = (
                f"This begins within a time of {load.name}, which counts as having taken "
                f"{amount(done_kwh)} of its {amount(load.energy_kwh)} kWh (initial_done_kwh)."
            )
            yield Finding("cut_time", "caveat", text, load.name)
        if not (hours := load.hours_after(data)):
            continue
        first, _ = load.times(data)[-1]
        taken_kwh = data.step_hours * float(plan.schedule[load.column][first:].sum())
        left_kwh = load.energy_kwh - taken_kwh - (0.0 if first else done_kwh)
        # What the rest of its time cannot take is unserved already.
        left_kwh = min(left_kwh, load.max_kw * hours)
        if left_kwh > _TOLERANCE_SHARE * load.energy_kwh:
            due = local(data.end + hours * HOUR)
            text = f"{load.name} ends with {amount(left_kwh)} kWh to take by {due}"
            yield Finding("cut_time", "caveat", f"{text}, which the cost leaves out.", load.name)


def _began_before(load: Shiftable, data: Series) -> bool:
    before_s, first_s = load.timetable.ends_s(Series(data.time(-1), data.step, 2, {}).starts_s)
    return bool(0 < before_s == first_s and data[load.hours_left][0])
