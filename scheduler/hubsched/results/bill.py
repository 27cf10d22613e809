from typing import Any

import numpy as np

from hubsched_model import Boundary, Series, Site, audit
from hubsched_model.counters import Budget, budgets, calendar_label, peaks
from hubsched_model.design import Design
from hubsched_model.local_time import months_of

from .run import Run


def contract_figures(run: Run) -> dict[str, Any]:
    figures: dict[str, Any] = {} if run.on_typical_days else {"bill": bill(run)}
    design, schedule = run.design if run.on_typical_days else None, run.plans[0].schedule
    if peaks_kw := peaks_by_period_kw(run.plant, run.periods[0].series, schedule, design):
        figures["demand_charge"] = round(run.cost_of("demand charge"), 6)
        figures["peak_import_kw"] = peaks_kw
    if used := {b.unit: _used(run, b) for b in budgets(run.plant) if b.key == "used"}:
        figures["budgets_used"] = used
    return figures


def bill(run: Run) -> dict[str, dict[str, float]]:
    """Months are on the site's clock. An item that costs nothing in any month is left out."""
    (period,), (plan,) = run.periods, run.plans
    months = months_of(period.series.local_days(run.plant.timezone))
    items = audit.operating_cost_by_item(run.plant, period, plan.schedule)
    named = {f"{owner}: {kind}": costs for (owner, kind), costs in items.items() if costs.any()}
    named["total"] = sum(named.values(), period.series[0.0])
    return {
        calendar_label(month, "month"): {
            item: round(float(costs[months == month].sum()), 6) + 0.0
            for item, costs in named.items()
        }
        for month in np.unique(months).tolist()
    }


def peaks_by_period_kw(
    site: Site, data: Series, schedule: Series, on_days: Design | None = None
) -> dict[str, dict[str, float]]:
    """Only the schedule's steps count, and not a peak from before it."""
    peaks_kw: dict[str, dict[str, float]] = {}
    for peak in peaks(site):
        owner, kind = peak.charge.item
        if kind == "demand charge":
            billing = peak.billing(Boundary.CLOSED, schedule, data)
            for standing in on_days.standings(peak) if on_days else billing:
                label = calendar_label(standing.bill, peak.resets)
                peaks_kw.setdefault(owner, {})[label] = round(standing.peak_kw, 6)
    return peaks_kw


def _used(run: Run, budget: Budget) -> dict[str, float]:
    """Include what had been used before the run."""
    if run.design and run.on_typical_days:
        used = run.design.used(budget)
    else:
        (period,), (plan,) = run.periods, run.plans
        numbers = budget.periods(period.series)
        amounts = budget.amounts(period.start, plan.schedule, period.series)
        used = {n: float(amounts[numbers == n].sum()) for n in np.unique(numbers).tolist()}
        used[int(numbers[0])] += budget.so_far(period.start)
    return {calendar_label(n, budget.resets): round(total, 6) for n, total in used.items()}
