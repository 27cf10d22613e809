"""What one window hands to the next."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import numpy as np

from .series import Series
from .site import Site


@dataclass(frozen=True)
class MachineState:
    running: bool = False
    in_status_for: timedelta | None = None
    """None: for so long that no minimum time binds."""
    input_kw: float | None = 0.0
    """None: not known, so that no ramp binds in the first step."""


@dataclass(frozen=True)
class State:
    machines: Mapping[str, MachineState]
    soc_kwh: Mapping[str, float]
    peaks_kw: Mapping[str, float] = field(default_factory=dict)
    """By demand charge: the highest import so far in this billing period, which is paid for."""
    starts_today: Mapping[str, int] = field(default_factory=dict)
    """Of the machines whose starts are capped. One in a must-run step does not count."""

    def after(self, site: Site, schedule: Series, data: Series) -> "State":
        """The state once `schedule` has been executed from this one. `data` begin with it."""
        return State(
            {name: _machine_after(name, state, schedule) for name, state in self.machines.items()},
            {name: float(schedule[f"{name}.soc_kwh"][-1]) for name in self.soc_kwh},
            *self.totals_after(site, schedule, data, schedule.end),
        )

    def totals_after(
        self, site: Site, schedule: Series, data: Series, then: datetime
    ) -> tuple[dict[str, float], dict[str, int]]:
        """`peaks_kw` and `starts_today` for a step that begins `then`, with none before it."""
        following, peaks_kw, starts = replace(schedule, start=then, steps=1), {}, {}
        for charge in site.demand_charges:
            counts = site.billing_periods(charge, schedule) == site.billing_periods(
                charge, following
            )
            carried_kw = self.peaks_kw.get(charge.name, 0.0) * counts[0]
            peaks_kw[charge.name] = float(schedule[charge.column][counts].max(initial=carried_kw))
        for machine in (m for m in site.machines if m.max_starts_per_day is not None):
            name = machine.name
            counts = schedule.local_days(site.timezone) == following.local_days(site.timezone)
            rises = np.diff(schedule[f"{name}.on"], prepend=self.machines[name].running) > 0.5
            rises &= data[machine.must_run][: schedule.steps] == 0
            starts[name] = int(self.starts_today.get(name, 0) * counts[0] + rises[counts].sum())
        return peaks_kw, starts


def _machine_after(name: str, before: MachineState, schedule: Series) -> MachineState:
    on = schedule[f"{name}.on"] > 0.5
    running = bool(on[-1])
    differing = np.flatnonzero(on != running)
    elapsed: timedelta | None
    if differing.size:
        elapsed = (schedule.steps - 1 - int(differing[-1])) * schedule.step
    elif running != before.running:
        elapsed = schedule.steps * schedule.step
    elif before.in_status_for is None:
        elapsed = None
    else:
        elapsed = before.in_status_for + schedule.steps * schedule.step
    return MachineState(running, elapsed, float(schedule[f"{name}.input_kw"][-1]))
