from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from hubsched_model import DAY, NEGLIGIBLE_KWH, Limits, Site, optimise
from hubsched_model.errors import InfeasibleError, OutOfTimeError

from ..cores import Pool
from ..inputs import Inputs, SolverOptions, limits_of, require_buildable
from ..parsing import InputError, refusal
from ..progress import Progress
from ..results.model_file import write_model
from ..results.run import Run
from .choose import Problem, choose_plant, periods_of, posed
from .clock import UNLIMITED, Clock, stopping_on_ctrl_c
from .figures import design_run
from .outcome import CheckedDesign
from .reference import reference_site
from .reference_design import ReferenceDesign
from .rounds import AutoSettings
from .sites import as_reported, design_site
from .stress_tests import StressTests

DEFAULT_TYPICAL_DAYS = 12
_LIMITS_ON_TYPICAL_DAYS = Limits(gap=0.01, seconds=900)
_LIMITS_ON_EVERY_STEP = Limits(gap=0.0001, seconds=600)
_WRITING_S_PER_STEP = 5e-4
"""Writing the result files and the report also falls within the time limit."""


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
    chosen = design_site(inputs)
    compared = reference_site(chosen, inputs)
    site, series = chosen.site, chosen.series
    auto = _auto_settings(inputs, day_count, full=full)
    steps = min(series.steps, auto.cluster_count * (DAY // series.step)) if auto else series.steps
    remedy = "Use fewer typical days, a longer schedule.step or fewer candidates, and not --full."
    require_buildable(inputs.site_file, steps, remedy)
    limits = limits_of(solving, _LIMITS_ON_TYPICAL_DAYS if auto else _LIMITS_ON_EVERY_STEP)
    writing_s = min(_WRITING_S_PER_STEP * series.steps, limits.seconds / 10)
    clock = Clock.allowing(limits.seconds - writing_s)
    with stopping_on_ctrl_c(clock), Pool(clock.interrupted.is_set) as pool:
        periods = periods_of(chosen, auto, progress)
        problem = Problem(site, series, periods, limits, auto, full, chosen.inputs, operated_weeks)
        beside = compared and ReferenceDesign(pool, problem, compared, clock)
        tests = StressTests(pool, series, limits, clock)
        try:
            # The model is written first, since one without an answer is most worth a look.
            if model_file:
                write_model(optimise.design_model(site, periods), model_file)
            outcome = choose_plant(problem, clock, UNLIMITED, progress, pool, tests)
            if _sheds_for_its_cap(outcome):
                steered = posed(problem, design_site(inputs, steers_by_price=True), progress)
                other = choose_plant(steered, clock, UNLIMITED, progress, pool)
                if other.design.unserved_kwh < outcome.design.unserved_kwh - NEGLIGIBLE_KWH:
                    outcome = other
        except InfeasibleError:
            causes = ". Or ".join(_infeasibility_causes(site)) or "the limits contradict each other"
            raise InfeasibleError(f"No design exists: {causes}.") from None
        except OutOfTimeError as error:
            raise KeyboardInterrupt if clock.interrupted.is_set() else error from None
        design = outcome.design
        if model_file and (outcome.rounds > 1 or design.site.candidates != site.candidates):
            write_model(optimise.design_model(design.site, design.periods), model_file)
        tests.begin(design)
        if beside:
            beside.run_here_if_pending(progress)
        stress_results = tests.results(design, progress)
        released = partial(reference_site, chosen, inputs, owes_reserves=False)
        reference = beside.against(design, released, progress) if beside else None
    found = reference.outcome if reference else None
    if not clock.seconds_left or (isinstance(found, CheckedDesign) and found.was_cut_short):
        outcome = replace(outcome, was_cut_short=True)
    outcome, was_interrupted = as_reported(outcome, chosen.inputs), clock.interrupted.is_set()
    return design_run(
        chosen, outcome, reference, stress_results, limits, was_interrupted=was_interrupted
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


def _sheds_for_its_cap(outcome: CheckedDesign) -> bool:
    """A given plant cannot grow to meet its cap on other data, and its demand comes first."""
    site, is_short = outcome.design.site, outcome.design.unserved_kwh > NEGLIGIBLE_KWH
    new = [unit for unit in site.candidates.values() if not unit.exists]
    is_given = bool(new) and all(unit.is_required for unit in new)
    return is_short and is_given and site.max_co2_kg_per_year is not None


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
