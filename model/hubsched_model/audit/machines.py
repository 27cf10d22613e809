import math
from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from .. import (
    Array,
    Boundary,
    Flags,
    Machine,
    MachineState,
    Network,
    Output,
    Period,
    Plan,
    Series,
    Site,
    State,
)
from ..contracts import CO2
from .calendar import carried, label
from .findings import Checker, Violation, size_of


def machines_of(site: Site) -> list[Machine]:
    return [unit for unit in site.units if isinstance(unit, Machine)]


def audit_machine(site: Site, unit: Machine, period: Period, plan: Plan) -> Iterator[Violation]:
    schedule, stalled = plan.schedule, plan.stalls.get(unit.name, np.zeros(1, bool))
    can_run = (period.series[unit.available] > 0.5) & ~stalled
    check, size_kw = Checker(unit.name, schedule), size_of(unit)
    on, input_kw = schedule[f"{unit.name}.on"], schedule[f"{unit.name}.input_kw"]
    yield from check.equal("status is not 0 or 1", on, (on > 0.5).astype(float))
    yield from check.at_most("runs while unavailable", on, can_run.astype(float))
    yield from check.at_most("below minimum load", unit.min_load * size_kw * on, input_kw)
    yield from check.at_most("above maximum load", input_kw, _limits_kw(unit, period.series) * on)
    for output in unit.outputs:
        produced_kw = schedule[f"{unit.name}.{output.good}_kw"]
        expected_kw = on * made_kw(unit, output, input_kw, period.series)
        yield from check.equal(f"{output.good} is off its curve", produced_kw, expected_kw)
        yield from check.at_most(f"{output.good} is negative", 0.0, produced_kw)
        lost_kw = schedule[f"{unit.name}.{output.good}_dissipated_kw"]
        most_kw = produced_kw * output.can_dissipate
        yield from check.within(f"{output.good} dissipated is out of range", lost_kw, 0.0, most_kw)
    if aux := unit.auxiliary:
        due_kw = on * (aux.kw + aux.per_size * size_kw) + aux.per_input * input_kw
        taken_kw = schedule[f"{unit.name}.auxiliary_kw"]
        yield from check.equal("auxiliary is misstated", taken_kw, due_kw)
    before = state_before(unit, period, schedule)
    yield from _audit_minimum_times(unit, before, period, schedule, can_run)
    yield from _audit_ramps(unit, before, period, schedule, can_run)
    yield from _audit_max_up(unit, before, period, schedule)
    yield from _audit_rest_ahead(unit, before, period, schedule)
    yield from _audit_starts(site, unit, period, plan)
    # A stall lifts a machine's limits, so none may be claimed without need.
    if stalled.any() and not _is_limited(site, unit) and _has_assured_input(site, unit, period):
        time = schedule.time(int(stalled.argmax()))
        yield Violation(unit.name, "stalls although its input is assured", time)


def _limited(site: Site) -> set[str]:
    budgeted = (name for own in site.allowances if own.cost_above is None for name in own.of)
    hard = (name for own in site.own_limits if own.excess_cost is None for name, _ in own.terms)
    return {*budgeted, *hard}


def _is_limited(site: Site, unit: Machine) -> bool:
    limited = _limited(site)
    is_budgeted = any(name.startswith(f"{unit.name}.") for name in limited) or unit.input in limited
    emits = CO2 in limited and site.fuel_co2_kg_per_kwh.get(unit.input)
    has_rival = any(unit.name in group for group in site.exclusive)
    return bool(is_budgeted or emits or has_rival or unit.max_up is not None)


def _has_assured_input(site: Site, unit: Machine, period: Period) -> bool:
    unclaimed_kw = dict.fromkeys(site.goods, 0.0) | dict.fromkeys(site.fuel_prices, math.inf)
    for network in site.units:
        if isinstance(network, Network):
            names = {f"{network.name}.import_kw", CO2 if network.co2_kg_per_kwh else ""}
            if names.isdisjoint(_limited(site)):
                unclaimed_kw[network.good] += period.series[network.max_import_kw].min()
    for machine in machines_of(site):
        unclaimed_kw[machine.input] -= machine.max_load * size_of(machine)
        if aux := machine.auxiliary:
            per_size = aux.per_size + aux.per_input * machine.max_load
            unclaimed_kw[aux.good] -= aux.kw + per_size * size_of(machine)
    needs = unit.input, unit.auxiliary.good if unit.auxiliary else unit.input
    least_kw = period.series[unit.min_load * size_of(unit)]
    made = (made_kw(unit, output, least_kw, period.series).min() for output in unit.outputs)
    return bool(min(unclaimed_kw[need] for need in needs) > 1e-6 and min(made) >= 0)


def made_kw(unit: Machine, output: Output, input_kw: Array, series: Series) -> Array:
    """The machine makes this while it runs."""
    size_kw = size_of(unit)
    if output.curve:
        inputs_kw, outputs_kw = size_kw * np.transpose(output.curve)
        unscaled_kw = np.interp(input_kw, inputs_kw, outputs_kw)
    else:
        unscaled_kw = series[output.per_input] * input_kw + output.per_size * size_kw
    scaled_kw: Array = series[output.factor] * (unscaled_kw + output.offset_kw)
    return scaled_kw


def _limits_kw(unit: Machine, series: Series) -> Array:
    return unit.max_load * size_of(unit) * series[unit.capacity_fraction]


def full_load_kw(unit: Machine, good: str, series: Series) -> Array:
    size_kw, limits_kw = size_of(unit), _limits_kw(unit, series)
    least_kw, most_kw = unit.min_load * size_kw, np.zeros(limits_kw.size)
    for output in unit.outputs:
        if output.good != good:
            continue
        for input_kw in (math.inf, *(size_kw * x for x, _ in output.curve)):
            allowed_kw = np.minimum(max(input_kw, least_kw), limits_kw)
            most_kw = np.maximum(most_kw, made_kw(unit, output, allowed_kw, series))
    return np.where(limits_kw >= least_kw - 1e-9 * size_kw, most_kw, 0.0)


def least_output_kw(unit: Machine, output: Output, series: Series) -> Array:
    size_kw, limits_kw = size_of(unit), _limits_kw(unit, series)
    inputs_kw = (0.0, math.inf, *(size_kw * x for x, _ in output.curve))
    allowed_kw = (np.minimum(max(kw, unit.min_load * size_kw), limits_kw) for kw in inputs_kw)
    least_kw: Array = np.min([made_kw(unit, output, kw, series) for kw in allowed_kw], axis=0)
    return least_kw


def starts(unit: Machine, period: Period, schedule: Series) -> Array:
    on = schedule[f"{unit.name}.on"]
    was_on = np.concatenate([[state_before(unit, period, schedule).running], on[:-1]])
    started: Array = np.maximum(on - was_on, 0.0)
    return started


def _times_in_status(
    unit: Machine, before: MachineState, schedule: Series
) -> Iterator[tuple[bool, bool, timedelta | None]]:
    """For each step, yield whether it was on, whether it is, and how long the former lasted."""
    running, elapsed = before.running, before.in_status_for
    for on in (schedule[f"{unit.name}.on"] > 0.5).tolist():
        yield running, on, elapsed
        if on != running:
            elapsed = schedule.step
        elif elapsed is not None:
            elapsed += schedule.step
        running = on


def cold_start_costs(unit: Machine, period: Period, schedule: Series) -> Array:
    costs, before = schedule[0.0], state_before(unit, period, schedule)
    for index, (was_on, on, off_for) in enumerate(_times_in_status(unit, before, schedule)):
        if on and not was_on:
            costs[index] = sum(c for t, c in unit.cold_starts if off_for is None or off_for >= t)
    return costs


def _audit_max_up(
    unit: Machine, before: MachineState, period: Period, schedule: Series
) -> Iterator[Violation]:
    """A typical day says nothing of a time that is longer."""
    if unit.max_up is None or (period.days and unit.max_up >= schedule.end - schedule.start):
        return
    for index, (was_on, on, elapsed) in enumerate(_times_in_status(unit, before, schedule)):
        if on and was_on and (elapsed is None or elapsed + schedule.step > unit.max_up):
            yield Violation(unit.name, "runs beyond max_up", schedule.time(index))


def _audit_starts(site: Site, unit: Machine, period: Period, plan: Plan) -> Iterator[Violation]:
    name, schedule = unit.name, plan.schedule
    if unit.max_starts_per_day is None:
        return
    chosen = starts(unit, period, schedule) * (period.series[unit.must_run] == 0)
    counts = carried(site, period, f"{name}.starts_today", "day")
    for index in np.flatnonzero(chosen > 0.5).tolist():
        day = label(site, period, index, "day")
        counts[day] = counts.get(day, 0) + 1
        if counts[day] > unit.max_starts_per_day:
            yield Violation(name, "starts too often in a day", schedule.time(index))


def _audit_rest_ahead(
    unit: Machine, before: MachineState, period: Period, schedule: Series
) -> Iterator[Violation]:
    ahead = period.execution.must_run_ahead.get(unit.name)
    if period.yielding.machines or ahead is None:
        return
    on = [before.running, *(schedule[f"{unit.name}.on"] > 0.5).tolist()]
    stops = [schedule.time(index) for index in range(schedule.steps) if on[index] > on[index + 1]]
    due = schedule.time(schedule.steps + ahead.steps)
    if (on[-1] and ahead.follows_outage) or any(stop + unit.min_down > due for stop in stops):
        yield Violation(unit.name, "would still be resting when it must run", due)


def state_before(unit: Machine, period: Period, schedule: Series) -> MachineState:
    if isinstance(period.start, State):
        return period.start.machines[unit.name]
    if period.start is Boundary.CLOSED:
        return MachineState()
    backwards = schedule[f"{unit.name}.on"][::-1] > 0.5
    unchanged_steps = int(np.argmax(backwards != backwards[0]))
    return MachineState(
        running=bool(backwards[0]),
        in_status_for=unchanged_steps * schedule.step if unchanged_steps else None,
        input_kw=float(schedule[f"{unit.name}.input_kw"][-1]),
    )


def _audit_minimum_times(
    unit: Machine, before: MachineState, period: Period, schedule: Series, can_run: Flags
) -> Iterator[Violation]:
    if not (unit.must_run or unit.min_up or unit.min_down):
        return
    must_run = period.series[unit.must_run]
    for index, (was_on, on, elapsed) in enumerate(_times_in_status(unit, before, schedule)):
        is_early = elapsed is not None and elapsed < (unit.min_up if was_on else unit.min_down)
        is_resting = is_early and not was_on
        if must_run[index] and can_run[index] and not on and not is_resting:
            yield Violation(unit.name, "is off while it must run", schedule.time(index))
        if is_resting and on:
            yield Violation(unit.name, "starts within min_down", schedule.time(index))
        if is_early and was_on and not on and can_run[index]:
            yield Violation(unit.name, "stops within min_up", schedule.time(index))


def _audit_ramps(
    unit: Machine, before: MachineState, period: Period, schedule: Series, can_run: Flags
) -> Iterator[Violation]:
    rates = unit.ramp_up_kw_per_hour, unit.ramp_down_kw_per_hour
    if min(*rates, unit.start_max_input_kw, unit.stop_max_input_kw) == math.inf:
        return
    check, hours = Checker(unit.name, schedule), schedule.step_hours
    on, input_kw = schedule[f"{unit.name}.on"] > 0.5, schedule[f"{unit.name}.input_kw"]
    was_on = np.concatenate([[before.running], on[:-1]])
    rise_kw = np.diff(input_kw, prepend=input_kw[0] if before.input_kw is None else before.input_kw)
    stays_on, starts = was_on & on, on & ~was_on
    stops = was_on & ~on & can_run
    # No ramp holds a machine above a falling capacity.
    limits_kw = _limits_kw(unit, period.series)
    forced_kw = -np.diff(limits_kw, prepend=before.input_kw or 0.0).clip(max=0)
    fall_kw = -rise_kw - (forced_kw if unit.capacity_fraction != 1 else 0.0)
    for rule, change_kw, limit_kw in (
        ("ramps up too fast", rise_kw * stays_on, unit.ramp_up_kw_per_hour * hours),
        ("ramps down too fast", fall_kw * stays_on, unit.ramp_down_kw_per_hour * hours),
        ("starts above start_max_input_kw", rise_kw * starts, unit.start_max_input_kw),
        ("stops above stop_max_input_kw", -rise_kw * stops, unit.stop_max_input_kw),
    ):
        yield from check.at_most(rule, change_kw, limit_kw)
