"""An override that is accepted may still not do what its sender expects. These notes say so."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta

from hubsched_model import Machine

from ...control.overrides import INSTANT
from ..snapshot import Snapshot
from ..tracking import Override

_SLACK = timedelta(minutes=1)
"""A start of "now" is a moment old when it is stored, and a step may have begun since."""


def override_notes(before: Snapshot, number: int, override: Override) -> list[str]:
    """`before` is the snapshot from before the override was added."""
    if number in before.overrides:
        return ["The same override stands already, so nothing was added."]
    notes = list(_of_period(before, override))
    for machine in before.setup.site.machines:
        if machine.name == override.machine:
            of_kind = _of_run if override.kind == "must_run" else _of_outage
            notes += of_kind(before, machine, override)
    return [*notes, *_of_loads(before, override)]


def _bounds(snapshot: Snapshot, override: Override) -> tuple[datetime, datetime | None]:
    floor, step = snapshot.setup.steps.floor, snapshot.setup.step
    end = override.end and floor(override.end - INSTANT) + step
    return floor(max(override.start, snapshot.now)), end


def _of_period(snapshot: Snapshot, override: Override) -> Iterator[str]:
    setup, when = snapshot.setup, snapshot.when
    present, (start, end) = setup.steps.floor(snapshot.now), _bounds(snapshot, override)
    horizon = present + setup.site_file.horizon_steps * setup.step
    if override.start < min(present, snapshot.now - _SLACK):
        yield f"Its start, {when(override.start)}, is past, so it binds at once."
    if start >= horizon:
        yield f"It begins beyond the plan, which ends on {when(horizon)}, and shows in none yet."
    if start < override.start and snapshot.now < override.start:
        begins = "at once" if start == present else f"from {when(start)}"
        yield f"It binds in whole steps, and so {begins}."
    if end and end != override.end:
        yield f"It binds in whole steps, and so until {when(end)}."


def _of_outage(snapshot: Snapshot, machine: Machine, override: Override) -> Iterator[str]:
    status = snapshot.tracker.machines[machine.name].status
    if status.running and status.since:
        until = status.since + machine.min_up
        if until > max(_bounds(snapshot, override)[0], snapshot.now):
            when = snapshot.when(until)
            yield f"It stops {machine.name} although its minimum time on lasts until {when}."


def _of_run(snapshot: Snapshot, machine: Machine, override: Override) -> Iterator[str]:
    name, track, setup = machine.name, snapshot.tracker.machines[machine.name], snapshot.setup
    start, end = _bounds(snapshot, override)
    if track.has_failed and setup.needs_reset(name):
        yield f"{name} has failed, and stays off until it is reset."
    elif not track.status.running and track.status.since:
        rested = track.status.since + machine.min_down
        if rested > max(start, snapshot.now):
            free = setup.steps.floor(rested - INSTANT) + setup.step
            late = ", and the override is over by then" if end and end <= free else ""
            yield f"{name} must rest for its minimum time off until {snapshot.when(free)}{late}."
    if out := _first_outage(snapshot, name, start, end):
        when = snapshot.when(out)
        yield f"{name} stays off where the site file or its data have it out, first on {when}."
    if override.input_kw is None and not machine.min_load:
        yield f"{name} has no minimum load, so it may be on at 0 kW. Give input_kw to set its load."


def _of_loads(snapshot: Snapshot, override: Override) -> Iterator[str]:
    for other in snapshot.overrides.values():
        is_rival = other.machine == override.machine and other.input_kw != override.input_kw
        if is_rival and other.input_kw and other.overlaps(*_bounds(snapshot, override)):
            counts = "this load" if override.input_kw else "that load"
            yield f"Another override sets {other.input_kw:,g} kW. Where both bind, {counts} counts."


def _first_outage(
    snapshot: Snapshot, name: str, start: datetime, end: datetime | None
) -> datetime | None:
    if snapshot.record is None:
        return None
    data = snapshot.record.chosen.basis
    stated = next(unit for unit in snapshot.setup.site_file.site.machines if unit.name == name)
    # After a reload, the plan in force may lack the data that the new site file reads.
    with suppress(KeyError):
        outages = (data.time(n) for n, is_in in enumerate(data[stated.available]) if not is_in)
        return next((time for time in outages if start <= time < (end or data.end)), None)
    return None
