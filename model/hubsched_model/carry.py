from datetime import datetime

import numpy as np

from . import MachineState, Series, Site, State
from .counters import counters


def state_after(site: Site, state: State, schedule: Series, data: Series) -> State:
    """`data` must begin where the schedule does."""
    return State(
        {name: _machine_after(name, before, schedule) for name, before in state.machines.items()},
        {name: float(schedule[f"{name}.soc_kwh"][-1]) for name in state.soc_kwh},
        counters_after(site, state, schedule, data, schedule.end),
    )


def counters_after(
    site: Site, state: State, schedule: Series, data: Series, then: datetime
) -> dict[str, float]:
    entries = (counter.after(state, schedule, data, then) for counter in counters(site))
    return {name: value for counted in entries for name, value in counted.items()}


def _machine_after(name: str, before: MachineState, schedule: Series) -> MachineState:
    on = schedule[f"{name}.on"] > 0.5
    running = bool(on[-1])
    differing = np.flatnonzero(on != running)
    elapsed, length = before.in_status_for, schedule.steps * schedule.step
    if differing.size:
        elapsed = (schedule.steps - 1 - int(differing[-1])) * schedule.step
    elif running != before.running:
        elapsed = length
    elif elapsed is not None:
        elapsed += length
    return MachineState(running, elapsed, float(schedule[f"{name}.input_kw"][-1]))
