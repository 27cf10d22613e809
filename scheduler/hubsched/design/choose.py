"""One plant is chosen by the method that suits its data."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from hubsched_model import NO_ANSWER, Boundary, Limits, Period, Series, Site, optimise

from ..cores import Pool
from ..inputs import Inputs
from ..progress import Progress
from .amendments import Amended
from .as_operated import Trials
from .candidates import (
    SEARCHED_TIMES_THE_SITE,
    is_at_reach,
    with_exact_prices,
    with_fine_prices,
    within_reach,
)
from .clock import Clock
from .outcome import CheckedDesign
from .rounds import MAX_ROUNDS, SEARCH_SHARE, AutoSettings, Rounds
from .search import PlantSearch
from .sites import DesignSite
from .stress_tests import StressTests
from .typical_days import typical_days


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


def periods_of(searched: DesignSite, auto: AutoSettings | None, progress: Progress) -> list[Period]:
    if not auto:
        return [Period(searched.series, Boundary.CLOSED)]
    progress("Choosing typical days", 0, None)
    return typical_days(searched.site, searched.series, auto.cluster_count)


def posed(problem: Problem, searched: DesignSite, progress: Progress) -> Problem:
    """Return the same problem for another site, which keeps the days if it has the same data."""
    if searched.series is not problem.series:
        problem = replace(problem, periods=periods_of(searched, problem.auto, progress))
    return replace(problem, site=searched.site, series=searched.series, inputs=searched.inputs)


def choose_plant(
    problem: Problem,
    clock: Clock,
    first_plant_clock: Clock,
    progress: Progress,
    pool: Pool | None = None,
    tests: StressTests | None = None,
) -> CheckedDesign:
    for times in SEARCHED_TIMES_THE_SITE:
        site, limits = within_reach(problem.site, problem.series, times), problem.limits
        if problem.auto:
            trials = Trials(pool, problem.inputs, problem.operated_weeks, limits, clock)
            amended = Amended(site, problem.series)
            rounds = Rounds(amended, problem.auto, limits, clock, progress, trials, pool, tests)
            outcome = rounds.run(problem.periods, first_plant_clock)
        else:
            amended = Amended(with_fine_prices(site), problem.series)
            outcome = _on_every_step(problem, amended, clock, first_plant_clock, progress)
        if not (is_at_reach(problem.site, outcome.design) and clock.seconds_left):
            break
    return outcome


def _on_every_step(
    problem: Problem, amended: Amended, clock: Clock, first_plant_clock: Clock, progress: Progress
) -> CheckedDesign:
    search_clock, limits = clock.share(SEARCH_SHARE), problem.limits

    def searched(amended: Amended, first_clock: Clock) -> CheckedDesign:
        site, periods = amended.searched_site, problem.periods
        if problem.is_single_milp:
            progress("Solving the single MILP", 0, None)
            capped = search_clock.capped(limits)
            design, bound = optimise.design(site, periods, capped, lambda: clock.seconds_left)
            was_cut_short = not search_clock.seconds_left
            return CheckedDesign(amended.restored(design), bound, was_cut_short=was_cut_short)
        models = optimise.PeriodModels(site)
        search = PlantSearch(models, periods, limits, progress, first_plant_clock=first_clock)
        return CheckedDesign(amended.restored(search.run(search_clock)), 0.0).after(search)

    best = last = searched(amended, first_plant_clock)
    with suppress(*NO_ANSWER):
        for number in range(2, MAX_ROUNDS + 1):
            if best.needs_exact_prices(limits) and search_clock.seconds_left:
                amended = replace(amended, site=with_exact_prices(amended.site, last.design))
                last = searched(amended, search_clock)
                design = min(last.design, best.design, key=lambda design: design.objective)
                best = replace(
                    last, design=design, bound=max(last.bound, best.bound), rounds=number
                )
    return best
