"""A design knows the future, so its plant is also run by the scheduler, which does not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial

from hubsched_model import DAY, Limits, Machine, OutOfTimeError, Series, Site, State
from hubsched_model.design import Design
from hubsched_model.ports import sources

from ..cores import Job, Pool
from ..inputs import Inputs
from ..progress import Progress
from .clock import Clock
from .operated_calendar import YEAR, Calendar, Span, calendar_of, hardest_weeks, is_committed
from .operated_cost import ExtraCosts, checked_state
from .operated_week import BuiltSiteFile, Week, operate_week
from .year_check import first_state

_Key = tuple[tuple[tuple[str, float], ...], Span]
"""A week is operated once for each set of sizes."""


@dataclass(frozen=True)
class Operated:
    """It is false if no week was operated."""

    weeks: Sequence[Week] = ()
    extra_costs: Sequence[float | None] = ()
    """Each week cost this beyond the check. One with raised demand cannot be compared."""
    annual_extra_cost: float | None = None
    annual_extra_without: Mapping[datetime, float] = field(default_factory=dict)
    """The sample gives this annual extra cost without the week that begins then."""
    annual_co2_kg: float | None = None
    replanned_steps: int = 1
    skipped_since: str = ""
    failures: Sequence[str] = ()
    """Each is the reason why one week is missing."""

    def __bool__(self) -> bool:
        return bool(self.weeks)

    def is_in_doubt(self, plant: Site) -> bool:
        return bool(self.failures) or not all(week.serves(plant) for week in self.weeks)


class Trials:
    """Each week is a job of its own, so its result does not depend on what ran before it."""

    def __init__(
        self,
        pool: Pool | None,
        inputs: Inputs,
        weeks: int | None,
        limits: Limits,
        clock: Clock,
        *,
        reference_of: Inputs | None = None,
    ) -> None:
        """A reference is never built, so it gets only its plant's sample, which no round awaits."""
        self._pool, self._limits, self._clock = pool, limits, clock
        self._is_urgent = not reference_of
        self._site_file, self._series = inputs.site_file, inputs.series
        chosen = reference_of or inputs
        self._calendar = calendar_of(chosen.site_file, chosen.series, weeks)
        if reference_of and not isinstance(self._calendar, str):
            self._calendar = replace(self._calendar, hardest_count=0)
        self._jobs: dict[_Key, Job[Week | str]] = {}

    def begin_hardest(self, design: Design) -> None:
        self._begin(design, None)

    def hardest(self, design: Design, progress: Progress) -> Sequence[Week]:
        """A week that found no schedule, or no time, is left out."""
        outcomes = self._outcomes(self._begin(design, None), progress)
        return [week for week in outcomes if isinstance(week, Week)]

    def begin_sample(self, design: Design, year: Design) -> None:
        self._begin(design, year)

    def results(self, design: Design, year: Design, progress: Progress) -> Operated | None:
        if not _has_choices(design.plant):
            return Operated(annual_extra_cost=0.0)
        if isinstance(calendar := self._calendar, str):
            return Operated(skipped_since=calendar)
        outcomes = self._outcomes(self._begin(design, year), progress)
        weeks = sorted((w for w in outcomes if isinstance(w, Week)), key=lambda w: w.data.start)
        costs = ExtraCosts(self._built(design, calendar).site, self._series, year)
        running = {n: costs.running(week) for n, week in enumerate(weeks) if not week.demand_margin}
        sample = [n for n, week in enumerate(weeks) if not week.is_hardest]
        operated = Operated(
            weeks,
            [running[n] + costs.charges(w) if n in running else None for n, w in enumerate(weeks)],
            replanned_steps=calendar.replanned_steps,
            failures=[reason for reason in outcomes if isinstance(reason, str)],
        )
        # A sample that lacks a season would mislead.
        if len(sample) < len(calendar.sample):
            return operated

        def annual(without: int | None = None) -> float:
            kept = [n for n in sample if n != without]
            return costs.annual([weeks[n] for n in kept], [running[n] for n in kept])

        spread = {weeks[n].data.start: annual(without=n) for n in sample if len(sample) > 1}
        co2_kg = costs.annual_co2_kg([weeks[n] for n in sample])
        return replace(
            operated, annual_extra_cost=annual(), annual_extra_without=spread, annual_co2_kg=co2_kg
        )

    def _begin(self, design: Design, year: Design | None) -> list[Job[Week | str]]:
        """Return the jobs of the hardest weeks, and with `year` also those of the sample."""
        calendar, sizes = self._calendar, tuple(sorted(design.plant.sizes.items()))
        for key, job in list(self._jobs.items()):
            if key[0] != sizes and self._pool and self._pool.take_back(job):
                del self._jobs[key]
        if isinstance(calendar, str) or not _has_choices(design.plant):
            return []
        margin = self._site_file.document.design.demand_margin
        spans = hardest_weeks(design.plant, self._series, margin, calendar.hardest_count)
        spans += calendar.sample if year else ()
        for span in (span for span in spans if (sizes, span) not in self._jobs):
            site_file = self._built(design, calendar)
            if year and not span.is_hardest:
                state = checked_state(year, span.run_up)
            else:
                site_file = replace(site_file, demand_margin=margin)
                state = _designed_state(design, self._series, span.run_up)
            given = site_file, self._series, span, state, self._limits, self._clock
            task = partial(_week_or_reason, *given)
            self._jobs[sizes, span] = (
                self._pool.begin(task, is_urgent=self._is_urgent) if self._pool else Job(task)
            )
        return [self._jobs[sizes, span] for span in spans]

    def _built(self, design: Design, calendar: Calendar) -> BuiltSiteFile:
        stated = self._site_file
        price = design.co2_shadow_price_per_kg or stated.site.co2_shadow_price_per_kg
        given = design.plant.sizes, price, calendar.replanned_steps
        return BuiltSiteFile(stated.tree, stated.document, stated.wanted, *given)

    def _outcomes(self, jobs: list[Job[Week | str]], progress: Progress) -> list[Week | str]:
        # A pool without work of its own runs the jobs in this process.
        return (self._pool or Pool()).results(jobs, progress)


def _week_or_reason(
    site_file: BuiltSiteFile,
    series: Series,
    span: Span,
    state: State,
    limits: Limits,
    clock: Clock,
    progress: Progress,
) -> Week | str:
    try:
        return operate_week(site_file, series, span, state, limits, clock, progress)
    except OutOfTimeError:
        return "no time was left"
    except Exception as error:
        # The design stands without this week, and a finding names the cause.
        return f"it failed with {error!r}"


def _has_choices(plant: Site) -> bool:
    """If each good has one source, which simply follows the demand, a forecast changes nothing."""
    if plant.storages or plant.allowances or plant.exclusive or plant.reserves:
        return True
    if plant.shiftables:
        return True
    if any(is_committed(machine) or _is_slow(machine) for machine in plant.machines):
        return True
    return any(len(sources(plant, good=good)) > 1 for good in plant.goods)


def _is_slow(machine: Machine) -> bool:
    ramps = machine.ramp_up_kw_per_hour, machine.ramp_down_kw_per_hour
    return min(*ramps, machine.start_max_input_kw, machine.stop_max_input_kw) < float("inf")


def _designed_state(design: Design, series: Series, step: int) -> State:
    """No check exists yet, so the levels are those of the typical days."""
    plant, day = design.plant, step // (DAY // series.step)
    day += YEAR.days if day < 0 else 0
    levels_kwh = {
        unit.name: unit.within_limits_kwh(float(design.day_levels_kwh(unit)[day]))
        for unit in plant.storages
    }
    return replace(first_state(plant), soc_kwh=levels_kwh)
