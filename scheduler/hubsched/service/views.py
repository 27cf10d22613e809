"""Give the snapshot the shapes of the API. Times are on the site's clock, with their offset."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import Literal

from typing_extensions import TypedDict

from ..control.bidding.auction import gated_markets
from .alarms import ages, alarms
from .cycles import CycleRecord, Source
from .picture import Basis, measured_now, picture
from .record.bids import MadeBids, made_bids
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
    steps: list[dict[str, str | int | float | None]]
    forecast: dict[str, list[str]]


class SetpointsView(TypedDict):
    time: str
    valid_until: str
    advisory: bool
    cycle: int
    source: str
    values: dict[str, int | float | None]
    rule: dict[str, float]


class StateView(TypedDict):
    time: str
    values: dict[str, int | float]
    measured_at: dict[str, str]
    basis: dict[str, Basis]
    measured: dict[str, int | float]


class FailureView(TypedDict):
    machine: str
    since: str | None
    cause: Literal["trip", "no_start"]
    acknowledged: bool
    needs_reset: bool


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
    input_kw: float | None


class BidsView(MadeBids):
    frozen: bool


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
            {"time": local(time), **_step(snapshot, record, time, explained.row(index))}
            for index, time in enumerate(map(schedule.time, range(schedule.steps)))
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
        "values": _step(snapshot, setpoints.record, setpoints.time, setpoints.values),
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
    local, known = snapshot.setup.site_file.local, picture(snapshot)
    return {
        "time": local(snapshot.now),
        "values": _rounded({name: entry.value for name, entry in known.items()}),
        "measured_at": {name: local(read.time) for name, read in snapshot.tracker.readings.items()},
        "basis": {name: entry.basis for name, entry in known.items()},
        "measured": _rounded(measured_now(snapshot)),
    }


def bids_views(snapshot: Snapshot) -> list[BidsView]:
    return [
        {**made, "frozen": datetime.fromisoformat(made["gate"]) <= snapshot.now}
        for network in gated_markets(snapshot.setup.site_file)
        if (made := made_bids(snapshot.memory, network))
    ]


def failure_views(snapshot: Snapshot) -> list[FailureView]:
    return [
        {
            "machine": name,
            "since": snapshot.setup.site_file.local(failure.since) if failure.since else None,
            "cause": failure.cause,
            "acknowledged": failure.is_acknowledged,
            "needs_reset": snapshot.setup.needs_reset(name),
        }
        for name, track in snapshot.tracker.machines.items()
        if (failure := track.failure)
    ]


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
        "input_kw": override.input_kw,
    }


def override_views(snapshot: Snapshot) -> list[OverrideView]:
    return [
        override_view(snapshot, number, override)
        for number, override in snapshot.overrides.items()
        if override.overlaps(snapshot.now, None)
    ]


def _step(
    snapshot: Snapshot, record: CycleRecord, time: datetime, values: Mapping[str, float]
) -> dict[str, int | float | None]:
    return {**_rounded(values), **dict.fromkeys(record.open_positions(snapshot.setup.site, time))}


def _rounded(values: Mapping[str, float]) -> dict[str, int | float]:
    return {
        name: round(value) if name.endswith(".on") else round(value, 6) + 0.0
        for name, value in values.items()
    }
