from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from hubsched_model import DAY, Boundary, Limits, Period, Site, optimise
from hubsched_model.errors import BreakdownError, InfeasibleError, OutOfTimeError
from hubsched_model.penalty import design_penalty_per_kwh
from hubsched_model.site import DemandMargin, FirmSupply

from ..cores import Pool
from ..inputs import Inputs, SolverOptions, limits_of, require_buildable
from ..parsing import InputError, refusal
from ..progress import Progress, labelled
from ..results.model_file import write_model
from ..results.run import Run
from .choose import Problem, choose_plant
from .clock import UNLIMITED, Clock, stopping_on_ctrl_c
from .figures import design_run
from .reference import reference_site
from .rounds import PENALTY_FACTOR, AutoSettings, CheckedDesign
from .stress_tests import StressTests
from .typical_days import typical_days

DEFAULT_TYPICAL_DAYS = 12
_LIMITS_ON_TYPICAL_DAYS = Limits(gap=0.01, seconds=900)
_LIMITS_ON_EVERY_STEP = Limits(gap=0.0001, seconds=600)
_WRITING_S_PER_STEP = 5e-4
"""Writing the result files and the report also falls within the time limit."""
_REFERENCE_EFFORT_S = 15.0
"""The gap of the reference plant is a side matter, so its proof gets little work."""


def run_design(
    inputs: Inputs,
    *,
    full: bool = False,
    day_count: int | None = None,
    operated_weeks: int | None = None,
    solving: SolverOptions,
    model_file: Path | None = None,
    progress: Progress,
) -> Run:
    if operated_weeks is not None and operated_weeks < 0:
        raise refusal("--operated-weeks", f"is {operated_weeks}", "Use 0 or more.")
    series = inputs.site_file.completed(inputs.series)
    inputs = replace(inputs, series=series)
    auto = _auto_settings(inputs, day_count, full=full)
    steps = min(series.steps, auto.cluster_count * (DAY // series.step)) if auto else series.steps
    remedy = "Use fewer typical days, a longer schedule.step or fewer candidates, and not --full."
    require_buildable(inputs.site_file, steps, remedy)
    limits = limits_of(solving, _LIMITS_ON_TYPICAL_DAYS if auto else _LIMITS_ON_EVERY_STEP)
    writing_s = min(_WRITING_S_PER_STEP * series.steps, limits.seconds / 10)
    clock = Clock.allowing(limits.seconds - writing_s)
    site, conventional = _site_and_reference(inputs)
    with stopping_on_ctrl_c(clock), Pool(clock.interrupted.is_set) as pool:
        periods = [Period(series, Boundary.CLOSED)]
        if auto:
            progress("Choosing typical days", 0, None)
            periods = typical_days(site, series, auto.cluster_count)
        problem = Problem(site, series, periods, limits, auto, full, inputs, operated_weeks)
        reference_job = pool.begin(partial(_design_reference, problem, conventional, clock))
        tests = StressTests(pool, series, limits, clock)
        try:
            # The model is written first, since one without an answer is most worth a look.
            if model_file:
                write_model(optimise.design_model(site, periods), model_file)
            outcome = choose_plant(problem, clock, UNLIMITED, progress, pool, tests)
        except InfeasibleError:
            causes = ". Or ".join(_infeasibility_causes(site)) or "the limits contradict each other"
            raise InfeasibleError(f"No design exists: {causes}.") from None
        except OutOfTimeError as error:
            raise KeyboardInterrupt if clock.interrupted.is_set() else error from None
        design = outcome.design
        if model_file and outcome.rounds > 1:
            write_model(optimise.design_model(design.site, design.periods), model_file)
        tests.begin(design)
        pool.run_pending_here([reference_job], progress)
        stress_results = tests.results(design, progress)
        (reference,) = pool.results([reference_job], progress)
    if not clock.seconds_left or (isinstance(reference, CheckedDesign) and reference.was_cut_short):
        outcome = replace(outcome, was_cut_short=True)
    was_interrupted = clock.interrupted.is_set()
    return design_run(
        inputs, outcome, reference, stress_results, limits, was_interrupted=was_interrupted
    )


def _auto_settings(inputs: Inputs, day_count: int | None, *, full: bool) -> AutoSettings | None:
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
    may_raise = site_file.site.unserved_penalty_per_kwh is None
    return AutoSettings(count, may_add_clusters=day_count is None, may_raise_penalty=may_raise)


def _site_and_reference(inputs: Inputs) -> tuple[Site, Site | None]:
    site, settings = inputs.site_file.site.unsteered(), inputs.site_file.document.design
    # All days need the same penalty, or their costs could not be added up.
    site = replace(site, unserved_penalty_per_kwh=design_penalty_per_kwh(site, inputs.series))
    if share := settings.demand_margin:
        # The margin is not traded against the cost of plant, whatever penalty the site gives.
        without_penalty = replace(site, unserved_penalty_per_kwh=None)
        penalty = PENALTY_FACTOR * design_penalty_per_kwh(without_penalty, inputs.series)
        site = replace(site, demand_margin=DemandMargin(share, penalty))
    if goods := settings.largest_unit_out:
        site = replace(site, firm_supply=FirmSupply(tuple(goods), inputs.series))
    capped = replace(site, max_co2_kg_per_year=settings.max_co2_kg_per_year)
    return capped, reference_site(site, settings.reference)


def _design_reference(
    problem: Problem, site: Site | None, clock: Clock, progress: Progress
) -> CheckedDesign | str | None:
    """Return the reference plant, or the reason why none was found."""
    if site is None:
        return None
    problem = replace(problem, site=site)
    if problem.auto:
        problem = replace(problem, limits=replace(problem.limits, effort_s=_REFERENCE_EFFORT_S))
    try:
        if clock.seconds_left:
            return choose_plant(problem, clock, clock, labelled(progress, "Reference plant. {}"))
    except InfeasibleError:
        return "none meets the limits of the site"
    except BreakdownError:
        return "the solver failed on it"
    except OutOfTimeError:
        pass
    return "no time was left for it"


def _infeasibility_causes(site: Site) -> Iterator[str]:
    """Name each hard limit of the site, since unserved demand alone never rules out a design."""
    if site.firm_supply:
        yield (
            f"no allowed plant meets the demand for {', '.join(site.firm_supply.goods)} with its "
            "largest machine out. Allow more units or slots, or larger sizes"
        )
    if any(storage.loss_per_hour for storage in site.storages):
        yield (
            "a storage cannot be refilled to its initial_soc against its loss_per_hour. Check its "
            "max_charge_kw and what supplies its good"
        )
    if any(machine.must_run for machine in site.machines):
        yield "a machine that must run cannot. Check what supplies its input"
    if site.max_co2_kg_per_year is not None:
        yield "what must run emits more than max_co2_kg_per_year"
