"""Give the snapshot the shapes of the API. Times are on the site's clock, with their offset."""

import math
from collections.abc import Mapping
from typing import Literal

from typing_extensions import TypedDict

from hubsched_model.counters import metered

from .alarms import ages, alarms
from .cycles import Source
from .snapshot import Snapshot
from .tracking import Kind, Override


class Health(TypedDict):
    ok: bool
    reason: str


class PlanView(TypedDict):
    cycle: int
    made_at: str
    source: str
    source_kind: Source
    gap: float | None
    operating_cost: float
    steps: list[dict[str, str | int | float]]
    forecast: dict[str, list[str]]


class SetpointsView(TypedDict):
    time: str
    valid_until: str
    advisory: bool
    cycle: int
    source: str
    values: dict[str, int | float]
    rule: dict[str, float]


class StateView(TypedDict):
    time: str
    values: dict[str, int | float]
    measured_at: dict[str, str]


class AlarmView(TypedDict):
    kind: str
    subject: str
    severity: Literal["critical", "warning"]
    text: str


class AgeView(TypedDict):
    name: str
    kind: Literal["series", "measurement"]
    age_seconds: float | None
    stale: bool
    forecast_from: str | None


class OverrideView(TypedDict):
    id: int
    machine: str
    kind: Kind
    start: str
    end: str | None
    note: str


def health_view(snapshot: Snapshot) -> Health:
    if setpoints := snapshot.setpoints:
        return {"ok": True, "reason": f"A plan is in force ({setpoints.record.source_text})."}
    return {"ok": False, "reason": snapshot.why_no_plan}


def plan_view(snapshot: Snapshot) -> PlanView | None:
    """The view begins with the step that contains now."""
    if (setpoints := snapshot.setpoints) is None:
        return None
    record, local = setpoints.record, snapshot.setup.site_file.local
    steps, data = record.plan.schedule.steps, record.window.series
    plan = record.plan.part(min(max(record.plan.schedule.index(snapshot.now), 0), steps - 1), steps)
    schedule, explained = plan.schedule, plan.explained
    return {
        "cycle": record.number,
        "made_at": local(record.made_at),
        "source": record.source_text,
        "source_kind": record.chosen.source,
        "gap": plan.gap if math.isfinite(plan.gap) else None,
        "operating_cost": round(plan.operating_cost, 6),
        "steps": [
            {"time": local(schedule.time(index)), **_rounded(explained.row(index))}
            for index in range(schedule.steps)
        ],
        "forecast": {
            name: [local(time) for time in map(data.time, indices) if time >= schedule.start]
            for name, indices in record.window.forecast_steps.items()
            if indices
        },
    }


def setpoints_view(snapshot: Snapshot) -> SetpointsView | None:
    if (setpoints := snapshot.setpoints) is None:
        return None
    local = snapshot.setup.site_file.local
    return {
        "time": local(setpoints.time),
        "valid_until": local(setpoints.valid_until),
        "advisory": not snapshot.setup.service.control,
        "cycle": setpoints.record.number,
        "source": setpoints.record.source_text,
        "values": _rounded(setpoints.values),
        "rule": setpoints.rule,
    }


def withdrawal_view(snapshot: Snapshot) -> SetpointsView:
    """This replaces retained setpoints that the daemon no longer stands for."""
    now = snapshot.setup.site_file.local(snapshot.now.replace(microsecond=0))
    return {
        "time": now,
        "valid_until": now,
        "advisory": True,
        "cycle": snapshot.record.number if snapshot.record else 0,
        "source": "withdrawn",
        "values": {},
        "rule": {},
    }


def state_view(snapshot: Snapshot) -> StateView:
    """A recent reading stands as it was read. Everything else is the estimate for now."""
    tracker, local = snapshot.tracker, snapshot.setup.site_file.local
    values = {f"{name}.soc_kwh": track.level_kwh for name, track in tracker.storages.items()}
    recent = snapshot.now - snapshot.setup.settling_time
    values |= {name: read.value for name, read in tracker.readings.items() if read.time >= recent}
    for name, track in tracker.machines.items():
        values[f"{name}.on"] = float(track.status.running)
        if track.input_kw is not None:
            values[f"{name}.input_kw"] = track.input_kw
    so_far = tracker.counters_at(snapshot.setup, snapshot.now).so_far
    values |= {counter.name: so_far[counter.name] for counter in metered(snapshot.setup.site)}
    values |= {peak.name: standing.peak_kw for peak, standing in snapshot.standings}
    measured_at = {name: local(reading.time) for name, reading in tracker.readings.items()}
    return {"time": local(snapshot.now), "values": _rounded(values), "measured_at": measured_at}


def alarm_views(snapshot: Snapshot) -> list[AlarmView]:
    return [
        {"kind": a.kind, "subject": a.subject, "severity": a.severity, "text": a.text}
        for a in alarms(snapshot)
    ]


def age_views(snapshot: Snapshot) -> list[AgeView]:
    local = snapshot.setup.site_file.local
    return [
        {
            "name": entry.name,
            "kind": entry.kind,
            "age_seconds": None if entry.age is None else round(entry.age.total_seconds(), 1),
            "stale": entry.is_stale,
            "forecast_from": local(entry.forecast_from) if entry.forecast_from else None,
        }
        for entry in ages(snapshot)
    ]


def override_view(snapshot: Snapshot, number: int, override: Override) -> OverrideView:
    local = snapshot.setup.site_file.local
    return {
        "id": number,
        "machine": override.machine,
        "kind": override.kind,
        "start": local(override.start),
        "end": local(override.end) if override.end else None,
        "note": override.note,
    }


def override_views(snapshot: Snapshot) -> list[OverrideView]:
    return [
        override_view(snapshot, number, override)
        for number, override in snapshot.overrides.items()
        if override.overlaps(snapshot.now, None)
    ]


def _rounded(values: Mapping[str, float]) -> dict[str, int | float]:
    return {
        name: round(value) if name.endswith(".on") else round(value, 6) + 0.0
        for name, value in values.items()
    }
