"""A storage is followed within a period, and through the calendar of typical days."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .. import Array, Boundary, Period, Plan, Series, SizedPlans, State, Storage
from .findings import ABSOLUTE_TOLERANCE, Checker, Violation, size_of


def audit_storage(unit: Storage, period: Period, schedule: Series) -> Iterator[Violation]:
    name, size_kwh, check = unit.name, size_of(unit), Checker(unit.name, schedule)
    charge_kw, discharge_kw = schedule[f"{name}.charge_kw"], schedule[f"{name}.discharge_kw"]
    for flow, flow_kw, most_kw, per_kwh in (
        ("charge", charge_kw, unit.max_charge_kw, unit.max_charge_kw_per_kwh),
        ("discharge", discharge_kw, unit.max_discharge_kw, unit.max_discharge_kw_per_kwh),
    ):
        by_size_kw = per_kwh * size_kwh if math.isfinite(per_kwh) else math.inf
        limits_kw = np.minimum(period.series[most_kw], by_size_kw)
        yield from check.within(f"{flow} is out of range", flow_kw, 0.0, limits_kw)
    yield from check.at_most("charges and discharges", np.minimum(charge_kw, discharge_kw), 0.0)
    if unit.loss_kw:
        lost_kw, unmet_kw = schedule[f"{name}.loss_kw"], schedule[f"{name}.unmet_loss_kw"]
        yield from check.at_most("loss is negative", 0.0, np.minimum(lost_kw, unmet_kw))
        yield from check.equal("loss is misstated", lost_kw + unmet_kw, period.series[unit.loss_kw])
    if period.start is Boundary.LINKED:
        # Its levels are a matter of the whole calendar.
        return

    soc_kwh, carried_kwh = schedule[f"{name}.soc_kwh"], (floor_kwh := unit.min_soc * size_kwh)
    if isinstance(period.start, State):
        first_kwh = carried_kwh = period.start.soc_kwh[name]
    elif period.start is Boundary.CLOSED:
        first_kwh = unit.initial_soc * size_kwh
        yield from Checker(name).equal("does not end where it began", soc_kwh[-1], first_kwh)
    else:
        first_kwh = soc_kwh[-1]
    # A level that was carried in outside its limits may stay there, but is not moved further out.
    least_kwh = np.where(discharge_kw > ABSOLUTE_TOLERANCE, floor_kwh, min(carried_kwh, floor_kwh))
    overfull_kwh = np.where(charge_kw > ABSOLUTE_TOLERANCE, 0.0, carried_kwh)
    greatest_kwh = np.maximum(overfull_kwh, unit.max_soc * size_kwh)
    yield from check.within("level is out of range", soc_kwh, least_kwh, greatest_kwh)
    before_kwh = np.concatenate([[first_kwh], soc_kwh[:-1]])
    retention, added_kwh, taken_kwh = _passage(unit, schedule)
    kept_kwh = np.minimum(floor_kwh + (before_kwh - floor_kwh) * retention, before_kwh)
    yield from check.equal("energy is not conserved", soc_kwh + taken_kwh, kept_kwh + added_kwh)

    if period.start is Boundary.CLOSED or period.yielding.duties == "limit":
        yield from _audit_required(unit, period, soc_kwh, check)
    end = period.steering.storage_ends.get(name)
    if end and math.isinf(end.below_cost_per_kwh):
        yield from Checker(name).at_most("ends below end_soc", end.level_kwh, soc_kwh[-1])


def levels_before_kwh(unit: Storage, period: Period, schedule: Series) -> Array:
    soc_kwh, floor_kwh = schedule[f"{unit.name}.soc_kwh"], unit.min_soc * size_of(unit)
    if isinstance(period.start, State):
        first_kwh = period.start.soc_kwh[unit.name]
    else:
        retention, added_kwh, taken_kwh = _passage(unit, schedule)
        kept_kwh = soc_kwh[0] - added_kwh[0] + taken_kwh[0] - floor_kwh
        first_kwh = floor_kwh + kept_kwh / (retention or 1.0)
    return np.concatenate([[first_kwh], soc_kwh[:-1]])


def _audit_required(
    unit: Storage, period: Period, levels_kwh: Array, check: Checker
) -> Iterator[Violation]:
    """Both sides are raised by one size, like the calendar's levels."""
    required, size_kwh = period.series[unit.required_soc], size_of(unit)
    least_kwh = (1 + required) * size_kwh * (required > 0)
    yield from check.at_most("is below required_soc", least_kwh, size_kwh + levels_kwh)


def _days(design: SizedPlans) -> list[tuple[Period, Plan]]:
    pairs = zip(design.periods, design.plans, strict=True)
    days = {day: (period, plan) for period, plan in pairs for day in period.days}
    return [days[day] for day in range(len(days))]


def calendar_levels_kwh(unit: Storage, design: SizedPlans) -> list[Array]:
    """Return the levels after each step of each day."""
    level_kwh, floor_kwh = unit.initial_soc * size_of(unit), unit.min_soc * size_of(unit)
    by_day = []
    for _, plan in _days(design):
        retention, added_kwh, taken_kwh = _passage(unit, plan.schedule)
        levels_kwh = []
        for gained_kwh in (added_kwh - taken_kwh).tolist():
            level_kwh = floor_kwh + retention * (level_kwh - floor_kwh) + gained_kwh
            levels_kwh.append(level_kwh)
        by_day.append(np.array(levels_kwh))
    return by_day


def audit_calendar(unit: Storage, design: SizedPlans) -> Iterator[Violation]:
    name, size_kwh, time = unit.name, size_of(unit), design.periods[0].series.start
    floor_kwh, by_day = unit.min_soc * size_kwh, calendar_levels_kwh(unit, design)
    for day, (period, plan) in enumerate(_days(design)):
        schedule, levels_kwh = replace(plan.schedule, start=time), by_day[day]
        # Add one size, so that the tolerance for a year of rounding grows with the size.
        check, raised_kwh = Checker(name, schedule), size_kwh + levels_kwh
        limits_kwh = size_kwh + floor_kwh, (1 + unit.max_soc) * size_kwh
        yield from check.within("level is out of range", raised_kwh, *limits_kwh)
        yield from _audit_required(unit, period, levels_kwh, check)
        if day == period.days[0]:
            stated_kwh = schedule[f"{name}.soc_kwh"]
            yield from check.equal("energy is not conserved", stated_kwh, levels_kwh)
        time = schedule.end
    ends_kwh = size_kwh + by_day[-1][-1], (1 + unit.initial_soc) * size_kwh
    yield from Checker(name).equal("does not end where it began", *ends_kwh)


def _passage(unit: Storage, schedule: Series) -> tuple[float, Array, Array]:
    """Return the share of a level that a step keeps, and the kWh that each adds and takes."""
    hours = schedule.step_hours
    added_kwh = hours * schedule[f"{unit.name}.charge_kw"] * unit.charge_efficiency
    taken_kwh = hours * schedule[f"{unit.name}.discharge_kw"] / unit.discharge_efficiency
    taken_kwh += hours * schedule.columns.get(f"{unit.name}.loss_kw", 0.0)
    return (1 - unit.loss_per_hour) ** hours, added_kwh, taken_kwh
