"""The record is booked in spans, each holding finished steps of one window and one day."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from hubsched_model import DAY, Series, whole_steps

from ...forecast.timeline import Timeline
from ...inputs import LOOP_LIMITS, SiteFile
from ...inputs.load import parse_site_file
from ..cycles import CycleRecord
from ..record.bookings import Terms, terms_of
from ..record.history import History
from ..record.weighing import Held, Read, wait_for_readings
from ..setup import Setup
from .ledger import Ledger
from .step_readings import StepReader

_LONGEST_DOWNTIME = 40 * DAY
"""Readings that are handed in for a time without cycles are booked this far beyond a window."""


class _Group(NamedTuple):
    plant_yaml: str
    first: CycleRecord
    last: CycleRecord


@dataclass(frozen=True)
class Span:
    site_file: SiteFile
    terms: Terms
    first: CycleRecord
    last: CycleRecord
    """The first cycle with this start had the forecast, and the last knew the most."""
    offset: int
    readings: list[dict[str, Read]]
    prices: Mapping[str, Timeline]
    held_before: Held
    held_after: Held

    @property
    def start(self) -> datetime:
        return self.first.window.series.time(self.offset)

    @property
    def end(self) -> datetime:
        return self.first.window.series.time(self.offset + len(self.readings))


@lru_cache(1)
def site_file_of(plant_yaml: str) -> SiteFile:
    return parse_site_file(plant_yaml, "the store")


def window_from(record: CycleRecord, first: int) -> Series:
    data = record.window.series
    return (
        data.part(first, data.steps) if first < data.steps else continued(data, first, data.steps)
    )


def continued(data: Series, first: int, steps: int) -> Series:
    """Beyond a window, as after a long downtime, its last day repeats."""
    day, rows = min(whole_steps(DAY, data.step), data.steps), first + np.arange(steps)
    rows = np.where(rows < data.steps, rows, data.steps - day + (rows - data.steps) % day)
    columns = {name: values[rows] for name, values in data.columns.items()}
    return replace(data, start=data.time(first), steps=steps, columns=columns)


def spans(history: History, ledger: Ledger, until: datetime) -> Iterator[Span]:
    """A window that adds no step gives an empty span, which moves the ledger on."""
    held, reached = ledger.held, ledger.reached
    for group, following in pairwise(chain(_groups(history, ledger.cycle), [None])):
        if group is None:
            return
        plant_yaml, first, last = group
        site_file, data, cycles = site_file_of(plant_yaml), first.window.series, _numbers(group)
        # An earlier release recorded no terms.
        terms = history.terms(last.number) or terms_of(Setup(site_file, LOOP_LIMITS, []))
        end, is_last = _end(history, group, following, until)
        offset = (
            ledger.done_steps if _goes_on(history, ledger, first) else _repeated(first, reached)
        )
        # Until a step's first cycle, the daemon goes by the data of the one before.
        earlier = history.cycle(first.number - 1) if site_file.site.machines else None
        earlier = earlier if earlier and history.plant_yaml(earlier) == plant_yaml else None
        records, wait = filter(None, (earlier, first, last)), wait_for_readings(data.step)
        reader = StepReader(site_file.site, records, end, terms.lifetimes, ledger.late_peaks)
        held = held or reader.first_held(history.last_readings(cycles, data.time(offset)))
        while True:
            ahead = window_from(first, offset)
            days = ahead.local_days(site_file.zone)
            steps = min(int((days == days[0]).sum()), max(data.index(end) - offset, 0))
            before, readings = held, []
            for start, stop in pairwise(map(ahead.time, range(steps + 1))):
                rows = history.readings(cycles, start, stop + wait)
                read, held = reader.read(held, rows, start, stop)
                readings.append(read)
                reached = stop
            prices = history.prices(ahead.start, ahead.time(steps)) if any(readings) else {}
            yield Span(site_file, terms, first, last, offset, readings, prices, before, held)
            if (offset := offset + steps) >= data.index(end):
                break
        if is_last:
            return


def _groups(history: History, first: int) -> Iterator[_Group]:
    """Join the cycles that plan the same plant from the same step."""
    numbers, group = history.numbers(), None
    for record in filter(None, map(history.cycle, range(max(first, numbers.start), numbers.stop))):
        plant_yaml, start = history.plant_yaml(record), record.window.series.start
        if group and (group.plant_yaml, group.first.window.series.start) == (plant_yaml, start):
            group = group._replace(last=record)
            continue
        if group:
            yield group
        group = _Group(plant_yaml, record, record)
    if group:
        yield group


def _numbers(group: _Group) -> tuple[int, int]:
    return group.first.number, group.last.number


def _end(
    history: History, group: _Group, following: _Group | None, until: datetime
) -> tuple[datetime, bool]:
    """Return when the group's steps end, and whether those of later groups must wait."""
    data, cycles = group.first.window.series, _numbers(group)
    end, is_last = following.first.window.series.start if following else until, not following
    if group.last.number >= history.runs[0].numbers[0] and until < end:
        end, is_last = until, True
    if following and following.first.made_at < group.last.made_at:
        # The clock was set back, so only the readings tell how far these steps had come.
        heard = history.last_heard(cycles, data.start, data.end)
        return (heard or group.last.made_at) + data.step / 2, False
    # No time has passed in the steps that a clock skips, though readings would stand in them.
    has_jumped = following and "clock set" in following.first.triggers
    if has_jumped or end > data.end:
        heard = history.last_heard(cycles, data.start, min(end, data.end + _LONGEST_DOWNTIME))
        silent = max(heard or data.start, group.last.made_at) + data.step
        end = min(end, silent if has_jumped else max(silent, data.end))
    return end, is_last


def _goes_on(history: History, ledger: Ledger, first: CycleRecord) -> bool:
    """If the ledger's cycle was dropped, a later one with the same start takes its place."""
    is_heir = ledger.cycle < first.number == history.numbers().start
    has_same_start = first.window.series.time(ledger.done_steps) == ledger.reached
    return first.number == ledger.cycle or (is_heir and has_same_start)


def _repeated(first: CycleRecord, reached: datetime | None) -> int:
    """A step does not count if it overlaps a booked one, or if the clock fell into its end."""
    data = first.window.series
    if reached is None or reached <= data.start:
        return 0
    return int(first.made_at >= reached or first.made_at - data.start > data.step / 2)
