"""These days of the data ask the most of a plant, or set its demand charges."""

from collections.abc import Iterator
from itertools import zip_longest

import numpy as np

from hubsched_model import DAY, Array, Renewable, Series, Site
from hubsched_model.counters import Peak

from .firmness import firm_output_kw, uncovered_kw

_RECENT_DAYS = 3


def hard_days(plant: Site, series: Series, margin: float) -> Iterator[int]:
    """The goods take turns, each with its hardest days first."""
    by_good = (_hard_days_of(plant, good, series, margin) for good in plant.goods)
    return (day for days in zip_longest(*by_good) for day in days if day is not None)


def _hard_days_of(plant: Site, good: str, series: Series, margin: float) -> Iterator[int]:
    """Yield the deepest draw on storage, the least spare output, the largest rise, and so on."""
    own_kw = uncovered_kw(plant, good, series, margin)
    if not (peaks_kw := _by_day(own_kw, series).max(axis=1).clip(min=0)).any():
        return
    renewables = (unit for unit in plant.of_kind(Renewable) if unit.good == good)
    lacking_kw = own_kw - firm_output_kw(plant, good, series)
    lacking_kw -= sum(unit.potential_kw(series) for unit in renewables)
    # A step that can buy without limit fills any storage.
    summed_kw = lacking_kw.clip(min=-lacking_kw.clip(min=0).sum()).cumsum()
    drawn = _by_day(summed_kw - np.minimum.accumulate(summed_kw.clip(max=0)), series).max(axis=1)
    draws = [day for day in np.argsort(-drawn, kind="stable").tolist() if drawn[day] > 0]
    before = np.pad(peaks_kw, (_RECENT_DAYS, 0), mode="edge")[:-1]
    recent_kw = np.lib.stride_tricks.sliding_window_view(before, _RECENT_DAYS).mean(axis=1)
    yield from draws[:1]
    yield int(_by_day(lacking_kw, series).max(axis=1).argmax())
    yield int((peaks_kw - recent_kw).argmax())
    yield from draws[1:]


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
