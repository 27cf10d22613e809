"""Demand charges and budgets are billed over a design's whole data, which repeat every year."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from . import Array, Boundary, Site, SizedPlans
from .contracts import ABOVE_BUDGET, NET_METERING
from .counters import Budget, Counter, NetMeter, Peak, budgets, net_meters, peaks
from .counters.bills import Billing, billing_of, ratchet_places
from .counters.credit import BillingMonth
from .problem import calendar, repeats_per_year


@dataclass(frozen=True, eq=False)
class Account:
    """Each array has an entry for each bill."""

    counter: Counter
    item: tuple[str, str]
    billing: Billing
    metered: Array
    """It is a peak's kW, what was used of a budget, or a credit."""
    billed: Array
    """It is the kW after any ratchet, what lies above the budget, or the kWh after credits."""
    costs: Array
    """The data bear their share of a period that they cover in part."""
    annual_cost: float

    def by_period(self, values: Array) -> dict[int, float]:
        pairs = zip(self.billing.bills, values.tolist(), strict=True)
        return dict(sorted((number, value) for bill, value in pairs for number in bill.numbers))


def accounts(plant: Site, design: SizedPlans) -> Iterator[Account]:
    yield from (_peak_account(peak, design) for peak in peaks(plant))
    yield from (_budget_account(b, design) for b in budgets(plant) if b.spans_the_year)
    yield from (_credit_account(meter, design) for meter in net_meters(plant))


def used_by_part(budget: Budget, design: SizedPlans) -> Array:
    """Return what each linked day of the calendar uses, or else each step."""
    pairs = zip(design.periods, design.plans, strict=True)
    amounts = [budget.amounts(period.start, plan.schedule, period.series) for period, plan in pairs]
    if design.periods[0].start is not Boundary.LINKED:
        return amounts[0]
    return np.array([by_step.sum() for by_step in amounts])[calendar(design.periods)]


def _peak_account(peak: Peak, design: SizedPlans) -> Account:
    billing, charge = billing_of(peak, design.periods), peak.charge
    pairs = zip(design.periods, design.plans, strict=True)
    metered_kw = [peak.metered_kw(p.start, plan.schedule, p.series) for p, plan in pairs]
    if design.periods[0].start is Boundary.LINKED:
        days_kw = np.array([kw.max() for kw in metered_kw])[calendar(design.periods)]
        places = billing.places
    else:
        days = design.periods[0].series.local_days(peak.zone)
        firsts = np.flatnonzero(np.diff(days, prepend=days[0] - 1))
        days_kw, places = np.maximum.reduceat(metered_kw[0], firsts), billing.places[firsts]
    count = len(billing.bills)
    highest_kw = (np.sort(days_kw[places == n])[-charge.daily_peaks :] for n in range(count))
    peaks_kw = np.array([kw.mean() for kw in highest_kw])
    earlier = (ratchet_places(place, charge.ratchet_months, count) for place in range(count))
    held_kw = charge.ratchet_share * np.array([peaks_kw[at].max(initial=0.0) for at in earlier])
    billed_kw = np.maximum(peaks_kw, held_kw)
    billed = zip(billing.bills, billed_kw.tolist(), strict=True)
    whole = np.array([peak.cost(kw, bill.numbers[0]) for bill, kw in billed])
    annual = float(whole @ [bill.times_a_year for bill in billing.bills])
    costs = whole * [bill.share for bill in billing.bills]
    return Account(peak, charge.item, billing, peaks_kw, billed_kw, costs, annual)


def _budget_account(budget: Budget, design: SizedPlans) -> Account:
    billing = billing_of(budget, design.periods)
    used = np.bincount(billing.places, used_by_part(budget, design)).astype(float)
    above = (used - [budget.limit * bill.share for bill in billing.bills]).clip(min=0)
    costs = (budget.cost_above or 0.0) * above
    annual = float(costs.sum()) * repeats_per_year(design.periods)
    return Account(budget, (budget.unit, ABOVE_BUDGET), billing, used, above, costs, annual)


def _closings_kwh(meter: NetMeter, design: SizedPlans) -> Iterator[tuple[BillingMonth, Array]]:
    """Yield each bill with the credits at its end."""
    pairs = zip(design.periods, design.plans, strict=True)
    net_kwh = meter.by_part(design.periods, [meter.net_kwh(a.schedule, p.series) for p, a in pairs])
    kwh = np.zeros(len(net_kwh))
    for month in meter.repeating_months(design.periods):
        yield month, (kwh := kwh - net_kwh @ month.weights)
        kwh = meter.rolled(kwh, month.number, month.number + 1) * (not month.is_true_up)


def _credit_account(meter: NetMeter, design: SizedPlans) -> Account:
    """It costs what the months are billed, less what the steps have paid for the same kWh."""
    periods, billing = design.periods, billing_of(meter, design.periods)
    pairs = zip(periods, design.plans, strict=True)
    paid = [meter.net_kwh(plan.schedule, p.series) * p.series[meter.price] for p, plan in pairs]
    paid_by_part = meter.by_part(periods, paid)[0]
    true_up_price = periods[0].series[meter.terms.true_up_price].mean()
    metered, billed, costs = np.zeros((3, len(billing.bills)))
    for (place, number, weights, share, is_true_up), kwh in _closings_kwh(meter, design):
        metered[place], billed[place] = kwh[0], meter.billed @ (-kwh).clip(min=0)
        costs[place] = meter.mean_prices(periods, weights) @ (-kwh).clip(min=0)
        costs[place] += meter.block_costs(kwh, number, share) - paid_by_part @ weights
        costs[place] -= is_true_up * true_up_price * max(kwh[0], 0.0)
    annual = float(costs.sum()) * repeats_per_year(periods)
    return Account(meter, (meter.unit, NET_METERING), billing, metered, billed, costs, annual)


def first_credits_kwh(meter: NetMeter, design: SizedPlans) -> dict[str, float]:
    """Return the credits that the end of the data passes on to their beginning."""
    last, kwh = max(_closings_kwh(meter, design), key=lambda closing: closing[0].place)
    kwh = meter.rolled(kwh, last.number, last.number + 1) * (not last.is_true_up)
    return {credit.name: own for credit, own in zip(meter.credits, kwh.tolist(), strict=True)}


def credit_values(meter: NetMeter, design: SizedPlans) -> dict[str, list[float]]:
    """Return what one more kWh of each credit would save in each bill, for the same schedules."""
    closings, names = list(_closings_kwh(meter, design)), [c.name for c in meter.credits]
    values, later = np.zeros((len(names), len(closings))), np.zeros(len(names))
    paid = np.eye(len(names))[0] * design.periods[0].series[meter.terms.true_up_price].mean()
    for (place, number, weights, share, is_true_up), kwh in reversed(closings):
        billed_kwh = meter.billed @ (-kwh).clip(min=0)
        rise = sum(b.cost_above for b in meter.blocks(number) if billed_kwh > share * b.above_kwh)
        prices = meter.mean_prices(design.periods, weights) + meter.billed * rise
        later = np.where(kwh < 0, prices, paid if is_true_up else later[meter.heirs(number)])
        values[:, place] = later
    return dict(zip(names, values.tolist(), strict=True))


def step_corrections(account: Account, design: SizedPlans) -> Array:
    """Return what turns one schedule's own charges into those of a year that repeats.

    A bill that differs is spread evenly over its steps.
    """
    (period,), (plan,) = design.periods, design.plans
    charged, corrections = account.counter.step_costs(period, plan.schedule), plan.schedule[0.0]
    for place, cost in enumerate(account.costs.tolist()):
        steps = account.billing.places == place
        if not np.isclose(charged[steps].sum(), cost, rtol=1e-9, atol=1e-9):
            corrections[steps] = cost / steps.sum() - charged[steps]
    return corrections
