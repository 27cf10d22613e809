"""Alarms say what an operator should know now. An alarm lasts for as long as its cause."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Literal

import numpy as np

from hubsched_model import NEGLIGIBLE_KWH
from hubsched_model.ports import schedule_columns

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
from .snapshot import Snapshot

_CRITICAL_TROUBLES = {"cycle", "store", *(link.key for link in LINK_TYPES if link.reaches_plant)}
_MIN_SILENCE = timedelta(minutes=15)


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
    max_ages = setup.service.max_age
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
        is_stale = forecast_from == start or age > max_ages.get(name, timedelta.max)
        yield Age(name, "series", age, is_stale, forecast_from)
    readings, usual = snapshot.tracker.readings, max(2 * setup.cycles.length, _MIN_SILENCE)
    for name, reading in readings.items():
        limit = usual if name in setup.site_file.columns else max_ages.get(name, usual)
        yield Age(name, "measurement", now - reading.time, now - reading.time > limit)
    for name in max_ages:
        if name not in readings and name not in setup.site_file.columns:
            yield Age(name, "measurement", None, True)


def alarms(snapshot: Snapshot) -> list[Alarm]:
    troubles = (
        Alarm(kind, "critical" if kind in _CRITICAL_TROUBLES else "warning", text, subject)
        for (kind, subject), text in snapshot.troubles.items()
    )
    of_plan = (Alarm(**vars(finding)) for finding in _plan_findings(snapshot))
    standing = [*troubles, *of_plan, *_plant_alarms(snapshot), *_age_alarms(snapshot)]
    return sorted(standing, key=lambda alarm: alarm.severity != "critical")


def _plan_findings(snapshot: Snapshot) -> Iterator[Finding]:
    setpoints, site, when = snapshot.setpoints, snapshot.setup.site, snapshot.when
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
        for finding in concessions(site, record.period, record.plan, when):
            first.setdefault((finding.kind, finding.subject), finding)
    yield from first.values()
    if record.chosen.source in ("optimal", "incumbent"):
        yield from end_soc_findings(site, rest)


def _with_causes(
    unserved: Finding, snapshot: Snapshot, record: CycleRecord, step_start: datetime
) -> Finding:
    """Add the sentence on the first shortfall that is not over, if the plan has the data."""
    site, when = snapshot.setup.site, snapshot.when
    with suppress(KeyError):
        for shortfall in shortfalls(site, unserved.subject, record.period, record.plan.schedule):
            if shortfall.end > step_start:
                return replace(unserved, text=f"{unserved.text} {shortfall.finding(when).text}")
    return unserved


def _plant_alarms(snapshot: Snapshot) -> Iterator[Alarm]:
    setup, tracker = snapshot.setup, snapshot.tracker
    overdue = snapshot.now - setup.settling_time
    for name, track in tracker.machines.items():
        asked, status = track.asked, track.status
        if track.has_failed:
            since = snapshot.when(status.since or snapshot.now)
            text = f"{name} stopped or did not start ({since}). If it is out, mark it unavailable."
            yield Alarm("failed", "critical", text, name)
        elif asked and asked.running != status.running and (asked.since or overdue) < overdue:
            actual, wanted = ("on", "off") if status.running else ("off", "on")
            text = f"{name} is {actual}, and the plan has it {wanted}."
            yield Alarm("departure", "warning", text, name)
    for storage in setup.site.storages:
        level_kwh = tracker.storages[storage.name].level_kwh
        limits_kwh = (storage.least_kwh, storage.fullest_kwh)
        if not limits_kwh[0] - NEGLIGIBLE_KWH <= level_kwh <= limits_kwh[1] + NEGLIGIBLE_KWH:
            limits = " to ".join(map(amount, limits_kwh))
            text = f"{storage.name} holds {amount(level_kwh)} kWh, outside {limits}."
            yield Alarm("level", "warning", text, storage.name)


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
