"""Past days stand in for the rest of a month or year, which no forecast reaches."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from hubsched_model import DAY, Array, Series, Site, Whole, whole_steps
from hubsched_model.local_time import DAY_S
from hubsched_model.series import concatenate

from ..inputs import SiteFile
from ..parsing.fields import Quantity
from .timeline import Timeline

_MAX_STEPS, _MIN_DAYS, _MAX_STEPS_A_DAY = 750, 3, 288
_YEAR_S = 364 * DAY_S
"""A year counts whole weeks, so that a Monday stands for a Monday."""
_CYCLES_S = 28 * DAY_S, 7 * DAY_S
_SEASON = 32 * DAY
"""The last weeks' demand and weather can stand in for this long."""


@dataclass(frozen=True)
class Sample:
    series: Series
    share: float = 1.0
    """The sample has this share of the time that it stands for."""
    recent: Series | None = None
    """Where last year stands in, this has the last weeks instead. Past a month, only for prices."""


def stand_in(
    site_file: SiteFile, timelines: Mapping[str, Timeline], start: datetime, end: datetime
) -> Sample | None:
    """Return every step of that time, or None with less than a week of history."""
    step, columns, recent = site_file.step, {}, {}
    whole = Series(start, step, whole_steps(end - start, step), {})
    for name in site_file.columns:
        line = timelines[name]
        if name in site_file.switch_columns:
            columns[name], _ = line.on(whole.starts_s, step, is_switch=True)
            continue
        if line.ends_s[-1] < end.timestamp() and line.has_covered(7 * DAY) is None:
            return None
        repeated = partial(_repeated, line, whole.starts_s, int(step.total_seconds()))
        columns[name] = repeated(by_season=True)
        if np.isnan(columns[name]).any():
            return None
        is_price = site_file.wanted.quantities.get(name) is Quantity.PRICE
        if end - start <= _SEASON or (is_price and site_file.site.allowances):
            values = repeated(by_season=False)
            if np.isfinite(values).all() and (values != columns[name]).any():
                recent[name] = values
    second = site_file.plant_data(replace(whole, columns=columns | recent)) if recent else None
    first = site_file.plant_data(replace(whole, columns=columns))
    return Sample(first, recent=second)


def can_be_sampled(step: timedelta) -> bool:
    return not DAY % step and DAY // step <= _MAX_STEPS_A_DAY


def thinned(site: Site, whole: Sample, peak_goods: Sequence[str]) -> Sample:
    """Join evenly spaced days, among them that of the highest demand for each of those goods."""
    series, day_steps = whole.series, DAY // whole.series.step
    days, count = series.steps // day_steps, max(_MAX_STEPS // day_steps, _MIN_DAYS)
    if days <= count:
        return whole

    def joined(data: Series) -> Series:
        chosen = _spaced(days, count)
        for good in peak_goods:
            highest = int(site.demand_kw(good, data)[: days * day_steps].argmax()) // day_steps
            chosen[np.abs(chosen - highest).argmin()] = highest
        parts = [data.part(day * day_steps, day_steps) for day in chosen.tolist()]
        return replace(concatenate(parts), start=series.start)

    second = whole.recent and joined(whole.recent)
    return Sample(joined(series), count * day_steps / series.steps, second)


def _spaced(days: int, count: int) -> Whole:
    """Pick a day in each equal stretch, on each weekday in turn where the stretch allows."""
    edges = np.linspace(0, days, count + 1).astype(np.int64)
    firsts, lengths = edges[:-1], np.diff(edges)
    in_turn = (3 * np.arange(count) - firsts) % 7
    return firsts + np.where(in_turn < lengths, in_turn, lengths // 2)


def _repeated(line: Timeline, starts_s: Whole, step_s: int, *, by_season: bool) -> Array:
    """Take what is known, or else last year's same weekday, or else repeat the last weeks."""
    values, beyond_s = line.on_steps(starts_s, step_s, least=False), starts_s - line.ends_s[-1]
    backs_s = [
        0 * starts_s + _YEAR_S,
        *((beyond_s // cycle_s + 1) * cycle_s for cycle_s in _CYCLES_S),
    ]
    for back_s in backs_s if by_season else backs_s[1:]:
        if (is_missing := np.isnan(values)).any():
            values[is_missing] = line.on_steps((starts_s - back_s)[is_missing], step_s, least=False)
    return values
