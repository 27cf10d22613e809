"""The weeks to be operated follow from the site file and its data, and never from a plant.

So every plant of the rounds, and the reference, gets the same weeks.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hubsched_model import DAY, HOUR, Array, Machine, Renewable, Series, Site, whole_steps
from hubsched_model.ports import sources

from ..forecast.learner import LEAST_DAYS
from ..inputs import SiteFile

WEEK = 7 * DAY
YEAR = 52 * WEEK
"""It counts whole weeks, so that a Monday stands for a Monday."""
LEAST_DATA = LEAST_DAYS * DAY + 2 * WEEK
_DAYS, _RUN_UP_DAYS, _SPELL_DAYS = 7, 1, 3
_HARD_DAY, _LEAST_WARNING_DAYS = 5, 2
"""A hard day comes late in its week, when the storages are as the scheduler has left them."""
_LEAST_WEEKS, _LEAST_HARDEST, _MOST_HARDEST, _LEAST_SAMPLE, _MOST_SAMPLE = 5, 2, 4, 3, 8
_ALLOWED_WORK, _MOST_WORK = 32.0, 256.0
"""A unit of work is a week of hourly windows of 48 steps, for one machine that starts and stops."""
_UNIT_WORK_STEPS, _OTHER_UNIT_WORK = 168 * 48, 0.25


@dataclass(frozen=True)
class Span:
    """All are steps of the data. The run-up before the week is operated, but does not count."""

    run_up: int
    first: int
    stop: int
    is_hardest: bool


@dataclass(frozen=True)
class Calendar:
    hardest: tuple[Span, ...]
    sample: tuple[Span, ...]
    replanned_steps: int


def is_whole_year(series: Series) -> bool:
    return series.end - series.start >= YEAR


def calendar_of(site_file: SiteFile, series: Series, weeks: int | None) -> Calendar | str:
    """Return the weeks, or the reason why there are none. `weeks` is the size of the sample."""
    if weeks == 0:
        return "--operated-weeks is 0"
    if series.end - series.start < LEAST_DATA:
        return f"that takes {LEAST_DATA // WEEK} weeks of data"
    replanned_steps = site_file.every_steps
    if weeks is None and _LEAST_WEEKS * _week_work(site_file, replanned_steps) > _ALLOWED_WORK:
        replanned_steps = max(replanned_steps, min(HOUR // series.step, site_file.horizon_steps))
    work = _week_work(site_file, replanned_steps)
    if weeks is None and _LEAST_WEEKS * work > _MOST_WORK:
        return "a site of this size needs --operated-weeks for that"
    affordable, day_steps = int(_ALLOWED_WORK / work), DAY // series.step
    # Without a year before the data, the forecasts must first have something to learn from.
    earliest = 0 if is_whole_year(series) else LEAST_DAYS + _RUN_UP_DAYS
    days = range(earliest, series.steps // day_steps)
    most_hardest = min(max(affordable // 3, _LEAST_HARDEST), _MOST_HARDEST)
    hardest = _around(_hard_days(site_file, series, days), days)[:most_hardest]
    affordable = max(affordable, _LEAST_WEEKS) - len(hardest)
    sample = _spread(days, weeks or min(max(affordable, _LEAST_SAMPLE), _MOST_SAMPLE))

    def span(day: int, *, is_hardest: bool) -> Span:
        steps = (max(day + offset, 0) * day_steps for offset in (-_RUN_UP_DAYS, 0, _DAYS))
        run_up, first, stop = steps
        return Span(run_up, first, stop, is_hardest)

    return Calendar(
        tuple(span(day, is_hardest=True) for day in hardest),
        tuple(span(day, is_hardest=False) for day in sample),
        replanned_steps,
    )


def is_committed(machine: Machine) -> bool:
    """Its status is a decision, which may be taken wrongly."""
    has_idle_part = any(out.per_size or out.offset_kw or out.curve for out in machine.outputs)
    costs = machine.has_start_costs or machine.running_cost_per_hour or machine.auxiliary
    return bool(machine.min_load or machine.min_up or machine.min_down or has_idle_part or costs)


def _week_work(site_file: SiteFile, replanned_steps: int) -> float:
    site = site_file.site
    committed = sum(map(is_committed, site.machines))
    weight = committed + _OTHER_UNIT_WORK * (len(site.units) + len(site.goods) - committed)
    windows = whole_steps(WEEK, replanned_steps * site_file.step)
    return weight * windows * site_file.horizon_steps / _UNIT_WORK_STEPS


def _hard_days(site_file: SiteFile, series: Series, days: range) -> Iterator[int]:
    """Every good's peak comes first, then its longest hard spell, and then its largest rise."""
    site, factor = site_file.site, 1 + site_file.document.design.demand_margin
    measures = []
    for good in site.goods:
        imports_kw = (port.most_kw(series) for port in sources(site, "trade", good=good))
        own_kw = (factor * site.demand_kw(good, series) - sum(imports_kw)).clip(min=0)
        if own_kw.any():
            peaks_kw, means_kw = (by(_by_day(own_kw, series), axis=1) for by in (np.max, np.mean))
            strain = means_kw / (means_kw.mean() or 1.0) - _relative_yields(site, good, series)
            before_kw = np.append(peaks_kw[0], _mean_up_to(peaks_kw)[:-1])
            measures.append((peaks_kw, _mean_up_to(strain), peaks_kw - before_kw))
    for by_good in zip(*measures, strict=True):
        yield from (days.start + int(by_day[days.start :].argmax()) for by_day in by_good)


def _by_day(values: Array, series: Series) -> Array:
    day_steps = DAY // series.step
    return values[: series.steps // day_steps * day_steps].reshape(-1, day_steps)


def _mean_up_to(by_day: Array) -> Array:
    """Return the mean of the spell that ends with each day."""
    padded = np.pad(by_day, (_SPELL_DAYS - 1, 0), mode="edge")
    means: Array = np.lib.stride_tricks.sliding_window_view(padded, _SPELL_DAYS).mean(axis=1)
    return means


def _relative_yields(site: Site, good: str, series: Series) -> Array:
    """A dull or calm spell is as hard for a storage as a cold one."""
    units = (unit for unit in site.of_kind(Renewable) if unit.good == good)
    potential_kw = sum((unit.potential_kw(series) for unit in units), series[0.0])
    yields_kw: Array = _by_day(potential_kw, series).mean(axis=1)
    return yields_kw / (float(yields_kw.mean()) or 1.0)


def _around(hard_days: Iterator[int], days: range) -> list[int]:
    """Return the first day of a week for each hard day that no earlier week has taken in."""
    firsts: list[int] = []
    for day in hard_days:
        wanted = min(max(day - _HARD_DAY, days.start), days.stop - _DAYS)
        is_taken_in = any(_LEAST_WARNING_DAYS <= day - first < _DAYS for first in firsts)
        if not is_taken_in and wanted not in firsts:
            firsts.append(wanted)
    return firsts


def _spread(days: range, count: int) -> list[int]:
    """Take the middle week of each of `count` equal stretches."""
    count = min(count, len(days) // _DAYS)
    middles = (len(days) * (2 * number + 1) // (2 * count) for number in range(count))
    return [days.start + middle - _DAYS // 2 for middle in middles]
