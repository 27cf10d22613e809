"""A shiftable load is rechecked one time after the other."""

from collections.abc import Iterator

import numpy as np

from .. import Array, Boundary, Period, Series, Shiftable, State
from .findings import ABSOLUTE_TOLERANCE, Checker, Violation


def audit_shiftable(load: Shiftable, period: Period, schedule: Series) -> Iterator[Violation]:
    check, hours = Checker(load.name, schedule), schedule.step_hours
    kw = schedule[f"{load.name}.demand_kw"]
    left = [round(hours_left / hours) for hours_left in period.series[load.hours_left].tolist()]
    is_on = kw > ABSOLUTE_TOLERANCE
    most_kw = load.max_kw * (np.array(left) > 0)
    yield from check.within("demand is out of range", kw, load.min_kw * is_on, most_kw)

    times: list[list[int]] = []
    for t, steps in enumerate(left):
        if steps and t and left[t - 1] == steps + 1:
            times[-1].append(t)
        elif steps:
            times.append([t])
    later_steps = max(left[-1] - 1, 0)
    if period.start in (Boundary.REPEATING, Boundary.LINKED) and 0 < later_steps == left[0]:
        times, later_steps = [*times[1:-1], times[-1] + times[0]], 0
    counted = period.start.counters if isinstance(period.start, State) else {}
    for time in times:
        done_kwh = 0.0 if time[0] else counted.get(f"{load.name}.done_kwh", 0.0)
        later = later_steps * (time[-1] == len(left) - 1)
        rest_kwh = _nearest_kwh(load, load.energy_kwh - done_kwh, len(time) + later, hours)
        rests_kwh = rest_kwh - hours * np.cumsum(kw[time])
        # A fault is dated by the step from which the need can no longer be met exactly.
        faults, steps_after = schedule[0.0], later + np.arange(len(time))[::-1]
        faults[time] = np.maximum(-rests_kwh, rests_kwh - load.max_kw * hours * steps_after)
        faults[time[-1]] = abs(rests_kwh[-1] - _nearest_kwh(load, rests_kwh[-1], later, hours))
        yield from check.at_most("misses its energy", faults, 0.0)
        if load.in_one_run:
            has_begun = np.cumsum(is_on[time]) + (done_kwh > load.min_kw * hours / 2) > 0
            faults[time] = has_begun * ~is_on[time] * rests_kwh
            yield from check.at_most("interrupts its run", faults, 0.0)


def _nearest_kwh(load: Shiftable, kwh: float, most_steps: int, step_hours: float) -> float:
    """Of all the amounts that up to so many steps can take, return the nearest, or the greater."""
    hours = step_hours * np.arange(most_steps, -1, -1)
    amounts_kwh: Array = np.clip(kwh, load.min_kw * hours, load.max_kw * hours)
    return float(amounts_kwh[np.abs(amounts_kwh - kwh).argmin()])
