"""Alarms say what an operator should know now. An alarm lasts for as long as its cause."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from typing import Literal

import numpy as np

from hubsched_model import DAY, NEGLIGIBLE_KWH, MachineState, Period
from hubsched_model.ports import schedule_columns

from ..control.bidding.auction import Auction
from ..control.overrides import overridden
from ..forecast.point_in_time import published_until
from ..links import LINK_TYPES
from ..results.concessions import concessions
from ..results.digits import amount
from ..results.findings import (
    Finding,
    end_soc_findings,
    mismatch_findings,
)
from ..results.shortfall import shortfalls
from .cycles import CycleRecord
from .picture import measured_now
from .record.bids import failure_key, made_bids, next_auctions
from .record.prices import settlement_columns
from .snapshot import Snapshot
from .tracking.deals import open_times
from .tracking.machines import Failure
from .tracking.running import draws

_CRITICAL_TROUBLES = {"cycle", "store", *(link.key for link in LINK_TYPES if link.reaches_plant)}
_PUBLISHING_DELAY = timedelta(minutes=30)
"""Prices are late once their time of publication has passed by this much."""


@dataclass(frozen=True)
class Alarm(Finding):
    severity: Literal["critical", "warning"]


@dataclass(frozen=True)
class Age:
    name: str
    kind: Literal["series", "measurement"]
    age: timedelta | None
    is_stale: bool
    forecast_from: datetime | None = None
    """This is the first step of the window for which nothing was received."""


def ages(snapshot: Snapshot) -> Iterator[Age]:
    setup, now = snapshot.setup, snapshot.now
    max_ages, afterwards = setup.service.max_age, settlement_columns(setup.site_file)
    start = setup.steps.floor(now)
    step_s = setup.step.total_seconds()
    starts_s = (start.timestamp() + step_s * np.arange(setup.site_file.horizon_steps)).astype(int)
    for name in setup.site_file.columns:
        if (line := snapshot.timelines.get(name)) is None:
            yield Age(name, "series", None, True)
            continue
        age = max(now - line.received, timedelta(0))
        missing = np.flatnonzero(np.isnan(line.on_steps(starts_s, int(step_s), least=True)))
        forecast_from = start + int(missing[0]) * setup.step if missing.size else None
        has_run_out = forecast_from == start and name not in afterwards
        is_stale = has_run_out or age > max_ages.get(name, timedelta.max)
        yield Age(name, "series", age, is_stale, forecast_from)
    for name in filter(snapshot.timelines.__contains__, setup.site_file.open_columns):
        yield Age(name, "series", max(now - snapshot.timelines[name].received, timedelta(0)), False)
    readings, standing = snapshot.tracker.readings, snapshot.tracker.standing(setup, now)
    for name, reading in readings.items():
        yield Age(name, "measurement", now - reading.time, name not in standing)
    for name in max_ages:
        if name not in readings and name not in setup.site_file.columns:
            yield Age(name, "measurement", None, True)


def alarms(snapshot: Snapshot) -> list[Alarm]:
    troubles = (
        Alarm(kind, "critical" if kind in _CRITICAL_TROUBLES else "warning", text, subject)
        for (kind, subject), text in snapshot.troubles.items()
    )
    of_plan = (Alarm(**vars(finding)) for finding in _plan_findings(snapshot))
    standing = [*troubles, *of_plan, *_machine_alarms(snapshot), *_storage_alarms(snapshot)]
    standing += [*_site_file_alarms(snapshot), *_age_alarms(snapshot), *_late_alarms(snapshot)]
    for auction in next_auctions(snapshot.setup, snapshot.now):
        standing += _bid_alarms(snapshot, auction)
    return sorted(standing, key=lambda alarm: alarm.severity != "critical")


def _plan_findings(snapshot: Snapshot) -> Iterator[Finding]:
    setpoints, site, when = snapshot.setpoints, snapshot.planned_site, snapshot.when
    if setpoints is None:
        if ("cycle", "") not in snapshot.troubles and snapshot.record:
            yield Finding("no_plan", "critical", snapshot.why_no_plan)
        return
    record = setpoints.record
    if record.chosen.source != "optimal":
        yield Finding("fallback", "warning", f"The plan is not the optimum ({record.source_text}).")
    rest = record.plan.part(record.plan.schedule.index(setpoints.time), record.plan.schedule.steps)
    if not set(schedule_columns(site)) <= rest.schedule.columns.keys():
        return
    for finding in mismatch_findings(site, [rest], when):
        is_unserved = finding.kind == "unserved"
        yield _with_causes(finding, snapshot, record, setpoints.time) if is_unserved else finding
    first: dict[tuple[str, str], Finding] = {}
    # After a reload, the plan in force may lack the data that the new site file reads.
    with suppress(KeyError):
        for finding in concessions(site, _period_with_rests(snapshot, record), record.plan, when):
            first.setdefault((finding.kind, finding.subject), finding)
    yield from first.values()
    if record.chosen.source in ("optimal", "incumbent"):
        yield from end_soc_findings(site, rest)


def _with_causes(
    unserved: Finding, snapshot: Snapshot, record: CycleRecord, step_start: datetime
) -> Finding:
    """Add the sentence on the first shortfall that is not over, if the plan has the data."""
    site, when = snapshot.planned_site, snapshot.when
    with suppress(KeyError):
        period = _period_with_rests(snapshot, record)
        for shortfall in shortfalls(site, unserved.subject, period, record.plan.schedule):
            if shortfall.end > step_start:
                return replace(unserved, text=f"{unserved.text} {shortfall.finding(when).text}")
    return unserved


def _period_with_rests(snapshot: Snapshot, record: CycleRecord) -> Period:
    """A rest that began within the first step is planned as an outage, but is worded as a rest."""
    setup, data, state = snapshot.setup, record.chosen.basis, record.window.state
    columns, machines = dict(data.columns), dict(state.machines)
    for machine, stated in zip(setup.site.machines, setup.site_file.site.machines, strict=True):
        if not machine.min_down or snapshot.tracker.machines[machine.name].has_failed:
            continue
        column = str(machine.available)
        unbound = replace(data, columns={**data.columns, column: data[stated.available]})
        available = overridden(setup.site, unbound, snapshot.overrides.values())[column]
        if (resting := np.flatnonzero(available > data[column])).size:
            columns[column] = available
            rested = machine.min_down - (int(resting[-1]) + 1) * data.step
            machines[machine.name] = MachineState(False, rested, 0.0)
    return Period(replace(data, columns=columns), replace(state, machines=machines))


def _machine_alarms(snapshot: Snapshot) -> Iterator[Alarm]:
    setup, measured, setpoints = snapshot.setup, measured_now(snapshot), snapshot.setpoints
    overdue = snapshot.now - setup.settling_time
    for machine in setup.site.machines:
        name, track = machine.name, snapshot.tracker.machines[machine.name]
        asked, on = track.asked, measured.get(f"{name}.on")
        if track.failure:
            yield _failed(snapshot, name, track.failure)
        elif asked and setpoints and on is not None and (asked.since or overdue) < overdue:
            # Without a status signal, a machine that is told to idle looks like one that is off.
            is_idle = not draws(machine, setpoints.values.get(f"{name}.input_kw", 0.0))
            is_hidden = asked.running and is_idle and f"{name}.on" not in snapshot.tracker.readings
            if asked.running != track.status.running == bool(on) and not is_hidden:
                actual, wanted = ("on", "off") if on else ("off", "on")
                text = f"{name} is {actual}, and the plan has it {wanted}."
                yield Alarm("departure", "warning", text, name)
    for name, text in snapshot.tracker.drifts.warnings(setup):
        yield Alarm("drift", "warning", text, name)


def _failed(snapshot: Snapshot, name: str, failure: Failure) -> Alarm:
    what = "did not start" if failure.cause == "no_start" else "stopped or did not start"
    text = f"{name} {what} ({snapshot.when(failure.since or snapshot.now)})."
    if snapshot.setup.needs_reset(name):
        text += " It stays out until it is reset."
    else:
        text += " If it is out, mark it unavailable. If it is mended, reset it."
    return Alarm("failed", "warning" if failure.is_acknowledged else "critical", text, name)


def _storage_alarms(snapshot: Snapshot) -> Iterator[Alarm]:
    for storage in snapshot.setup.site.storages:
        name, track = storage.name, snapshot.tracker.storages[storage.name]
        limits_kwh, gauge = (storage.least_kwh, storage.fullest_kwh), track.gauge
        margin_kwh = NEGLIGIBLE_KWH + (gauge.band_kwh if gauge else 0.0)
        if not limits_kwh[0] - margin_kwh <= track.level_kwh <= limits_kwh[1] + margin_kwh:
            limits = " to ".join(map(amount, limits_kwh))
            text = f"{name} holds {amount(track.level_kwh)} kWh, outside {limits}."
            yield Alarm("level", "warning", text, name)
        flow_kw = sum(snapshot.tracker.metered_flows(snapshot.setup, storage).values())
        if gauge and gauge.has_drifted(snapshot.setup, storage, flow_kw):
            way = "gained" if gauge.unexplained_kwh > 0 else "lost"
            text = (
                f"The gauge of {name} has {way} {amount(abs(gauge.unexplained_kwh))} kWh that its "
                "metered flows do not explain. Check the gauge, or run hubsched calibrate."
            )
            yield Alarm("drift", "warning", text, name)


def _site_file_alarms(snapshot: Snapshot) -> Iterator[Alarm]:
    for name, lost in snapshot.tracker.forgotten.items():
        if snapshot.now - lost.time < DAY:
            text = f"{name} {lost.why}. What was tracked for it is dropped."
            if lost.had_failed:
                text += " It had failed. If it was renamed, mark it unavailable."
            yield Alarm("state", "critical" if lost.had_failed else "warning", text, name)
    standing = (o for o in snapshot.overrides.values() if o.overlaps(snapshot.now, None))
    for name in sorted({o.machine for o in standing} - snapshot.tracker.machines.keys()):
        text = f"{name} has an override, but is not in the site file. Was it renamed?"
        yield Alarm("override", "critical", text, name)


def _late_alarms(snapshot: Snapshot) -> Iterator[Alarm]:
    site_file = snapshot.setup.site_file
    for name, published in site_file.published.items():
        end = published_until(snapshot.now - _PUBLISHING_DELAY, published, site_file.zone)
        line = snapshot.timelines.get(name)
        if name in site_file.open_columns:
            yield from _open_alarms(snapshot, name, published, end)
        # A series that has run out altogether is stale, which says more.
        elif line and snapshot.now.timestamp() < line.ends_s[-1] < end.timestamp():
            last = snapshot.when(datetime.fromtimestamp(line.ends_s[-1], site_file.zone))
            text = f"{name} is due at {published:%H:%M}, and has come only up to {last}."
            yield Alarm("late_series", "warning", f"{text} A forecast stands in.", name)


def _open_alarms(snapshot: Snapshot, name: str, due: time, end: datetime) -> Iterator[Alarm]:
    """Only the last day that is due counts, as far as it is still to come."""
    setup, start = snapshot.setup, max(snapshot.now, end - DAY)
    if times := open_times(snapshot.timelines.get(name), setup, start, end):
        is_position = name in setup.positions.values()
        text = (
            f"{'The position ' * is_position}{name} is due at {due:%H:%M} on the day before, and "
            f"has not come for {snapshot.when(times[0])}. Where it is missing, the plan is free to "
            "trade. Send 0 where nothing was dealt."
        )
        yield Alarm("no_position" if is_position else "late_series", "warning", text, name)


def _bid_alarms(snapshot: Snapshot, coming: Auction) -> Iterator[Alarm]:
    """A missed gate is an alarm until that day begins, or has a position all the same.

    Where no position can be sent, nothing could tell that the day was traded by other means.
    """
    setup, network, memory, now = snapshot.setup, coming.network, snapshot.memory, snapshot.now
    is_made, gate = made_bids(memory, network, coming.day), snapshot.when(coming.gate)
    has_failed = memory.get(failure_key(network)) == str(coming.day)
    cause = " The last attempt failed; see the log." * has_failed
    if not is_made and (has_failed or coming.gate - now <= setup.bid_lead / 2):
        text = f"The bids on {network} for {coming.day} are not ready, and are due on {gate}."
        yield Alarm("bids", "critical", text + cause, network)
    elif has_failed:
        text = f"The bids on {network} for {coming.day} could not be renewed.{cause}"
        yield Alarm("bids", "warning", text, network)
    elif not is_made and network in setup.positions:
        past = Auction.of(setup.site_file, network, coming.day - DAY)
        line = snapshot.timelines.get(setup.positions[network])
        is_missed = now < past.start and not made_bids(memory, network, past.day)
        if is_missed and open_times(line, setup, past.start, past.end):
            text = f"No bids on {network} for {past.day} were ready on {snapshot.when(past.gate)}."
            yield Alarm("bids", "critical", text, network)


def _age_alarms(snapshot: Snapshot) -> Iterator[Alarm]:
    for entry in ages(snapshot):
        if not entry.is_stale:
            continue
        if entry.age is None:
            text = f"Nothing has arrived for {entry.name}."
        elif entry.kind == "measurement":
            text = f"{entry.name} was last measured on {snapshot.when(snapshot.now - entry.age)}."
        else:
            text = f"The series {entry.name} is stale."
            if entry.forecast_from:
                text += " It is being extended by a forecast."
        yield Alarm(f"stale_{entry.kind}", "warning", text, entry.name)
