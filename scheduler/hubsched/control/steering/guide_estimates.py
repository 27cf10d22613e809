"""Guides are estimated from the days that stand in for the rest of their period."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from hubsched_model import DAY, Limits, Period, Site, State, StorageEnd
from hubsched_model.contracts import CalendarPeriod
from hubsched_model.counters import Budget, Counter, Peak, counters
from hubsched_model.optimise import estimate
from hubsched_model.penalty import SPARE_SHARE, site_penalty_per_kwh

from ...forecast.stand_in import Sample
from ..memory import Guide, Memory
from .guides import MAX_GUIDE_LIFE, Samples, estimated_counters, guide_terms

_PEAK_GUIDE_LIFE = 7 * DAY
_BUDGET_ESTIMATES_LEFT = 8
PEAK_ESTIMATE_FACTOR = 0.9
"""A peak that is estimated too high is paid in full, and one that is too low is not."""
BUDGET_PRICE_MARKUP = 1.001
"""Under a flat tariff many hours gain exactly a budget's price, and those can wait."""


def with_fresh_guides(
    site: Site, state: State, samples: Samples, memory: Memory, limits: Limits
) -> Memory:
    estimated = estimated_counters(site)
    guides = {c.name: memory.guides[c.name] for c in estimated if c.name in memory.guides}
    for resets, sample in samples:
        due = [counter for counter in estimated if counter.resets == resets]
        paced = [counter.name for counter in due if isinstance(counter, Budget)]
        values = _estimates(site, state, resets, sample, guides, paced, limits)
        left = sample.series.step * sample.series.steps / sample.share
        budget_life = min(max(left / _BUDGET_ESTIMATES_LEFT, DAY), MAX_GUIDE_LIFE)
        next_due = sample.series.start + min(budget_life if paced else _PEAK_GUIDE_LIFE, left)
        for counter in due:
            value = memory.guide(counter.name)
            if counter.name in values:
                value = round(values[counter.name] * _factor(counter, sample), 9)
            guides[counter.name] = Guide(value, next_due)
    return replace(memory, guides=guides)


def _estimates(
    site: Site,
    state: State,
    resets: CalendarPeriod,
    sample: Sample,
    guides: Mapping[str, Guide],
    paced: Collection[str],
    limits: Limits,
) -> dict[str, float]:
    """Only the counters of other calendar periods steer the sample."""
    alike = {counter.name for counter in counters(site) if counter.resets == resets}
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
    if paced and sample.at_recent_prices:
        # Average the estimates at last year's and at recent prices, whose errors are unrelated.
        period = replace(period, series=sample.at_recent_prices)
        recent = estimate(site, period, resets, sample.share, limits)
        values |= {n: (values.get(n, recent[n]) + recent[n]) / 2 for n in paced if n in recent}
    return values


def _factor(counter: Counter, sample: Sample) -> float:
    if not isinstance(counter, Peak):
        return BUDGET_PRICE_MARKUP
    return PEAK_ESTIMATE_FACTOR if len(counter.charge.tiers) == 1 and not sample.is_known else 1.0
