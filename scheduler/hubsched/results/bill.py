from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from hubsched_model import Boundary, Series, Site, State, audit
from hubsched_model.carry import counters_after
from hubsched_model.charges import step_corrections, used_by_part
from hubsched_model.counters import Budget, Peak, budgets, calendar_label, net_credits, peaks
from hubsched_model.counters.bills import billing_of
from hubsched_model.local_time import months_of

from .run import Run

_ByPeriod = Iterable[tuple[Peak, Mapping[int, float]]]


def contract_figures(run: Run) -> dict[str, Any]:
    figures: dict[str, Any] = {} if run.on_typical_days else {"bill": bill(run)}
    if peaks_kw := _labelled(_peaks_kw(run)):
        figures["demand_charge"] = round(run.cost_of("demand charge"), 6)
        figures["peak_import_kw"] = peaks_kw
        figures["billed_import_kw"] = _labelled(_billed_kw(run))
    if used := {b.unit: _used(run, b) for b in budgets(run.plant) if b.key == "used"}:
        figures["budgets_used"] = used
    if net_credits(run.plant) and isinstance(state := run.periods[0].start, State):
        data, schedule = run.periods[0].series, run.plans[0].schedule
        left = counters_after(run.plant, state, schedule, data, schedule.end)
        figures["credits_left_kwh"] = {
            credit.name: round(left[credit.name], 6) + 0.0 for credit in net_credits(run.plant)
        }
    return figures


def bill(run: Run) -> dict[str, dict[str, float]]:
    """Months are on the site's clock. An item that costs nothing in any month is left out."""
    (period,), (plan,) = run.periods, run.plans
    months = months_of(period.series.local_days(run.plant.timezone))
    items = audit.operating_cost_by_item(run.plant, period, plan.schedule)
    if design := run.design:
        for account in design.accounts:
            items[account.item] = items.get(account.item, 0.0) + step_corrections(account, design)
    named = {f"{owner}: {kind}": costs for (owner, kind), costs in items.items() if costs.any()}
    named["total"] = sum(named.values(), period.series[0.0])
    return {
        calendar_label(month, "month"): {
            item: round(float(costs[months == month].sum()), 6) + 0.0
            for item, costs in named.items()
        }
        for month in np.unique(months).tolist()
    }


def peaks_by_period_kw(site: Site, data: Series, schedule: Series) -> dict[str, dict[str, float]]:
    """Only the schedule's steps count, and not a peak from before it."""
    return _labelled(_standings_kw(site, Boundary.CLOSED, data, schedule, "peak_kw"))


def _standings_kw(
    site: Site, start: State | Boundary, data: Series, schedule: Series, figure: str
) -> Iterator[tuple[Peak, dict[int, float]]]:
    for peak in peaks(site):
        yield peak, {now.bill: getattr(now, figure) for now in peak.billing(start, schedule, data)}


def _peaks_kw(run: Run) -> _ByPeriod:
    if run.design and run.on_typical_days:
        accounts = run.design.accounts
        return [
            (a.counter, a.by_period(a.metered)) for a in accounts if isinstance(a.counter, Peak)
        ]
    data, schedule = run.periods[0].series, run.plans[0].schedule
    return _standings_kw(run.plant, Boundary.CLOSED, data, schedule, "peak_kw")


def _billed_kw(run: Run) -> _ByPeriod:
    if run.design:
        accounts = run.design.accounts
        return [(a.counter, a.by_period(a.billed)) for a in accounts if isinstance(a.counter, Peak)]
    (period,), (plan,) = run.periods, run.plans
    return _standings_kw(run.plant, period.start, period.series, plan.schedule, "billed_kw")


def _labelled(by_period: _ByPeriod) -> dict[str, dict[str, float]]:
    figures: dict[str, dict[str, float]] = {}
    for peak, kws in by_period:
        owner, kind = peak.charge.item
        if kind == "demand charge":
            labelled = {calendar_label(n, peak.resets): round(kw, 6) for n, kw in kws.items()}
            figures.setdefault(owner, {}).update(labelled)
    return figures


def _used(run: Run, budget: Budget) -> dict[str, float]:
    """Include what had been used before the run."""
    period = run.periods[0]
    numbers = billing_of(budget, run.periods).numbers
    if run.design:
        amounts = used_by_part(budget, run.design)
    else:
        amounts = budget.amounts(period.start, run.plans[0].schedule, period.series)
    used = {n: float(amounts[numbers == n].sum()) for n in np.unique(numbers).tolist()}
    used[int(numbers[0])] += budget.so_far(period.start)
    return {calendar_label(n, budget.resets): round(total, 6) for n, total in used.items()}
