import json
import math
import zlib
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from hubsched_model import Plan

from ...control import memory
from ...inputs.site_file.state_codec import (
    as_stored,
    from_stored,
    series_as_stored,
    series_from_stored,
)
from ..cycles import ChosenPlan, CycleRecord, PlannedWindow
from .damage import decoding


def encoded(record: CycleRecord) -> bytes:
    window, chosen, plan = record.window, record.chosen, record.plan
    body = {
        "made_at": record.made_at.isoformat(),
        "triggers": record.triggers,
        "seconds": record.seconds,
        "source": chosen.source,
        "reason": chosen.reason,
        **as_stored(window.state),
        "data": series_as_stored(window.series),
        "forecast_steps": window.forecast_steps,
        "yield_shares": window.yield_shares,
        "basis": None if chosen.basis is window.series else series_as_stored(chosen.basis),
        "schedule": series_as_stored(plan.schedule),
        "step_cost": plan.step_cost.tolist(),
        "marginal_costs": {good: costs.tolist() for good, costs in plan.marginal_costs.items()},
        "stalls": {name: flags.tolist() for name, flags in plan.stalls.items()},
        "rule": {name: by_step.tolist() for name, by_step in plan.rule.items()},
        "memory": memory.as_stored(replace(chosen.memory, schedule=None)),
        "gap": plan.gap if math.isfinite(plan.gap) else None,
    }
    return zlib.compress(json.dumps(body, allow_nan=False).encode())


def decoded(number: int, blob: bytes) -> CycleRecord:
    with decoding(f"cycle {number}"):
        return _record(number, json.loads(zlib.decompress(blob)))


def _record(number: int, body: dict[str, Any]) -> CycleRecord:
    window = PlannedWindow(
        from_stored(body),
        series_from_stored(body["data"]),
        body["forecast_steps"],
        body.get("yield_shares", {}),
    )
    gap = math.inf if body["gap"] is None else body["gap"]
    costs, stalls, rule = (
        {name: np.array(by_step) for name, by_step in body.get(key, {}).items()}
        for key in ("marginal_costs", "stalls", "rule")
    )
    schedule, step_cost = series_from_stored(body["schedule"]), np.array(body["step_cost"])
    plan = Plan(schedule, step_cost, gap, marginal_costs=costs, stalls=stalls, rule=rule)
    # Earlier releases kept the memory's keys among the cycle's own.
    remembered = memory.from_stored(body.get("memory", body))
    basis = series_from_stored(body["basis"]) if body["basis"] else window.series
    chosen = ChosenPlan(plan, body["source"], body["reason"], basis, remembered)
    made_at = datetime.fromisoformat(body["made_at"])
    return CycleRecord(number, made_at, body["triggers"], body["seconds"], window, chosen)
