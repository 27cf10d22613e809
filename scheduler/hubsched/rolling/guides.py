"""A window cannot see the month or the year. Guides tell it what the rest of those will bring.

A budget's guide is what a unit of it is worth later, and a peak's the kW that will be reached
anyway. They are estimated again as time passes, from what has then been used, and so correct
themselves. They go from plan to plan as numbers: by counter, and `<counter>@due` for the next time.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from hubsched_model import DAY, Period, Series, Site
from hubsched_model.contracts import CalendarPeriod
from hubsched_model.counters import Counter, Peak, budgets, peaks

from ..forecast.stand_in import Sample, can_be_sampled, thinned

LONGEST_LIFE = 14 * DAY
Ahead = Callable[[datetime, datetime], Sample | None]
"""The data from one time to another, or what stands in for them."""


@dataclass(frozen=True)
class Guidance:
    known: Mapping[str, float]
    """The last plan's guides."""
    until: datetime | None = None
    """When the plant's operation ends. None: it goes on."""
    samples: tuple[tuple[CalendarPeriod, Sample], ...] = ()
    """For the guides that are due, the longest period first."""

    def reaches_beyond(self, counter: Counter, number: int, window: Series) -> bool:
        return min(counter.end_of(number), self.until or _NEVER) > window.end


_NEVER = datetime.max.replace(tzinfo=UTC)


def estimated_counters(site: Site) -> list[Counter]:
    """Those for which the site file gives no guide."""
    own = [budget for budget in budgets(site) if budget.pace_price is None]
    return [*own, *(peak for peak in peaks(site) if peak.charge.expected_peak_kw is None)]


def guidance_for(site: Site, window: Series, last: Guidance, ahead: Ahead | None) -> Guidance:
    """With samples for what is due. Without `ahead`, nothing is estimated anew."""
    samples, now_s = [], window.start.timestamp()
    wanted = estimated_counters(site) if can_be_sampled(window.step) else []
    for resets in ("year", "month", "day"):
        own = [counter for counter in wanted if counter.resets == resets]
        # A clock that was set back must not leave a guide standing for good.
        waits_s = (last.known.get(f"{counter.name}@due", now_s) - now_s for counter in own)
        if all(0 < wait_s <= LONGEST_LIFE.total_seconds() for wait_s in waits_s):
            continue
        if ahead and last.reaches_beyond(own[0], number := own[0].period_at(window.start), window):
            span = window.start, min(own[0].end_of(number), last.until or _NEVER)
            goods = [counter.good for counter in own if isinstance(counter, Peak)]
            if whole := ahead(*span):
                samples.append((own[0].resets, thinned(site, whole, goods)))
    return replace(last, samples=tuple(samples))


def guided(site: Site, period: Period, guidance: Guidance) -> Period:
    """A guide holds for a calendar period that goes on after the window."""
    window, prices, peaks_kw = period.series, {}, {}
    for budget in budgets(site):
        price = (
            guidance.known.get(budget.name, 0.0) if budget.pace_price is None else budget.pace_price
        )
        if price and guidance.reaches_beyond(budget, budget.period_at(window.start), window):
            prices[budget.name] = price
    for peak in (peak for peak in peaks(site) if guidance.known.get(peak.name)):
        if guidance.reaches_beyond(peak, last := int(peak.periods(window)[-1]), window):
            peaks_kw[peak.name] = {last: guidance.known[peak.name]}
    return replace(period, budget_prices=prices, expected_peaks_kw=peaks_kw)
