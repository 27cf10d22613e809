"""A window cannot see the month or the year, so guides tell it what the rest of those will bring.

They are estimated again as time passes, from what has then been used, and so correct themselves.
"""

from datetime import datetime, timedelta

from hubsched_model import DAY, Series, Site, Steering
from hubsched_model.counters import Counter, Credit, Peak, Span, budgets, net_credits, peaks

from ...forecast.stand_in import Sample, can_be_sampled, thinned
from ..memory import Memory
from ..outlook import Outlook

MAX_GUIDE_LIFE = 14 * DAY
Samples = tuple[tuple[Span, Sample], ...]
"""The guides that are due are estimated from these, the longest period first."""


def estimated_counters(site: Site) -> list[Counter]:
    unpriced = [budget for budget in budgets(site) if budget.pace_price is None]
    unvalued = [credit for credit in net_credits(site) if credit.meter.terms.credit_value is None]
    return [
        *unpriced,
        *unvalued,
        *(peak for peak in peaks(site) if peak.charge.expected_peak_kw is None),
    ]


def due_samples(site: Site, window: Series, outlook: Outlook, memory: Memory) -> Samples:
    if outlook.stand_in is None or not can_be_sampled(window.step):
        return ()
    samples, estimated = [], estimated_counters(site)
    for resets in ("true-up", "year", "month", "day"):
        counters = [counter for counter in estimated if counter.span == resets]
        if not any(_is_due(counter, memory, window.start) for counter in counters):
            continue
        end = max(_end_of(c, c.period_at(window.start), outlook.until) for c in counters)
        if end > window.end and (whole := outlook.stand_in(window.start, end)):
            goods = [counter.good for counter in counters if isinstance(counter, Peak)]
            samples.append((counters[0].span, thinned(site, whole, goods)))
    return tuple(samples)


def guide_terms(site: Site, window: Series, until: datetime | None, memory: Memory) -> Steering:
    """A guide holds only for a calendar period that goes on after the window."""
    prices, peaks_kw = {}, {}
    for budget in budgets(site):
        price = memory.guide(budget.name) if budget.pace_price is None else budget.pace_price
        if price and _end_of(budget, budget.period_at(window.start), until) > window.end:
            prices[budget.name] = price
    for credit in net_credits(site):
        given, guide = credit.meter.terms.credit_value, memory.guide(credit.name)
        goes_on = _end_of(credit, credit.period_at(window.start), until) > window.end
        if goes_on and (guide or given is not None):
            prices[credit.name] = guide if given is None else given
    for peak in peaks(site):
        kw = memory.guide(peak.name)
        if kw and _end_of(peak, last := int(peak.periods(window)[-1]), until) > window.end:
            peaks_kw[peak.name] = {last: kw}
    return Steering(budget_prices=prices, expected_peaks_kw=peaks_kw)


def _is_due(counter: Counter, memory: Memory, now: datetime) -> bool:
    guide = memory.guides.get(counter.name)
    # A clock that was set back must not leave a guide standing for good.
    return guide is None or not timedelta(0) < guide.due - now <= MAX_GUIDE_LIFE


def _end_of(counter: Counter, number: int, until: datetime | None) -> datetime:
    end = counter.end_of(
        counter.meter.true_up_of(number) if isinstance(counter, Credit) else number
    )
    return min(end, until or end)
