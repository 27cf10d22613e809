"""New guides, from the days that stand in for the rest of their period."""

from collections.abc import Mapping
from dataclasses import replace

from hubsched_model import DAY, Limits, Period, Site, State, StorageEnd
from hubsched_model.counters import Budget, Counter, Peak, counters
from hubsched_model.optimise import estimate
from hubsched_model.penalty import SPARE_SHARE, site_penalty_per_kwh

from ..forecast.stand_in import Sample
from .guides import LONGEST_LIFE, Guidance, estimated_counters, guided

_PEAK_LIFE, _LIVES_LEFT = 7 * DAY, 8
_CAUTION = 0.9
"""Of a peak from history. One that is taken too high is paid in full, and one too low is not."""
_THRIFT = 1.001
"""Of a budget's price. Under a flat tariff many hours gain just that, and they can wait."""


def refreshed(site: Site, state: State, guidance: Guidance, limits: Limits) -> dict[str, float]:
    names = {counter.name for counter in estimated_counters(site)}
    guides = {k: value for k, value in guidance.known.items() if k.removesuffix("@due") in names}
    for resets, sample in guidance.samples:
        series, own = sample.series, [c for c in counters(site) if c.resets == resets]
        refill_cost = SPARE_SHARE * site_penalty_per_kwh(site, series)
        ends = {
            unit.name: StorageEnd(unit.within_limits_kwh(state.soc_kwh[unit.name]), refill_cost)
            for unit in site.storages
        }
        others = {k: value for k, value in guides.items() if k not in {c.name for c in own}}
        period = guided(site, Period(series, state, storage_ends=ends), Guidance(others))
        period = replace(period, budget_prices=_without(period.budget_prices, own))
        found = estimate(site, period, resets, sample.share, limits)
        paced = [c.name for c in own if isinstance(c, Budget) and c.name in names]
        if paced and sample.at_recent_prices:
            # Neither last year's level of prices nor today's will hold, and they err apart.
            recent = replace(period, series=sample.at_recent_prices)
            second = estimate(site, recent, resets, sample.share, limits)
            found |= {n: (found.get(n, second[n]) + second[n]) / 2 for n in paced if n in second}
        left = series.step * series.steps / sample.share
        life = min(max(left / _LIVES_LEFT, DAY), LONGEST_LIFE) if paced else _PEAK_LIFE
        for counter in (counter for counter in own if counter.name in names):
            guides[f"{counter.name}@due"] = (series.start + min(life, left)).timestamp()
            if counter.name in found:
                guides[counter.name] = round(found[counter.name] * _margin(counter, sample), 9)
    return guides


def _margin(counter: Counter, sample: Sample) -> float:
    if not isinstance(counter, Peak):
        return _THRIFT
    return _CAUTION if len(counter.charge.tiers) == 1 and not sample.is_known else 1.0


def _without(prices: Mapping[str, float], own: list[Counter]) -> dict[str, float]:
    return {name: price for name, price in prices.items() if all(c.name != name for c in own)}
