from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, timedelta

import numpy as np

from .. import Array, Boundary, Period, Series, Site, SizedPlans
from ..contracts import CO2, TIER_TOLERANCE, Allowance, DemandCharge
from .calendar import carried, dated, label
from .emissions import emissions_kg
from .findings import Checker, Violation
from .machines import machines_of, starts

_Label = tuple[int, ...]
_FEWEST_DAYS = {"month": 27.5, "year": 361}
"""Data of so many days may count as a whole period."""


def demand_charge_costs(
    site: Site, charge: DemandCharge, period: Period, schedule: Series
) -> Array:
    """Return what each step adds to its billing period's charge."""
    name = f"{charge.network}.{charge.name}_peak_kw"
    known_kw = {
        tuple(map(int, text.split("-"))): kw
        for text, kw in dated(period, name).items()
        if "T" not in text
    }
    ((first, so_far_kw),) = carried(site, period, name, charge.period).items()
    peaks_kw = defaultdict(float, {k: kw for k, kw in known_kw.items() if len(k) == len(first)})
    peaks_kw[first] = max(peaks_kw[first], so_far_kw)
    days_kw: dict[_Label, dict[_Label, float]] = defaultdict(dict)
    for day, kw in known_kw.items() if charge.daily_peaks > 1 else ():
        if day[: len(first)] == first != day:
            days_kw[first][day] = kw

    def peak_kw(bill: _Label) -> float:
        highest_kw = sorted(days_kw[bill].values())[-charge.daily_peaks :]
        return max(peaks_kw[bill], sum(highest_kw) / (len(highest_kw) or 1))

    def cost(bill: _Label) -> float:
        if charge.period == "month" and bill[1] - 1 not in charge.billed_months:
            return 0.0
        months = (12 * bill[0] + bill[1] - 1 - back for back in range(1, charge.ratchet_months + 1))
        earlier_kw = (charge.ratchet_share * peak_kw((m // 12, m % 12 + 1)) for m in months)
        kw = max([peak_kw(bill), *earlier_kw])
        _, fixed, per_kw = next(
            t for t in charge.tiers if kw <= t[0] + TIER_TOLERANCE * max(t[0], 1)
        )
        return fixed + per_kw * kw

    has_begun = so_far_kw or first in known_kw or days_kw[first]
    paid, costs = {first: cost(first) if has_begun else 0.0}, np.zeros(schedule.steps)
    for index, kw in enumerate(_metered_kw(site, charge, period, schedule, dated(period, name))):
        bill, day = label(site, period, index, charge.period), label(site, period, index, "day")
        if charge.daily_peaks > 1:
            days_kw[bill][day] = max(days_kw[bill].get(day, 0.0), kw)
        else:
            peaks_kw[bill] = max(peaks_kw[bill], kw)
        costs[index], paid[bill] = (now := cost(bill)) - paid.get(bill, 0.0), now
    return costs


def _metered_kw(
    site: Site, charge: DemandCharge, period: Period, schedule: Series, begun_kw: dict[str, float]
) -> Iterator[float]:
    counted_kw = schedule[f"{charge.network}.import_kw"] * (period.series[charge.exempt] == 0)
    if (interval := charge.interval) is None:
        yield from counted_kw.tolist()
        return
    for index, kw in enumerate(counted_kw.tolist()):
        local = schedule.time(index).astimezone(site.timezone)
        into = timedelta(hours=local.hour, minutes=local.minute, seconds=local.second) % interval
        key = f"{local.astimezone(UTC) - into:%Y-%m-%dT%H:%M:%SZ}"
        begun_kw[key] = begun_kw.get(key, 0.0) + kw * (schedule.step / interval)
        yield begun_kw[key]


def amounts(site: Site, budget: Allowance, period: Period, schedule: Series) -> Array:
    total, hours = period.series[0.0], schedule.step_hours
    for name in budget.of:
        if name == CO2:
            total += sum(emissions_kg(site, period, schedule).values())
        elif name in schedule.columns:
            total += hours * schedule[name]
        for unit in machines_of(site):
            if unit.input == name:
                total += hours * schedule[f"{unit.name}.input_kw"]
                total += unit.start_fuel_kwh * starts(unit, period, schedule)
    counted: Array = total * (period.series[budget.exempt] == 0)
    return counted


def _sums(site: Site, budget: Allowance, period: Period, schedule: Series) -> tuple[Array, Array]:
    """Return the sums before and after each step, or 0 where only the calendar can tell."""
    sums, rows = carried(site, period, f"{budget.name}.used", budget.period), []
    if period.start is Boundary.LINKED and budget.period != "day":
        return period.series[0.0], period.series[0.0]
    for index, amount in enumerate(amounts(site, budget, period, schedule).tolist()):
        before = sums.get(when := label(site, period, index, budget.period), 0.0)
        sums[when] = before + amount
        rows.append((before, sums[when]))
    return np.array(rows)[:, 0], np.array(rows)[:, 1]


def budget_costs(site: Site, budget: Allowance, period: Period, schedule: Series) -> Array:
    before, after = (sums.clip(min=budget.limit) for sums in _sums(site, budget, period, schedule))
    costs: Array = (budget.cost_above or 0.0) * (after - before)
    return costs


def audit_budget(
    site: Site, budget: Allowance, period: Period, schedule: Series
) -> Iterator[Violation]:
    """A budget that was exceeded before the schedule began must not be drawn on further."""
    if budget.cost_above is None:
        before, after = _sums(site, budget, period, schedule)
        labels = [label(site, period, index, budget.period) for index in range(schedule.steps)]
        limits = [max(budget.limit, before[0] * (when == labels[0])) for when in labels]
        yield from Checker(budget.name, schedule).at_most("is exceeded", after, limits)


def audit_budget_calendar(
    plant: Site, budget: Allowance, design: SizedPlans
) -> Iterator[Violation]:
    """A day belongs to the period of its middle. Data that straddle periods get no more for it."""
    if budget.cost_above is not None or budget.period == "day":
        return
    sums: dict[_Label, float] = defaultdict(float)
    total = days = 0.0
    for period, plan in zip(design.periods, design.plans, strict=True):
        amount = float(amounts(plant, budget, period, plan.schedule).sum())
        total += period.weight * amount
        days += period.weight * period.series.hours / 24
        for day in period.days:
            noon = period.series.start + timedelta(days=day - period.days[0] + 0.5)
            local = noon.astimezone(plant.timezone)
            sums[local.year, local.month * (budget.period == "month")] += amount
    # Raise both, to widen the tolerance: a day's rounding is multiplied into a year's.
    check, raised = Checker(budget.name), 1000 + np.array(list(sums.values()))
    yield from check.at_most("is exceeded", raised, 1000 + budget.limit)
    allowed = budget.limit * days / _FEWEST_DAYS[budget.period]
    yield from check.at_most("is granted too often", 1000 + total, 1000 + allowed)
