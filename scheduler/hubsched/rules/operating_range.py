from dataclasses import dataclass

import numpy as np

from hubsched_model import Machine, MachineState, Output, Series, Site, State
from hubsched_model.counters import STARTS, Budget, budgets


@dataclass(frozen=True)
class OperatingRange:
    may_be_off: bool
    may_be_on: bool
    least_kw: float
    greatest_kw: float


def output_kw(machine: Machine, output: Output, input_kw: float, step: Series) -> float:
    size_kw = machine.greatest_size
    return float(output.running_kw(input_kw / size_kw, size_kw, step)[0])


def input_for_kw(machine: Machine, output: Output, wanted_kw: float, step: Series) -> float:
    """Return the least input that makes so much. It may lie outside the load range."""
    if output.curve:
        inputs_kw = [0.0, *(load * machine.greatest_size for load, _ in output.curve)]
        made_kw = [0.0, *(output_kw(machine, output, kw, step) for kw in inputs_kw[1:])]
        rising = [n for n, kw in enumerate(made_kw) if kw > max(made_kw[:n], default=-1.0)]
        return float(np.interp(wanted_kw, np.take(made_kw, rising), np.take(inputs_kw, rising)))
    idle_kw = output_kw(machine, output, 0.0, step)
    per_input = float(step[output.per_input][0] * step[output.factor][0])
    return (wanted_kw - idle_kw) / per_input if per_input > 0 else 0.0


def is_resting(machine: Machine, before: MachineState) -> bool:
    elapsed = before.in_status_for
    return not before.running and elapsed is not None and elapsed < machine.min_down


def spent_budgets(site: Site, machine: Machine, state: State, step: Series) -> list[Budget]:
    """Find the limits that forbid it to run in this step, even alone and at its least load."""
    least_kw, before = machine.min_load * machine.greatest_size, state.machines[machine.name]
    least = {f"{o.good}_kw": output_kw(machine, o, least_kw, step) for o in machine.outputs}
    least |= {"on": 1.0, "input_kw": least_kw, STARTS: float(not before.running)}
    spent = []
    for budget in budgets(site):
        if budget.cost_above is not None or not budget.counts(step)[0]:
            continue
        terms = [term for term in budget.terms if term.unit == machine.name]
        needed = sum(term.weights(step)[0] * least.get(term.quantity, 0.0) for term in terms)
        left, has_flow = (
            budget.limit - budget.so_far(state),
            any(t.quantity != STARTS for t in terms),
        )
        if (needed and needed > left + 1e-9) or (has_flow and left <= 1e-9):
            spent.append(budget)
    return spent


def has_run_its_time(machine: Machine, before: MachineState, step: Series) -> bool:
    if machine.max_up is None or not before.running:
        return False
    return before.in_status_for is None or before.in_status_for + step.step > machine.max_up


def operating_range(site: Site, machine: Machine, state: State, step: Series) -> OperatingRange:
    before, is_spent = state.machines[machine.name], spent_budgets(site, machine, state, step)
    if not step[machine.available][0]:
        return OperatingRange(True, False, 0.0, 0.0)
    least_kw = max(machine.min_load * machine.greatest_size, _break_even_kw(machine, step))
    greatest_kw = float(machine.load_limit(step)[0]) * machine.greatest_size
    minimum = machine.min_up if before.running else machine.min_down
    is_bound = before.in_status_for is not None and before.in_status_for < minimum
    may_be_off = not step[machine.must_run][0]
    if not before.running:
        greatest_kw = min(greatest_kw, machine.start_max_input_kw)
        may_be_on = not is_bound and not is_spent and least_kw <= greatest_kw + 1e-6
        return OperatingRange(may_be_off or is_bound, may_be_on, least_kw, greatest_kw)
    if (last_kw := before.input_kw) is not None:
        lowest_kw = min(last_kw, greatest_kw) - machine.ramp_down_kw_per_hour * step.step_hours
        least_kw = max(least_kw, lowest_kw)
        greatest_kw = min(greatest_kw, last_kw + machine.ramp_up_kw_per_hour * step.step_hours)
        may_be_off = may_be_off and last_kw <= machine.stop_max_input_kw + 1e-6
    is_done = is_spent or has_run_its_time(machine, before, step)
    may_be_on = not is_done and least_kw <= greatest_kw + 1e-6
    return OperatingRange(may_be_off and not is_bound, may_be_on, least_kw, greatest_kw)


def _break_even_kw(machine: Machine, step: Series) -> float:
    least_kw = 0.0
    for output in machine.outputs:
        if output_kw(machine, output, 0.0, step) < 0:
            least_kw = max(least_kw, input_for_kw(machine, output, 0.0, step) or float("inf"))
    return float(least_kw)
