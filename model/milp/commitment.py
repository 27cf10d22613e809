"""On/off status over time: starts, stops, minimum times and ramps."""

import math
from datetime import timedelta

import pyomo.environ as pyo

from ..problem import Boundary
from ..series import whole_steps
from ..site import Machine
from ..state import MachineState, State
from .terms import Block, Expr, Ledger


def add_commitment(block: Block, machine: Machine, ledger: Ledger) -> None:
    """start_t - stop_t = on_t - on_(t-1), with the minimum times and ramps that follow from it."""
    steps, carried = ledger.steps, _carried_state(machine, ledger)
    # The minimum-time rows make these whole numbers, so they need not be binaries.
    block.start = pyo.Var(steps, bounds=(0, 1))
    block.stop = pyo.Var(steps, bounds=(0, 1))
    was_on = _shifted(block.on, int(carried.running) if carried else block.on[steps[-1]])
    block.switch = pyo.Constraint(
        steps, rule=lambda b, t: b.start[t] - b.stop[t] == b.on[t] - was_on[t]
    )
    _add_minimum_times(block, machine, ledger, carried)
    if machine.must_run:
        _add_must_run(block, machine, ledger, carried)
    last_kw = carried.input_kw if carried else block.input_kw[steps[-1]]
    _add_ramps(block, machine, ledger, was_on, _shifted(block.input_kw, last_kw))


def _carried_state(machine: Machine, ledger: Ledger) -> MachineState | None:
    """None when the period follows itself."""
    start = ledger.period.start
    if isinstance(start, State):
        return start.machines[machine.name]
    return MachineState() if start is Boundary.CLOSED else None


def _shifted(variable: Expr, before_first: Expr) -> list[Expr]:
    return [before_first, *list(variable.values())[:-1]]


def _add_minimum_times(
    block: Block, machine: Machine, ledger: Ledger, carried: MachineState | None
) -> None:
    """starts in the last min_up ≤ on_t;  stops in the last min_down ≤ 1 - on_t."""
    step, count = ledger.period.series.step, len(ledger.steps)
    available = ledger.values(machine.available)

    def still_binding(events: Expr, t: int, least: timedelta, *, running: bool) -> Expr:
        terms = []
        for back in range(min(max(1, whole_steps(least, step)), count)):
            if back > t and carried:
                break
            earlier = (t - back) % count
            terms.append(events[earlier])
            if running and not available[earlier]:
                # An outage releases the machine from every start before it.
                return sum(terms)
        if carried and carried.running == running and carried.in_status_for is not None:
            terms.append(int(t < whole_steps(least - carried.in_status_for, step)))
        return sum(terms)

    block.min_up = pyo.Constraint(
        ledger.steps,
        rule=lambda b, t: still_binding(b.start, t, machine.min_up, running=True) <= b.on[t],
    )
    block.min_down = pyo.Constraint(
        ledger.steps,
        rule=lambda b, t: still_binding(b.stop, t, machine.min_down, running=False) <= 1 - b.on[t],
    )


def _add_must_run(
    block: Block, machine: Machine, ledger: Ledger, carried: MachineState | None
) -> None:
    """on_t + stops by an outage in the last min_down ≥ 1, once a carried min_down has passed."""
    step, count = ledger.period.series.step, len(ledger.steps)
    available, must_run = ledger.values(machine.available), ledger.values(machine.must_run)
    first = 0
    if carried and not carried.running and carried.in_status_for is not None:
        first = whole_steps(machine.min_down - carried.in_status_for, step)

    def forced_stops(t: int) -> Expr:
        backs = range(1, min(whole_steps(machine.min_down, step), t + 1 if carried else count))
        earlier = ((t - back) % count for back in backs)
        return sum(block.stop[s] for s in earlier if not available[s])

    block.must_run = pyo.Constraint(
        [t for t in ledger.steps if t >= first and must_run[t] and available[t]],
        rule=lambda b, t: b.on[t] + forced_stops(t) >= 1,
    )


def _add_ramps(
    block: Block, machine: Machine, ledger: Ledger, was_on: list[Expr], was_kw: list[Expr]
) -> None:
    """in_t - in_(t-1) ≤ ramp_up·Δt·on_(t-1) + start_max_input·start_t, and its mirror image."""
    known = [t for t in ledger.steps if was_kw[t] is not None]
    widest_kw = machine.max_load * machine.greatest_size
    if isinstance(was_kw[0], int | float):
        widest_kw = max(widest_kw, was_kw[0])

    if math.isfinite(min(machine.ramp_up_kw_per_hour, machine.start_max_input_kw)):
        up_kw = min(machine.ramp_up_kw_per_hour * ledger.step_hours, widest_kw)
        start_kw = min(machine.start_max_input_kw, widest_kw)
        block.ramp_up = pyo.Constraint(
            known,
            rule=lambda b, t: (
                b.input_kw[t] - was_kw[t] <= up_kw * was_on[t] + start_kw * b.start[t]
            ),
        )
    if math.isfinite(min(machine.ramp_down_kw_per_hour, machine.stop_max_input_kw)):
        down_kw = min(machine.ramp_down_kw_per_hour * ledger.step_hours, widest_kw)
        stop_kw = min(machine.stop_max_input_kw, widest_kw)
        available = ledger.values(machine.available)
        block.ramp_down = pyo.Constraint(
            [t for t in known if available[t]],
            rule=lambda b, t: was_kw[t] - b.input_kw[t] <= down_kw * b.on[t] + stop_kw * b.stop[t],
        )
