"""What is kept of a cycle, and its form in the store."""

import json
import math
import zlib
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, Literal

import numpy as np

from hubsched_model.plan import Plan
from hubsched_model.series import Series
from hubsched_model.state import MachineState, State

from .window import Window

Source = Literal["optimal", "incumbent", "previous", "rules"]


@dataclass(frozen=True)
class Outcome:
    plan: Plan
    source: Source
    reason: str
    """Why it is not the optimum."""
    basis: Series
    """The data that the plan was audited against."""


@dataclass(frozen=True)
class CycleRecord:
    number: int
    made_at: datetime
    triggers: list[str]
    seconds: float
    window: Window
    outcome: Outcome

    @property
    def plan(self) -> Plan:
        return self.outcome.plan

    @property
    def steps(self) -> Series:
        """The schedule, beside the data that it was made on."""
        schedule = self.plan.schedule
        return replace(schedule, columns={**self.outcome.basis.columns, **schedule.columns})

    @property
    def source_text(self) -> str:
        return ": ".join(filter(None, (self.outcome.source, self.outcome.reason)))

    def shifted(self, jump: timedelta) -> "CycleRecord":
        def moved(series: Series) -> Series:
            return replace(series, start=series.start + jump)

        plan = replace(self.plan, schedule=moved(self.plan.schedule))
        return replace(
            self,
            made_at=self.made_at + jump,
            window=replace(self.window, series=moved(self.window.series)),
            outcome=replace(self.outcome, plan=plan, basis=moved(self.outcome.basis)),
        )


def encoded(record: CycleRecord) -> bytes:
    window, outcome, plan = record.window, record.outcome, record.plan
    machines = {
        name: [state.running, _seconds(state.in_status_for), state.input_kw]
        for name, state in window.state.machines.items()
    }
    body = {
        "made_at": record.made_at.isoformat(),
        "triggers": record.triggers,
        "seconds": record.seconds,
        "source": outcome.source,
        "reason": outcome.reason,
        "machines": machines,
        "soc_kwh": window.state.soc_kwh,
        "peaks_kw": window.state.peaks_kw,
        "starts_today": window.state.starts_today,
        "data": _plain(window.series),
        "forecast_steps": window.forecast_steps,
        "basis": None if outcome.basis is window.series else _plain(outcome.basis),
        "schedule": _plain(plan.schedule),
        "step_cost": plan.step_cost.tolist(),
        "values_per_kwh": plan.values_per_kwh,
        "marginal_costs": {good: costs.tolist() for good, costs in plan.marginal_costs.items()},
        "stalls": {name: flags.tolist() for name, flags in plan.stalls.items()},
        "gap": plan.gap if math.isfinite(plan.gap) else None,
    }
    return zlib.compress(json.dumps(body, allow_nan=False).encode())


def decoded(number: int, blob: bytes) -> CycleRecord:
    body = json.loads(zlib.decompress(blob))
    machines = {
        name: MachineState(running, None if seconds is None else timedelta(seconds=seconds), kw)
        for name, (running, seconds, kw) in body["machines"].items()
    }
    state = State(machines, body["soc_kwh"], body.get("peaks_kw", {}), body.get("starts_today", {}))
    window = Window(state, _series(body["data"]), body["forecast_steps"])
    gap = math.inf if body["gap"] is None else body["gap"]
    values_per_kwh = body.get("values_per_kwh", {})
    costs = {good: np.array(by_step) for good, by_step in body.get("marginal_costs", {}).items()}
    stalls = {name: np.array(flags) for name, flags in body.get("stalls", {}).items()}
    schedule, step_cost = _series(body["schedule"]), np.array(body["step_cost"])
    plan = Plan(schedule, step_cost, gap, values_per_kwh, costs, stalls)
    basis = _series(body["basis"]) if body["basis"] else window.series
    outcome = Outcome(plan, body["source"], body["reason"], basis)
    made_at = datetime.fromisoformat(body["made_at"])
    return CycleRecord(number, made_at, body["triggers"], body["seconds"], window, outcome)


def _seconds(duration: timedelta | None) -> float | None:
    return None if duration is None else duration.total_seconds()


def _plain(series: Series) -> dict[str, Any]:
    return {
        "start": series.start.isoformat(),
        "step_s": series.step.total_seconds(),
        "steps": series.steps,
        "columns": {name: values.tolist() for name, values in series.columns.items()},
    }


def _series(plain: dict[str, Any]) -> Series:
    columns = {name: np.array(values, dtype=float) for name, values in plain["columns"].items()}
    start, step = datetime.fromisoformat(plain["start"]), timedelta(seconds=plain["step_s"])
    return Series(start, step, plain["steps"], columns)
