"""One plant is chosen by the method that suits its data."""

from collections.abc import Sequence
from dataclasses import dataclass

from hubsched_model import Limits, Period, Series, Site, optimise

from ..cores import Pool
from ..inputs import Inputs
from ..progress import Progress
from .as_operated import Trials
from .clock import Clock
from .rounds import SEARCH_SHARE, AutoSettings, CheckedDesign, Rounds
from .search import PlantSearch
from .stress_tests import StressTests


@dataclass(frozen=True)
class Problem:
    site: Site
    series: Series
    periods: Sequence[Period]
    limits: Limits
    auto: AutoSettings | None
    """A design on every step has no days to choose, and so no such settings."""
    is_single_milp: bool
    inputs: Inputs
    """They have the data's own prices, at which the plant is operated."""
    operated_weeks: int | None


def choose_plant(
    problem: Problem,
    clock: Clock,
    first_plant_clock: Clock,
    progress: Progress,
    pool: Pool | None = None,
    tests: StressTests | None = None,
) -> CheckedDesign:
    site, periods, limits = problem.site, problem.periods, problem.limits
    if problem.auto:
        trials = Trials(pool, problem.inputs, problem.operated_weeks, limits, clock)
        rounds = Rounds(
            site, problem.series, problem.auto, limits, clock, progress, trials, pool, tests
        )
        return rounds.run(periods, first_plant_clock)
    search_clock = clock.share(SEARCH_SHARE)
    if problem.is_single_milp:
        progress("Solving the single MILP", 0, None)
        limits = search_clock.capped(limits)
        design, bound = optimise.design(site, periods, limits, lambda: clock.seconds_left)
        return CheckedDesign(design, bound, was_cut_short=not search_clock.seconds_left)
    models = optimise.PeriodModels(site)
    search = PlantSearch(models, periods, limits, progress, first_plant_clock=first_plant_clock)
    return CheckedDesign(search.run(search_clock), search.bound).after(search)
