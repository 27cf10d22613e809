"""The sample of weeks is the same for every plant of a run, and each has its own hardest weeks."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from hubsched_model import DAY, HOUR, Machine, Series, Site, whole_steps
from hubsched_model.counters import charged_peaks

from ..forecast.learner import LEAST_DAYS
from ..inputs import SiteFile
from .operated_hard_days import charged_days, hard_days, highest_day

WEEK = 7 * DAY
YEAR = 52 * WEEK
"""It counts whole weeks, so that a Monday stands for a Monday."""
LEAST_DATA = LEAST_DAYS * DAY + 2 * WEEK
_DAYS, _RUN_UP_DAYS = 7, 1
_HARD_DAY, _LEAST_DAYS_BEFORE = 5, 3
"""A hard day comes late in its week, when the storages are as the scheduler has left them."""
_LEAST_WEEKS, _LEAST_HARDEST, _MOST_HARDEST, _LEAST_SAMPLE, _MOST_SAMPLE = 5, 2, 4, 3, 8
_ALLOWED_WORK, _MOST_WORK = 32.0, 256.0
"""A unit of work is a week of hourly windows of 48 steps, for one machine that starts and stops."""
_UNIT_WORK_STEPS, _OTHER_UNIT_WORK = 168 * 48, 0.25


@dataclass(frozen=True)
class Span:
    """Each is a place in the data. The run-up before the week is operated, but does not count.

    In a whole year, it may begin before the data do.
    """

    run_up: int
    first: int
    stop: int
    is_hardest: bool


@dataclass(frozen=True)
class Calendar:
    hardest_count: int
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
    hardest_count = min(max(affordable // 3, _LEAST_HARDEST), _MOST_HARDEST)
    count = weeks or min(max(affordable - hardest_count, _LEAST_SAMPLE), _MOST_SAMPLE)
    # Without a year before the data, a fair sample must first give the forecasts time to learn.
    earliest = 0 if is_whole_year(series) else LEAST_DAYS + _RUN_UP_DAYS
    sample = (
        Span(max(day - _RUN_UP_DAYS, 0), day, day + _DAYS, is_hardest=False)
        for day in _spread(
            site_file.site, series, range(earliest, series.steps // day_steps), count
        )
    )
    return Calendar(hardest_count, _in_steps(sample, day_steps), replanned_steps)


def hardest_weeks(plant: Site, series: Series, margin: float, count: int) -> tuple[Span, ...]:
    day_steps, hard = DAY // series.step, hard_days(plant, series, margin)
    weeks = _around(hard, range(series.steps // day_steps), wraps=is_whole_year(series))
    return _in_steps(_merged(weeks[:count]), day_steps)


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


def _week_around(day: int, days: range) -> int:
    return min(max(day - _HARD_DAY, days.start), days.stop - _DAYS)


def _around(hard: Iterable[int], days: range, *, wraps: bool) -> list[Span]:
    """Return a week, in days, for each hard day that no earlier week holds late enough."""
    weeks: list[Span] = []
    for day in hard:
        first = _week_around(day, days)
        run_up = min(first, day - _HARD_DAY) - _RUN_UP_DAYS
        run_up = run_up if wraps else max(run_up, 0)
        holding = (max(w.run_up + _LEAST_DAYS_BEFORE, w.first) <= day < w.stop for w in weeks)
        if not any(holding) and first not in (week.first for week in weeks):
            weeks.append(Span(run_up, first, first + _DAYS, is_hardest=True))
    return weeks


def _merged(weeks: Iterable[Span]) -> list[Span]:
    """Weeks that touch become one longer one, so that no day is operated twice."""
    merged: list[Span] = []
    for week in sorted(weeks, key=lambda week: week.first):
        if merged and week.run_up <= merged[-1].stop:
            merged[-1] = replace(merged[-1], stop=week.stop)
        else:
            merged.append(week)
    return merged


def _in_steps(spans: Iterable[Span], day_steps: int) -> tuple[Span, ...]:
    return tuple(
        Span(
            day_steps * span.run_up, day_steps * span.first, day_steps * span.stop, span.is_hardest
        )
        for span in spans
    )


def _spread(site: Site, series: Series, days: range, count: int) -> list[int]:
    """Take a week from each of `count` equal stretches."""
    count = min(count, len(days) // _DAYS)
    edges = [days.start + len(days) * number // count for number in range(count + 1)]
    stretches = map(range, edges, edges[1:])
    return list(dict.fromkeys(_standing_for(site, series, days, part) for part in stretches))


def _standing_for(site: Site, series: Series, days: range, stretch: range) -> int:
    """It is the middle week, or the one in which a demand charge is likely to be set."""
    peaks = [peak for peak in charged_peaks(site) if peak.resets != "day"]
    if not peaks:
        return stretch[len(stretch) // 2] - _DAYS // 2
    peak = max(peaks, key=lambda peak: (peak.resets == "month", peak.cost_per_kw))
    billed = charged_days(series, peak, stretch, days)
    within = billed if len(billed) >= _DAYS else stretch
    return _week_around(highest_day(site, series, peak, within), within)
