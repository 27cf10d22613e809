"""Guides are estimated from the days that stand in for the rest of their period."""

from collections.abc import Mapping
from dataclasses import replace

from hubsched_model import DAY, Limits, Period, Site, State, StorageEnd
from hubsched_model.counters import Budget, Credit, Span, counters
from hubsched_model.optimise import estimate
from hubsched_model.penalty import SPARE_SHARE, site_penalty_per_kwh

from ...forecast.stand_in import Sample
from ..memory import Guide, Memory
from .guides import MAX_GUIDE_LIFE, Samples, estimated_counters, guide_terms

_PEAK_GUIDE_LIFE = 7 * DAY
_BUDGET_ESTIMATES_LEFT = 8
BUDGET_PRICE_MARKUP = 1.001
"""Under a flat tariff many hours gain exactly a budget's price, and those can wait."""
_LEAST_CREDIT_VALUE = 1e-9
"""A guide of 0 says that there has been no estimate."""


def with_fresh_guides(
    site: Site, state: State, samples: Samples, memory: Memory, limits: Limits
) -> Memory:
    estimated = estimated_counters(site)
    guides = {c.name: memory.guides[c.name] for c in estimated if c.name in memory.guides}
    for resets, sample in samples:
        due = [counter for counter in estimated if counter.span == resets]
        is_paced = any(isinstance(counter, Budget | Credit) for counter in due)
        values = _estimates(site, state, resets, sample, guides, limits)
        left = sample.series.step * sample.series.steps / sample.share
        budget_life = min(max(left / _BUDGET_ESTIMATES_LEFT, DAY), MAX_GUIDE_LIFE)
        next_due = sample.series.start + min(budget_life if is_paced else _PEAK_GUIDE_LIFE, left)
        for counter in due:
            value = memory.guide(counter.name)
            if counter.name in values:
                markup = BUDGET_PRICE_MARKUP if isinstance(counter, Budget) else 1.0
                value = round(values[counter.name] * markup, 9)
                value = max(value, _LEAST_CREDIT_VALUE) if isinstance(counter, Credit) else value
            if isinstance(counter, Credit):
                # A month's end bills a deficit, so the next month's credit has another value.
                next_due = min(next_due, counter.end_of(counter.period_at(sample.series.start)))
            guides[counter.name] = Guide(value, next_due)
    return replace(memory, guides=guides)


def _estimates(
    site: Site,
    state: State,
    resets: Span,
    sample: Sample,
    guides: Mapping[str, Guide],
    limits: Limits,
) -> dict[str, float]:
    """Only the counters of other calendar periods steer the sample."""
    alike = {counter.name for counter in counters(site) if counter.span == resets}
    others = Memory(guides={name: guide for name, guide in guides.items() if name not in alike})
    terms = guide_terms(site, sample.series, None, others)
    prices = {name: price for name, price in terms.budget_prices.items() if name not in alike}
    refill_cost = SPARE_SHARE * site_penalty_per_kwh(site, sample.series)
    ends = {
        unit.name: StorageEnd(unit.within_limits_kwh(state.soc_kwh[unit.name]), refill_cost)
        for unit in site.storages
    }
    steering = replace(terms, storage_ends=ends, budget_prices=prices)
    period = Period(sample.series, state, steering=steering)
    values = estimate(site, period, resets, sample.share, limits)
    if sample.recent:
        # Average the estimates from last year and from the last weeks, whose errors are unrelated.
        recent = estimate(site, replace(period, series=sample.recent), resets, sample.share, limits)
        values |= {name: (values.get(name, value) + value) / 2 for name, value in recent.items()}
    return values
