"""A design knows the future, so its plant is also run by the scheduler, which does not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from hubsched_model import DAY, Limits, Machine, OutOfTimeError, Series, Site, SolveError, State
from hubsched_model.carry import state_after
from hubsched_model.design import Design
from hubsched_model.ports import sources

from ..cores import Job, Pool
from ..inputs import Inputs
from ..progress import Progress
from .clock import Clock
from .operated_calendar import Span, calendar_of, is_committed
from .operated_week import BuiltSiteFile, Week, operate_week
from .year_check import first_state

_Key = tuple[tuple[tuple[str, float], ...], Span]
"""A week is operated once for each set of sizes."""


@dataclass(frozen=True)
class Operated:
    weeks: Sequence[Week]


class Trials:
    """Each week is a job of its own, so its result does not depend on what ran before it."""

    def __init__(
        self, pool: Pool | None, inputs: Inputs, weeks: int | None, limits: Limits, clock: Clock
    ) -> None:
        self._pool, self._limits, self._clock = pool, limits, clock
        self._site_file, self._series = inputs.site_file, inputs.series
        self._calendar = calendar_of(inputs.site_file, inputs.series, weeks)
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
        return None

    def _begin(self, design: Design, year: Design | None) -> list[Job[Week | str]]:
        """Return the jobs of the hardest weeks, and with `year` also those of the sample."""
        plant, calendar = design.plant, self._calendar
        sizes = tuple(sorted(plant.sizes.items()))
        for key, job in list(self._jobs.items()):
            if key[0] != sizes and self._pool and self._pool.take_back(job):
                del self._jobs[key]
        if isinstance(calendar, str) or not _has_choices(plant):
            return []
        spans = (*calendar.hardest, *(calendar.sample if year else ()))
        stated = self._site_file
        built = BuiltSiteFile(
            stated.tree,
            stated.document,
            stated.wanted,
            sizes=plant.sizes,
            co2_shadow_price_per_kg=design.co2_shadow_price_per_kg,
            replanned_steps=calendar.replanned_steps,
        )
        for span in (span for span in spans if (sizes, span) not in self._jobs):
            if year and not span.is_hardest:
                site_file, state = built, _checked_state(year, span.run_up)
            else:
                site_file = replace(built, demand_margin=stated.document.design.demand_margin)
                state = _designed_state(design, self._series, span.run_up)
            given = site_file, self._series, span, state, self._limits, self._clock
            task = partial(_week_or_reason, *given)
            self._jobs[sizes, span] = self._pool.begin(task) if self._pool else Job(task)
        return [self._jobs[sizes, span] for span in spans]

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
    except SolveError as error:
        return f"the scheduler failed ({str(error).splitlines()[0].rstrip('.')})"


def _has_choices(plant: Site) -> bool:
    """If each good has one source, which simply follows the demand, a forecast changes nothing."""
    if plant.storages or plant.allowances or plant.exclusive:
        return True
    if any(is_committed(machine) or _is_slow(machine) for machine in plant.machines):
        return True
    return any(len(sources(plant, good=good)) > 1 for good in plant.goods)


def _is_slow(machine: Machine) -> bool:
    ramps = machine.ramp_up_kw_per_hour, machine.ramp_down_kw_per_hour
    return min(*ramps, machine.start_max_input_kw, machine.stop_max_input_kw) < float("inf")


def _checked_state(year: Design, step: int) -> State:
    plant, state = year.plant, first_state(year.plant)
    before = year.plans[0].schedule.part(0, step)
    return state_after(plant, state, before, year.periods[0].series) if step else state


def _designed_state(design: Design, series: Series, step: int) -> State:
    """No check exists yet, so the levels are those of the typical days."""
    plant, day = design.plant, step // (DAY // series.step)
    levels_kwh: Mapping[str, float] = {
        unit.name: unit.within_limits_kwh(float(design.day_levels_kwh(unit)[day]))
        for unit in plant.storages
    }
    return replace(first_state(plant), soc_kwh=levels_kwh)
