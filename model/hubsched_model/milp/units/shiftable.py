"""A shiftable load works off what is left of its need, which is renewed as each time begins."""

import math
from functools import partial

import numpy as np
import pyomo.core as pyo

from ... import Array, Boundary, Period, Shiftable, Site
from ...counters import progress_of
from ..build_context import Block, BuildContext, Expr


def add_shiftable(block: Block, load: Shiftable, context: BuildContext) -> None:
    """left_t = left_(t-1) + owed_t - Δt·demand_t, and no more is left than later steps can take."""
    steps, hours = context.steps, context.step_hours
    greatest_kw = context.parameters(lambda period: load.greatest_kw(period.series))
    owed_kwh = context.parameters(partial(_owed_kwh, context.site, load))
    room_kwh = context.parameters(partial(_room_kwh, load))
    (wraps,) = context.parameters(lambda period: [_wraps(load, period)])
    block.demand_kw = pyo.Var(steps, bounds=lambda _, t: (0, greatest_kw[t]))
    block.left_kwh = pyo.Var(steps, bounds=lambda _, t: (0, room_kwh[t]))
    *earlier_kwh, last_kwh = block.left_kwh.values()
    before_kwh = [wraps * last_kwh, *earlier_kwh]
    block.shift_left = pyo.Constraint(
        steps,
        rule=lambda b, t: b.left_kwh[t] == before_kwh[t] + owed_kwh[t] - hours * b.demand_kw[t],
    )
    (later_cost,) = context.parameters(lambda p: [p.steering.later_costs_per_kwh.get(load.name, 0)])
    context.steering_costs.append(later_cost * last_kwh)
    context.publish(load.name, demand_kw=block.demand_kw)
    if load.min_kw:
        _add_least_power(block, load, context)
        _add_later_steps(block, load, last_kwh, hours)
    if load.in_one_run:
        _add_one_run(block, load, before_kwh, context)


def _wraps(load: Shiftable, period: Period) -> bool:
    """In a period that repeats, its first time may be the rest of its last."""
    data, start = period.series, period.start
    if not (isinstance(start, Boundary) and start.machines_repeat):
        return False
    return load.hours_after(data) > 0 and math.isclose(
        load.hours_after(data), data[load.hours_left][0]
    )


def _owed_kwh(site: Site, load: Shiftable, period: Period) -> Array:
    """Return what falls due in the first step of each time."""
    data, owed_kwh = period.series, period.series[0.0]
    for first, stop in load.times(data)[_wraps(load, period) :]:
        done_kwh = 0.0 if first else progress_of(site, load).so_far(period.start)
        hours = (stop - first) * data.step_hours + load.hours_after(data) * (stop == data.steps)
        owed_kwh[first] = load.owed_kwh(done_kwh, hours, data.step_hours)
    return owed_kwh


def _room_kwh(load: Shiftable, period: Period) -> Array:
    """Return what the rest of its time can take after each step."""
    data, hours = period.series, period.series[0.0]
    for first, stop in load.times(data):
        later_hours = load.hours_after(data) * (stop == data.steps)
        hours[first:stop] = data.step_hours * np.arange(stop - first)[::-1] + later_hours
    return load.max_kw * hours


def _add_least_power(block: Block, load: Shiftable, context: BuildContext) -> None:
    """min_kw·on_t ≤ demand_t ≤ max_kw·on_t. A run that was carried in goes on."""

    def goes_on(period: Period) -> list[bool]:
        # A meter's idle draw is no start.
        least_kwh = load.min_kw * period.series.step_hours / 2
        has_begun = progress_of(context.site, load).so_far(period.start) > least_kwh
        return [load.in_one_run and has_begun and _owed_kwh(context.site, load, period)[0] > 0]

    steps, (least,) = context.steps, context.parameters(goes_on)
    block.on = pyo.Var(steps, within=pyo.Integers, bounds=lambda _, t: (0 if t else least, 1))
    block.shift_least = pyo.Constraint(
        steps, rule=lambda b, t: b.demand_kw[t] >= load.min_kw * b.on[t]
    )
    block.shift_greatest = pyo.Constraint(
        steps, rule=lambda b, t: b.demand_kw[t] <= load.max_kw * b.on[t]
    )


def _add_later_steps(block: Block, load: Shiftable, last_kwh: Expr, hours: float) -> None:
    """What is left for after the period must fill whole steps, each of which has a binary."""
    block.later = pyo.Block(range(load.fewest_steps(load.energy_kwh, hours)))
    for step in block.later.values():
        step.on = pyo.Var(within=pyo.Binary)
    later_hours = hours * sum(step.on for step in block.later.values())
    block.shift_later_least = pyo.Constraint(expr=last_kwh >= load.min_kw * later_hours)
    block.shift_later_greatest = pyo.Constraint(expr=last_kwh <= load.max_kw * later_hours)


def _add_one_run(
    block: Block, load: Shiftable, before_kwh: list[Expr], context: BuildContext
) -> None:
    """left_(t-1) ≤ energy·(1 - on_(t-1) + on_t), so it stops only when nothing is left.

    The rows for a run's least length cut off no schedule, but tighten the relaxation.
    """
    steps, on = context.steps, list(block.on.values())
    block.shift_one_run = pyo.Constraint(
        steps, rule=lambda _, t: before_kwh[t] <= load.energy_kwh * (1 - on[t - 1] + on[t])
    )

    def is_short(period: Period) -> Array:
        owed_kwh, flags = _owed_kwh(context.site, load, period), period.series[0.0]
        for first, stop in load.times(period.series):
            flags[first:stop] = owed_kwh[first] < load.energy_kwh
        return flags

    short = context.parameters(is_short)
    length = load.fewest_steps(load.energy_kwh, context.step_hours)
    block.start = pyo.Var(steps, bounds=(0, 1))
    block.shift_start = pyo.Constraint(
        steps[1:], rule=lambda b, t: b.start[t] >= on[t] - on[t - 1] - short[t]
    )
    block.shift_run_length = pyo.Constraint(
        steps, rule=lambda b, t: sum(b.start[s] for s in steps[: t + 1][-length:]) <= on[t]
    )
