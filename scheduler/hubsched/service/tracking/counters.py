"""The site's counters run on the real clock. A step counts once it is over."""

from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any

import numpy as np
from pydantic import BaseModel, model_serializer, model_validator

from hubsched_model import MachineState, Series, State
from hubsched_model.carry import counters_after
from hubsched_model.counters import counters, metered

from ...inputs.site_file.state_codec import counters_as_stored, counters_from_stored
from ..setup import Setup


def _counter_of(key: str) -> str:
    name, dated, _ = key.rpartition("_peak_kw@")
    return f"{name}_peak_kw" if dated else key


def _counted_columns(setup: Setup) -> set[str]:
    read = (name for c in metered(setup.site) for name in (*c.columns, *c.profiles))
    return {name for name in read if isinstance(name, str)}


class CounterTrack(BaseModel):
    step_start: datetime | None = None
    so_far: dict[str, float] = {}
    was_running: dict[str, bool] = {}
    """`so_far` and `was_running` hold at `step_start`. The fields below describe that step."""
    had_to_start: dict[str, bool] = {}
    planned_kw: dict[str, float] = {}
    measured_kw: dict[str, tuple[float, int]] = {}
    """Each column has the sum and the count of its readings."""

    @model_validator(mode="before")
    @classmethod
    def _from_stored(cls, fields: dict[str, Any]) -> dict[str, Any]:
        return fields | {"so_far": counters_from_stored(fields)}

    @model_serializer(mode="wrap")
    def _as_stored(self, fields_of: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
        fields = fields_of(self)
        return counters_as_stored(fields.pop("so_far")) | fields

    def fit_to(self, setup: Setup, now: datetime, running: Mapping[str, bool]) -> None:
        self.step_start = self.step_start or setup.steps.floor(now)
        initial = setup.site_file.initial_state.counters
        tracked = {counter.name for counter in counters(setup.site)} & self.so_far.keys()
        new = {key: value for key, value in initial.items() if _counter_of(key) not in tracked}
        self.so_far = new | {k: v for k, v in self.so_far.items() if _counter_of(k) in tracked}
        self.was_running = {name: self.was_running.get(name, on) for name, on in running.items()}

    def at(self, setup: Setup, start: datetime, running: Mapping[str, bool]) -> "CounterTrack":
        """Move on to the step that begins at `start`, given the statuses as it begins."""
        if self.step_start is None or start <= self.step_start:
            return self
        row = {f"{name}.on": float(on) for name, on in running.items()}
        for machine in setup.site.machines:
            row[str(machine.must_run)] = float(self.had_to_start.get(machine.name, False))
        for column in _counted_columns(setup):
            total_kw, count = self.measured_kw.get(column, (self.planned_kw.get(column, 0.0), 1))
            row[column] = row.get(column, total_kw / count)
        step = Series(self.step_start, setup.step, 1, {n: np.array([v]) for n, v in row.items()})
        before = State({n: MachineState(on) for n, on in self.was_running.items()}, {}, self.so_far)
        so_far = counters_after(setup.site, before, step, step, start)
        return CounterTrack(step_start=start, so_far=so_far, was_running=dict(running))

    def has_pending_start(self, machine: str, running: bool) -> bool:
        """Tell whether it has started in the present step, which counts when that is over."""
        is_exempt = self.was_running.get(machine, running) or self.had_to_start.get(machine)
        return running and not is_exempt

    def plan(self, setup: Setup, row: Mapping[str, float], running: Mapping[str, bool]) -> None:
        """`row` has the plan's step with its data, and `running` the statuses before it."""
        for machine in setup.site.machines:
            if row.get(f"{machine.name}.on") and not running[machine.name]:
                self.had_to_start[machine.name] = bool(row.get(str(machine.must_run)))
        self.planned_kw = {column: row.get(column, 0.0) for column in _counted_columns(setup)}

    def measure(self, setup: Setup, values: Mapping[str, float]) -> None:
        """Take readings of the present step. A meter's count replaces the tracked one."""
        for column in _counted_columns(setup) & values.keys():
            total_kw, count = self.measured_kw.get(column, (0.0, 0))
            self.measured_kw[column] = total_kw + max(values[column], 0.0), count + 1
        self.so_far = {name: values.get(name, value) for name, value in self.so_far.items()}
