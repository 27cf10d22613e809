"""A machine's limits, checked by walking through its schedule."""

import math
from collections import Counter
from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from ..plan import Plan
from ..problem import Boundary, Period
from ..series import Array, Flags, Series
from ..site import Machine, Output, Site
from ..state import MachineState, State
from .findings import Checker, Violation


def audit_machine(machine: Machine, period: Period, plan: Plan) -> Iterator[Violation]:
    schedule = plan.schedule
    can_run = (period.series[machine.available] > 0.5) & ~plan.stalled(machine.name)
    check, size_kw = Checker(machine.name, schedule), machine.greatest_size
    on, input_kw = schedule[f"{machine.name}.on"], schedule[f"{machine.name}.input_kw"]
    yield from check.equal("status is not 0 or 1", on, (on > 0.5).astype(float))
    yield from check.at_most("runs while unavailable", on, can_run.astype(float))
    yield from check.at_most("below minimum load", machine.min_load * size_kw * on, input_kw)
    yield from check.at_most("above maximum load", input_kw, _limits_kw(machine, period) * on)
    for output in machine.outputs:
        produced_kw = schedule[f"{machine.name}.{output.good}_kw"]
        expected_kw = on * made_kw(machine, output, input_kw, period.series)
        yield from check.equal(f"{output.good} is off its curve", produced_kw, expected_kw)
        yield from check.at_most(f"{output.good} is negative", 0.0, produced_kw)
        yield from check.within(
            f"{output.good} dissipated is out of range",
            schedule[f"{machine.name}.{output.good}_dissipated_kw"],
            0.0,
            produced_kw if output.can_dissipate else 0.0,
        )
    if own := machine.auxiliary:
        taken_kw = schedule[f"{machine.name}.auxiliary_kw"]
        yield from check.equal(
            "auxiliary is misstated", taken_kw, on * (own.kw + own.per_size * size_kw)
        )
    before = state_before(machine, period, schedule)
    yield from _audit_minimum_times(machine, before, period, schedule, can_run)
    yield from _audit_ramps(machine, before, period, schedule, can_run)


def audit_stalls(site: Site, machine: Machine, period: Period, plan: Plan) -> Iterator[Violation]:
    """A stall lifts a machine's limits, so none may be claimed where its input is assured."""
    if not (stalled := plan.stalled(machine.name)).any():
        return
    unclaimed_kw = dict.fromkeys(site.goods, 0.0) | dict.fromkeys(site.fuel_prices, math.inf)
    for network in site.networks:
        unclaimed_kw[network.good] += network.max_import_kw
    for other in site.machines:
        unclaimed_kw[other.input] -= other.max_load * other.greatest_size
        if own := other.auxiliary:
            unclaimed_kw[own.good] -= own.kw + own.per_size * other.greatest_size
    needs = machine.input, machine.auxiliary.good if machine.auxiliary else machine.input
    least_kw = period.series[machine.min_load * machine.greatest_size]
    made = (made_kw(machine, output, least_kw, period.series).min() for output in machine.outputs)
    if min(unclaimed_kw[need] for need in needs) > 1e-6 and min(made) >= 0:
        time = plan.schedule.time(int(stalled.argmax()))
        yield Violation(machine.name, "stalls although its input is assured", time)


def made_kw(machine: Machine, output: Output, input_kw: Array, series: Series) -> Array:
    """While it runs."""
    size_kw = machine.greatest_size
    if output.curve:
        inputs_kw, outputs_kw = size_kw * np.transpose(output.curve)
        unscaled_kw = np.interp(input_kw, inputs_kw, outputs_kw)
    else:
        unscaled_kw = series[output.per_input] * input_kw + output.per_size * size_kw
    scaled_kw: Array = series[output.factor] * (unscaled_kw + output.offset_kw)
    return scaled_kw


def _limits_kw(machine: Machine, period: Period) -> Array:
    return machine.max_load * machine.greatest_size * period.series[machine.capacity_fraction]


def full_load_kw(machine: Machine, good: str, period: Period) -> Array:
    """The most of a good that it can make at each step."""
    size_kw, limits_kw = machine.greatest_size, _limits_kw(machine, period)
    least_kw, most_kw = machine.min_load * size_kw, np.zeros(limits_kw.size)
    for output in (output for output in machine.outputs if output.good == good):
        for input_kw in (math.inf, *(size_kw * x for x, _ in output.curve)):
            allowed_kw = np.minimum(max(input_kw, least_kw), limits_kw)
            most_kw = np.maximum(most_kw, made_kw(machine, output, allowed_kw, period.series))
    return np.where(limits_kw >= least_kw - 1e-9 * size_kw, most_kw, 0.0)


def starts(machine: Machine, period: Period, schedule: Series) -> Array:
    """1 at each step in which the machine starts."""
    was_on = float(state_before(machine, period, schedule).running)
    return np.maximum(np.diff(schedule[f"{machine.name}.on"], prepend=was_on), 0.0)


def audit_starts(
    site: Site, machine: Machine, period: Period, schedule: Series
) -> Iterator[Violation]:
    if (cap := machine.max_starts_per_day) is None:
        return
    carried = period.start.starts_today if isinstance(period.start, State) else {}
    days, counts = period.day_numbers(site.timezone), Counter({0: carried.get(machine.name, 0)})
    chosen = starts(machine, period, schedule) * (period.series[machine.must_run] == 0)
    for index in np.flatnonzero(chosen > 0.5).tolist():
        counts[days[index]] += 1
        if counts[days[index]] > cap:
            yield Violation(machine.name, "starts too often in a day", schedule.time(index))


def state_before(machine: Machine, period: Period, schedule: Series) -> MachineState:
    if isinstance(period.start, State):
        return period.start.machines[machine.name]
    if period.start is Boundary.CLOSED:
        return MachineState()
    backwards = schedule[f"{machine.name}.on"][::-1] > 0.5
    unchanged_steps = int(np.argmax(backwards != backwards[0]))
    return MachineState(
        running=bool(backwards[0]),
        in_status_for=unchanged_steps * schedule.step if unchanged_steps else None,
        input_kw=float(schedule[f"{machine.name}.input_kw"][-1]),
    )


def _audit_minimum_times(
    machine: Machine, before: MachineState, period: Period, schedule: Series, can_run: Flags
) -> Iterator[Violation]:
    must_run = period.series[machine.must_run]
    if period.spans:
        # A machine that must run need not start in the middle of a longer step.
        must_run = must_run * np.isin(np.arange(schedule.steps), np.cumsum([0, *period.spans]))
    running, elapsed = before.running, before.in_status_for
    for index, on in enumerate((schedule[f"{machine.name}.on"] > 0.5).tolist()):
        is_resting = not running and elapsed is not None and elapsed < machine.min_down
        if must_run[index] and can_run[index] and not on and not is_resting:
            yield Violation(machine.name, "is off while it must run", schedule.time(index))
        if on != running:
            if is_resting:
                yield Violation(machine.name, "starts within min_down", schedule.time(index))
            if elapsed is not None and not on and elapsed < machine.min_up and can_run[index]:
                yield Violation(machine.name, "stops within min_up", schedule.time(index))
            running, elapsed = on, timedelta(0)
        if elapsed is not None:
            elapsed += schedule.step


def _audit_ramps(
    machine: Machine, before: MachineState, period: Period, schedule: Series, can_run: Flags
) -> Iterator[Violation]:
    check, hours = Checker(machine.name, schedule), schedule.step_hours
    on, input_kw = schedule[f"{machine.name}.on"] > 0.5, schedule[f"{machine.name}.input_kw"]
    was_on = np.concatenate([[before.running], on[:-1]])
    rise_kw = np.diff(input_kw, prepend=input_kw[0] if before.input_kw is None else before.input_kw)
    stays_on, starts = was_on & on, on & ~was_on
    stops = was_on & ~on & can_run
    # No ramp holds a machine above a falling capacity.
    forced_kw = -np.diff(_limits_kw(machine, period), prepend=before.input_kw or 0.0).clip(max=0)
    fall_kw = -rise_kw - (forced_kw if machine.capacity_fraction != 1 else 0.0)
    for rule, change_kw, limit_kw in (
        ("ramps up too fast", rise_kw * stays_on, machine.ramp_up_kw_per_hour * hours),
        ("ramps down too fast", fall_kw * stays_on, machine.ramp_down_kw_per_hour * hours),
        ("starts above start_max_input_kw", rise_kw * starts, machine.start_max_input_kw),
        ("stops above stop_max_input_kw", -rise_kw * stops, machine.stop_max_input_kw),
    ):
        yield from check.at_most(rule, change_kw, limit_kw)
