from collections.abc import Iterable
from typing import Any

import numpy as np

from hubsched_model import Boundary, audit
from hubsched_model.counters import Budget, Peak, budgets, calendar_label, peaks
from hubsched_model.counters.peak import Standing
from hubsched_model.local_time import months_of

from .run import Run


def contract_figures(run: Run) -> dict[str, Any]:
    figures: dict[str, Any] = {} if run.on_typical_days else {"bill": bill(run)}
    if charged := [peak for peak in peaks(run.plant) if peak.charge.item[1] == "demand charge"]:
        peaks_kw: dict[str, dict[str, float]] = {}
        for peak in charged:
            peaks_kw.setdefault(peak.charge.item[0], {}).update(_peaks_kw(run, peak))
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


def _peaks_kw(run: Run, peak: Peak) -> dict[str, float]:
    """Only the run's steps count, and not a peak from before it."""
    standings: Iterable[Standing]
    if run.design and run.on_typical_days:
        standings = run.design.standings(peak)
    else:
        standings = peak.billing(Boundary.CLOSED, run.plans[0].schedule, run.periods[0].series)
    return {calendar_label(s.bill, peak.resets): round(s.peak_kw, 6) for s in standings}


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
