"""These days of the data ask the most of any plant."""

from collections.abc import Iterator

import numpy as np

from hubsched_model import DAY, Array, Renewable, Series, Site
from hubsched_model.counters import Peak
from hubsched_model.ports import sources

_SPELL_DAYS = 3


def hard_days(site: Site, series: Series, margin: float) -> Iterator[int]:
    """Yield each good's peak, then its hardest spell, and then its largest rise.

    Only the demand that cannot simply be bought counts.
    """
    measures = []
    for good in site.goods:
        imports_kw = sum(port.most_kw(series) for port in sources(site, "trade", good=good))
        own_kw = _by_day((1 + margin) * site.demand_kw(good, series) - imports_kw, series)
        if (own_kw := own_kw.clip(min=0)).any():
            peaks_kw = own_kw.max(axis=1)
            strain = _relative(own_kw) - _relative(_potential_kw(site, good, series))
            before_kw = np.append(peaks_kw[0], _spell_means(peaks_kw)[:-1])
            measures.append((peaks_kw, _spell_means(strain), peaks_kw - before_kw))
    for by_good in zip(*measures, strict=True):
        yield from (int(by_day.argmax()) for by_day in by_good)


def charged_days(series: Series, peak: Peak, stretch: range, days: range) -> range:
    """Return the days in which to seek a week that stands for the stretch under a demand charge.

    They are those of the bill in its middle. If that is the longer, they are the stretch's own.
    """
    noons = Series(series.start + DAY / 2, DAY, days.stop, {})
    bills = peak.periods(noons)
    within = [day for day in days if bills[day] == bills[stretch[len(stretch) // 2]]]
    return min(range(within[0], within[-1] + 1), stretch, key=len)


def highest_day(site: Site, series: Series, peak: Peak, days: range) -> int:
    charged_kw = _by_day(site.demand_kw(peak.good, series) * peak.counts(series), series)
    return days[int(charged_kw[days].max(axis=1).argmax())]


def _by_day(values: Array, series: Series) -> Array:
    day_steps = DAY // series.step
    return values[: series.steps // day_steps * day_steps].reshape(-1, day_steps)


def _relative(by_day_kw: Array) -> Array:
    shares: Array = by_day_kw.mean(axis=1) / (float(by_day_kw.mean()) or 1.0)
    return shares


def _potential_kw(site: Site, good: str, series: Series) -> Array:
    """A dull or calm spell is as hard for a storage as a cold one."""
    units = (unit for unit in site.of_kind(Renewable) if unit.good == good)
    return _by_day(sum((unit.potential_kw(series) for unit in units), series[0.0]), series)


def _spell_means(by_day: Array) -> Array:
    """Return the mean of the spell that ends with each day."""
    padded = np.pad(by_day, (_SPELL_DAYS - 1, 0), constant_values=by_day.mean())
    means: Array = np.lib.stride_tricks.sliding_window_view(padded, _SPELL_DAYS).mean(axis=1)
    return means
