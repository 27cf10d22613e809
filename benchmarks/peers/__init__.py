"""A hubsched window, stated in other frameworks. Each `solve` returns (objective, schedule).

The schedule has only the columns that the cost and the next state need. The peers get no binaries
against opposite flows, and are handed the value of stored energy, which favours them.
"""

from hubsched_model import Machine
from hubsched_model.series import whole_steps


def held_steps(machine: Machine, period) -> int:
    """For how long the carried status still binds."""
    carried = period.start.machines[machine.name]
    if carried.in_status_for is None:
        return 0
    least = machine.min_up if carried.running else machine.min_down
    return max(whole_steps(least - carried.in_status_for, period.series.step), 0)


def idle_kw(machine: Machine, output) -> float:
    return output.per_size * machine.size + output.offset_kw


def ramp_limits_kw(machine: Machine, step_hours: float) -> list[float]:
    """Up, down, at a start and at a stop; none above the greatest input."""
    ramps_kw = machine.ramp_up_kw_per_hour * step_hours, machine.ramp_down_kw_per_hour * step_hours
    limits_kw = (*ramps_kw, machine.start_max_input_kw, machine.stop_max_input_kw)
    return [min(limit_kw, machine.max_load * machine.size) for limit_kw in limits_kw]
