"""What a machine may do in one step, given what it did before."""

from dataclasses import dataclass

from hubsched_model.series import Series
from hubsched_model.site import Machine, Output
from hubsched_model.state import MachineState


@dataclass(frozen=True)
class Leeway:
    may_be_off: bool
    may_be_on: bool
    least_kw: float
    greatest_kw: float
    """The range of its input while on."""


def output_kw(machine: Machine, output: Output, input_kw: float, step: Series) -> float:
    idle_kw = output.per_size * machine.greatest_size + output.offset_kw
    return float(step[output.per_input][0]) * input_kw + idle_kw


def leeway(machine: Machine, before: MachineState, step: Series) -> Leeway:
    if not step[machine.available][0]:
        return Leeway(True, False, 0.0, 0.0)
    least_kw = max(machine.min_load * machine.greatest_size, _break_even_kw(machine, step))
    greatest_kw = machine.max_load * machine.greatest_size
    minimum = machine.min_up if before.running else machine.min_down
    is_bound = before.in_status_for is not None and before.in_status_for < minimum
    may_be_off = not step[machine.must_run][0]
    if not before.running:
        greatest_kw = min(greatest_kw, machine.start_max_input_kw)
        may_be_on = not is_bound and least_kw <= greatest_kw + 1e-6
        return Leeway(may_be_off or is_bound, may_be_on, least_kw, greatest_kw)
    if (last_kw := before.input_kw) is not None:
        least_kw = max(least_kw, last_kw - machine.ramp_down_kw_per_hour * step.step_hours)
        greatest_kw = min(greatest_kw, last_kw + machine.ramp_up_kw_per_hour * step.step_hours)
        may_be_off = may_be_off and last_kw <= machine.stop_max_input_kw + 1e-6
    return Leeway(
        may_be_off and not is_bound, least_kw <= greatest_kw + 1e-6, least_kw, greatest_kw
    )


def _break_even_kw(machine: Machine, step: Series) -> float:
    """The least input at which no output is negative."""
    least_kw = 0.0
    for output in machine.outputs:
        idle_kw, per_input = output_kw(machine, output, 0.0, step), step[output.per_input][0]
        if idle_kw < 0:
            least_kw = max(least_kw, -idle_kw / per_input if per_input else float("inf"))
    return float(least_kw)
