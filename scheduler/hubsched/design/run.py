"""The design command: choose a method, and run it for the site and for its reference."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from hubsched_model import (
    DAY,
    Boundary,
    BreakdownError,
    InfeasibleError,
    Limits,
    OutOfTimeError,
    Period,
    Series,
    Site,
    optimise,
)
from hubsched_model.design import Design
from hubsched_model.penalty import design_penalty_per_kwh
from hubsched_model.site import DemandMargin, FirmSupply

from ..cores import Pool
from ..inputs import Inputs, SolverOptions, limits_of, require_buildable
from ..parsing import InputError, refusal
from ..progress import Progress, labelled
from ..results.model_file import write_model
from ..results.run import Run
from .clock import Clock, stopping_on_ctrl_c
from .figures import design_run
from .reference import reference_site
from .rounds import PENALTY_FACTOR, SEARCHES_SHARE, CheckedDesign, Discretion, Rounds
from .search import PlantSearch
from .stress_tests import StressTests
from .typical_days import typical_days

DEFAULT_TYPICAL_DAYS = 12
_ON_TYPICAL_DAYS = Limits(gap=0.01, seconds=900)
_ON_ALL_STEPS = Limits(gap=0.0001, seconds=600)
_WRITING_S_A_STEP = 5e-4
"""For the result files and the report, which also fall within the time limit."""
_REFERENCE_EFFORT_S = 15.0
"""For proving its gap, which is a side matter."""


@dataclass(frozen=True)
class _Method:
    series: Series
    limits: Limits
    is_single_milp: bool
    discretion: Discretion | None
    """None on every step, where there are no days to choose."""

    def periods(self, site: Site, progress: Progress) -> Sequence[Period]:
        if self.discretion is None:
            return [Period(self.series, Boundary.CLOSED)]
        progress("Choosing typical days", 0, None)
        return typical_days(site, self.series, self.discretion.day_count)

    def run(
        self,
        site: Site,
        periods: Sequence[Period],
        clock: Clock,
        progress: Progress,
        latest: Clock | None = None,
        checking: Callable[[Design], None] = lambda _: None,
    ) -> CheckedDesign:
        """Its search leaves some time for what follows. A first plant is given up at `latest`."""
        if self.discretion:
            return Rounds(site, self.series, self.discretion, self.limits, progress, checking).run(
                periods, clock, latest
            )
        whole, clock = clock, clock.share(SEARCHES_SHARE)
        if self.is_single_milp:
            progress("Solving the single MILP", 0, None)
            limits = clock.capped(self.limits)
            return CheckedDesign(
                *optimise.design(site, periods, limits, lambda: whole.seconds_left)
            )
        search = PlantSearch(
            optimise.PeriodModels(site), periods, self.limits, progress, latest=latest
        )
        return CheckedDesign(
            search.run(clock), search.bound, has_broken_down=bool(search.breakdown)
        )


def run_design(
    inputs: Inputs,
    *,
    full: bool = False,
    day_count: int | None = None,
    solving: SolverOptions,
    model_file: Path | None = None,
    progress: Progress,
) -> Run:
    site, settings = inputs.site_file.site.unsteered(), inputs.site_file.document.design
    inputs = replace(inputs, series=inputs.site_file.completed(inputs.series))
    # One penalty for all days, or their costs could not be added up.
    site = replace(site, unserved_penalty_per_kwh=design_penalty_per_kwh(site, inputs.series))
    discretion = _discretion(inputs, day_count, full=full)
    steps = inputs.series.steps
    steps = min(steps, discretion.day_count * (DAY // inputs.series.step)) if discretion else steps
    remedy = "Use fewer typical days, longer steps or fewer candidates, and not --full."
    require_buildable(inputs.site_file, steps, remedy)
    limits = limits_of(solving, _ON_TYPICAL_DAYS if discretion else _ON_ALL_STEPS)
    method = _Method(inputs.series, limits, full, discretion)
    writing_s = min(_WRITING_S_A_STEP * inputs.series.steps, limits.seconds / 10)
    clock = Clock.allowing(limits.seconds - writing_s)
    if share := settings.demand_margin:
        # Not to be traded against the cost of plant, whatever penalty the site gives.
        derived = replace(site, unserved_penalty_per_kwh=None)
        penalty = PENALTY_FACTOR * design_penalty_per_kwh(derived, inputs.series)
        site = replace(site, demand_margin=DemandMargin(share, penalty))
    if goods := settings.largest_unit_out:
        site = replace(site, firm_supply=FirmSupply(tuple(goods), inputs.series))
    conventional = reference_site(site, settings.reference)
    site = replace(site, max_co2_kg_per_year=settings.max_co2_kg_per_year)
    with stopping_on_ctrl_c(clock), Pool(clock.interrupted.is_set) as pool:
        periods = method.periods(site, progress)
        begun = pool.begin(partial(_reference, method, conventional, periods, clock))
        tests = StressTests(pool, inputs.series, limits, clock)
        try:
            # Before the solve too, since a model without an answer is most worth a look.
            if model_file:
                write_model(optimise.design_model(site, periods), model_file)
            outcome = method.run(site, periods, clock, progress, checking=tests.begin)
        except InfeasibleError:
            raise InfeasibleError(_why_no_design(site)) from None
        except OutOfTimeError as error:
            raise KeyboardInterrupt if clock.interrupted.is_set() else error from None
        if model_file and outcome.rounds > 1:
            write_model(
                optimise.design_model(outcome.design.site, outcome.design.periods), model_file
            )
        tests.begin(outcome.design)
        pool.run_pending_here([begun], progress)
        stress_results = tests.results(outcome.design, progress)
        (reference,) = pool.results([begun], progress)
    was_interrupted = clock.interrupted.is_set()
    return design_run(
        inputs, outcome, reference, stress_results, limits, was_interrupted=was_interrupted
    )


def _discretion(inputs: Inputs, day_count: int | None, *, full: bool) -> Discretion | None:
    site_file, series = inputs.site_file, inputs.series
    if full and day_count is not None:
        raise refusal("--full", "excludes --typical-days", "Give one of them.")
    if day_count is not None and day_count < 1:
        raise refusal("--typical-days", f"is {day_count}", "Use 1 or more.")
    count = day_count or DEFAULT_TYPICAL_DAYS
    if full or series.hours <= 24 * count:
        return None
    if DAY % series.step:
        problem, remedy = "does not divide a day, as typical days need", "Change it, or use --full."
        raise InputError(site_file.tree.fault(("schedule", "step"), problem, remedy))
    has_penalty = site_file.site.unserved_penalty_per_kwh is not None
    return Discretion(count, may_add_clusters=day_count is None, may_raise_penalty=not has_penalty)


def _reference(
    method: _Method, site: Site | None, periods: Sequence[Period], clock: Clock, progress: Progress
) -> CheckedDesign | str | None:
    """Text says why there is none."""
    if site is None:
        return None
    if method.discretion:
        method = replace(method, limits=replace(method.limits, effort_s=_REFERENCE_EFFORT_S))
    try:
        if clock.seconds_left:
            return method.run(
                site, periods, clock, labelled(progress, "Reference plant. {}"), clock
            )
    except InfeasibleError:
        return "none meets the limits of the site"
    except BreakdownError:
        return "the solver failed on it"
    except OutOfTimeError:
        pass
    return "no time was left for it"


def _why_no_design(site: Site) -> str:
    causes = []
    if site.firm_supply:
        causes.append(
            f"no allowed plant meets the demand for {', '.join(site.firm_supply.goods)} with its "
            "largest machine out. Allow more units or slots, or larger sizes"
        )
    if any(storage.loss_per_hour for storage in site.storages):
        causes.append(
            "a storage cannot be refilled to its initial_soc against its loss_per_hour. Check its "
            "max_charge_kw and what supplies its good"
        )
    if any(machine.must_run for machine in site.machines):
        causes.append("a machine that must run cannot. Check what supplies its input")
    if site.max_co2_kg_per_year is not None:
        causes.append("what must run emits more than max_co2_kg_per_year")
    return f"No design exists: {'. Or '.join(causes) or 'the limits contradict each other'}."
