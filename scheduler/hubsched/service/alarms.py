"""What an operator should know now. An alarm lasts for as long as its cause."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

import numpy as np

from hubsched_model import NEGLIGIBLE_KWH, Site
from hubsched_model.plan import end_soc_shortfalls_kwh
from hubsched_model.ports import schedule_columns

from ..links import LINK_TYPES
from ..results.concessions import concessions
from ..results.shortfall import shortfalls
from ..results.summary import amount
from .cycles import CycleRecord
from .snapshot import Snapshot

_CRITICAL: tuple[str, ...] = ("no_plan", "cycle", "store", "failed", "unserved")
_CRITICAL += tuple(kind.key for kind in LINK_TYPES if kind.reaches_plant)
_LEFT = {
    "unserved": "of demand for {} unserved",
    "surplus": "of {} unused",
    "spare_short": "of spare capacity for {} lacking",
}
_LEAST_SILENCE = timedelta(minutes=15)


@dataclass(frozen=True)
class Alarm:
    kind: str
    subject: str
    text: str

    @property
    def severity(self) -> Literal["critical", "warning"]:
        return "critical" if self.kind in _CRITICAL else "warning"


@dataclass(frozen=True)
class Age:
    name: str
    kind: Literal["series", "measurement"]
    age: timedelta | None
    is_stale: bool
    forecast_from: datetime | None = None
    """The first step of the window for which nothing was received."""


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
    readings, usual = snapshot.tracker.readings, max(2 * setup.cycles.length, _LEAST_SILENCE)
    for name, reading in readings.items():
        limit = usual if name in setup.site_file.columns else max_ages.get(name, usual)
        yield Age(name, "measurement", now - reading.time, now - reading.time > limit)
    for name in max_ages:
        if name not in readings and name not in setup.site_file.columns:
            yield Age(name, "measurement", None, True)


def alarms(snapshot: Snapshot) -> list[Alarm]:
    """The critical ones first."""
    found = [
        *(Alarm(*key, text) for key, text in snapshot.troubles.items()),
        *_plan_alarms(snapshot),
        *_plant_alarms(snapshot),
        *_age_alarms(snapshot),
    ]
    return sorted(found, key=lambda alarm: alarm.severity)


def _plan_alarms(snapshot: Snapshot) -> Iterator[Alarm]:
    setpoints, site = snapshot.setpoints, snapshot.setup.site
    if setpoints is None:
        if ("cycle", "") not in snapshot.troubles and snapshot.record:
            yield Alarm("no_plan", "", snapshot.why_no_plan)
        return
    record = setpoints.record
    if record.chosen.source != "optimal":
        yield Alarm("fallback", "", f"The plan is not the optimum ({record.source_text}).")
    plan = record.plan.part(record.plan.schedule.index(setpoints.time), record.plan.schedule.steps)
    if not set(schedule_columns(site)) <= plan.schedule.columns.keys():
        return
    for kind, words in _LEFT.items():
        for good in site.spare_kw if kind == "spare_short" else site.goods:
            if (kwh := plan.energy_kwh(f"{good}.{kind}_kw")) > NEGLIGIBLE_KWH:
                first = plan.schedule.time(
                    int(np.argmax(plan.schedule[f"{good}.{kind}_kw"] > 1e-6))
                )
                text = f"{amount(kwh)} kWh {words.format(good)}, from {snapshot.when(first)}"
                causes = _causes(site, good, record, first) if kind == "unserved" else ""
                yield Alarm(kind, good, f"The plan leaves {text}{causes}.")
    yield from _concession_alarms(snapshot, record)
    if record.chosen.source in ("optimal", "incumbent"):
        for name, kwh in end_soc_shortfalls_kwh(site, plan).items():
            yield Alarm("end_soc", name, f"{name} ends {amount(kwh)} kWh below its end_soc.")


def _concession_alarms(snapshot: Snapshot, record: CycleRecord) -> list[Alarm]:
    first: dict[tuple[str, str], str] = {}
    # After a reload, the plan in force may lack the data that the new site file reads.
    with suppress(KeyError):
        for own in concessions(snapshot.setup.site, record.period, record.plan):
            text = f"In the plan, {own.unit} {own.what}, from {snapshot.when(own.times[0])}."
            first.setdefault((own.kind, own.unit), text)
    return [Alarm(*key, text) for key, text in first.items()]


def _causes(site: Site, good: str, record: CycleRecord, first: datetime) -> str:
    found = shortfalls(site, good, record.period, record.plan.schedule)
    with suppress(KeyError, StopIteration):
        return f": {next(own for own in found if own.end > first).causes}"
    return ""


def _plant_alarms(snapshot: Snapshot) -> Iterator[Alarm]:
    setup, tracker = snapshot.setup, snapshot.tracker
    settled = snapshot.now - setup.settling_time
    for name, track in tracker.machines.items():
        asked, status = track.asked, track.status
        if track.has_failed:
            since = snapshot.when(status.since or snapshot.now)
            text = f"{name} stopped or did not start ({since}). If it is out, mark it unavailable."
            yield Alarm("failed", name, text)
        elif asked and asked.running != status.running and (asked.since or settled) < settled:
            actual, wanted = ("on", "off") if status.running else ("off", "on")
            yield Alarm("departure", name, f"{name} is {actual}, and the plan has it {wanted}.")
    for storage in setup.site.storages:
        level_kwh = tracker.storages[storage.name].level_kwh
        limits_kwh = (storage.least_kwh, storage.fullest_kwh)
        if not limits_kwh[0] - NEGLIGIBLE_KWH <= level_kwh <= limits_kwh[1] + NEGLIGIBLE_KWH:
            limits = " to ".join(map(amount, limits_kwh))
            text = f"{storage.name} holds {amount(level_kwh)} kWh, outside {limits}."
            yield Alarm("level", storage.name, text)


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
        yield Alarm(f"stale_{entry.kind}", entry.name, text)
