"""A cycle as the store keeps it: compressed JSON."""

import json
import math
import zlib
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from hubsched_model import Plan, Series

from ...inputs.site_file.state_codec import as_stored, from_stored
from ..cycles import ChosenPlan, CycleRecord, Window


def encoded(record: CycleRecord) -> bytes:
    window, chosen, plan = record.window, record.chosen, record.plan
    body = {
        "made_at": record.made_at.isoformat(),
        "triggers": record.triggers,
        "seconds": record.seconds,
        "source": chosen.source,
        "reason": chosen.reason,
        **as_stored(window.state),
        "data": plain_series(window.series),
        "forecast_steps": window.forecast_steps,
        "basis": None if chosen.basis is window.series else plain_series(chosen.basis),
        "schedule": plain_series(plan.schedule),
        "step_cost": plan.step_cost.tolist(),
        "values_per_kwh": plan.values_per_kwh,
        "marginal_costs": {good: costs.tolist() for good, costs in plan.marginal_costs.items()},
        "stalls": {name: flags.tolist() for name, flags in plan.stalls.items()},
        "guides": plan.guides,
        "gap": plan.gap if math.isfinite(plan.gap) else None,
    }
    return zlib.compress(json.dumps(body, allow_nan=False).encode())


def decoded(number: int, blob: bytes) -> CycleRecord:
    body = json.loads(zlib.decompress(blob))
    window = Window(from_stored(body), series_from(body["data"]), body["forecast_steps"])
    gap = math.inf if body["gap"] is None else body["gap"]
    values_per_kwh = body.get("values_per_kwh", {})
    costs = {good: np.array(by_step) for good, by_step in body.get("marginal_costs", {}).items()}
    stalls = {name: np.array(flags) for name, flags in body.get("stalls", {}).items()}
    schedule, step_cost = series_from(body["schedule"]), np.array(body["step_cost"])
    plan = Plan(
        schedule, step_cost, gap, values_per_kwh, costs, stalls, guides=body.get("guides", {})
    )
    basis = series_from(body["basis"]) if body["basis"] else window.series
    chosen = ChosenPlan(plan, body["source"], body["reason"], basis)
    made_at = datetime.fromisoformat(body["made_at"])
    return CycleRecord(number, made_at, body["triggers"], body["seconds"], window, chosen)


def plain_series(series: Series) -> dict[str, Any]:
    return {
        "start": series.start.isoformat(),
        "step_s": series.step.total_seconds(),
        "steps": series.steps,
        "columns": {name: values.tolist() for name, values in series.columns.items()},
    }


def series_from(plain: dict[str, Any]) -> Series:
    columns = {name: np.array(values, dtype=float) for name, values in plain["columns"].items()}
    start, step = datetime.fromisoformat(plain["start"]), timedelta(seconds=plain["step_s"])
    return Series(start, step, plain["steps"], columns)
