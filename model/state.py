"""What one window hands to the next."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from .series import Series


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

    def after(self, schedule: Series) -> "State":
        """The state once `schedule` has been executed from this one."""
        return State(
            {name: _machine_after(name, state, schedule) for name, state in self.machines.items()},
            {name: float(schedule[f"{name}.soc_kwh"][-1]) for name in self.soc_kwh},
        )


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
