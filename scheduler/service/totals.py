"""The daemon's running totals: each billing period's peak import, and the starts of the day."""

from collections.abc import Mapping
from datetime import datetime

import numpy as np
from pydantic import BaseModel

from hubsched_model.series import Series
from hubsched_model.state import MachineState, State

from .setup import Setup


class Totals(BaseModel):
    """Stored as JSON, with the tracker. A step counts once it is over."""

    step_start: datetime | None = None
    peaks_kw: dict[str, float] = {}
    starts_today: dict[str, int] = {}
    was_running: dict[str, bool] = {}
    """These three are as they were at `step_start`."""
    had_to_start: dict[str, bool] = {}
    """Whether a start in that step was for a must-run period."""
    planned_kw: dict[str, float] = {}
    measured_kw: dict[str, tuple[float, int]] = {}
    """By import column: the sum and the count of that step's readings."""

    def fit_to(self, setup: Setup, now: datetime, running: Mapping[str, bool]) -> None:
        self.step_start = self.step_start or setup.steps.floor(now)
        initial = setup.site_file.initial_state
        self.peaks_kw = {name: self.peaks_kw.get(name, kw) for name, kw in initial.peaks_kw.items()}
        self.starts_today = {**initial.starts_today, **self.starts_today}
        self.was_running = {name: self.was_running.get(name, on) for name, on in running.items()}

    def at(self, setup: Setup, start: datetime, running: Mapping[str, bool]) -> "Totals":
        """For the step that begins at `start`, from the statuses as it begins."""
        if self.step_start is None or start <= self.step_start:
            return self
        row = {f"{name}.on": float(on) for name, on in running.items()}
        for machine in setup.site.machines:
            row[str(machine.must_run)] = float(self.had_to_start.get(machine.name, False))
        for column in (charge.column for charge in setup.site.demand_charges):
            total_kw, count = self.measured_kw.get(column, (self.planned_kw.get(column, 0.0), 1))
            row[column] = total_kw / count
        step = Series(self.step_start, setup.step, 1, {n: np.array([v]) for n, v in row.items()})
        machines = {name: MachineState(on) for name, on in self.was_running.items()}
        before = State(machines, {}, self.peaks_kw, self.starts_today)
        peaks_kw, starts = before.totals_after(setup.site, step, step, start)
        return Totals(
            step_start=start, peaks_kw=peaks_kw, starts_today=starts, was_running=dict(running)
        )

    def has_pending_start(self, machine: str, running: bool) -> bool:
        """One in the present step, which will count when that is over."""
        is_exempt = self.was_running.get(machine, running) or self.had_to_start.get(machine)
        return running and not is_exempt

    def plan(self, setup: Setup, row: Mapping[str, float], running: Mapping[str, bool]) -> None:
        """`row` has the plan's step with its data, and `running` the statuses before it."""
        for machine in setup.site.machines:
            if row.get(f"{machine.name}.on") and not running[machine.name]:
                self.had_to_start[machine.name] = bool(row.get(str(machine.must_run)))
        self.planned_kw = {c.column: row.get(c.column, 0.0) for c in setup.site.demand_charges}

    def measure(self, setup: Setup, values: Mapping[str, float]) -> None:
        """Readings of the present step. A meter's own peak replaces the tracked one."""
        for column in {charge.column for charge in setup.site.demand_charges} & values.keys():
            total_kw, count = self.measured_kw.get(column, (0.0, 0))
            self.measured_kw[column] = total_kw + max(values[column], 0.0), count + 1
        self.peaks_kw = {name: values.get(name, kw) for name, kw in self.peaks_kw.items()}
