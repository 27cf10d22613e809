import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hubsched_model import Limits, Sized
from hubsched_model.design import Design
from hubsched_model.penalty import design_penalty_per_kwh
from hubsched_model.problem import repeats_per_year

from ..finance.accounts import Accounts
from ..finance.business_case import finance_figures
from ..finance.findings import comparison_findings, purchase_findings
from ..finance.terms import terms_of
from ..finance.unserved import on_equal_demand
from ..inputs import Inputs
from ..inputs.site_file.plant_file import plant_values, plant_yaml
from ..results.findings import Finding
from ..results.run import Run
from ..results.summary import summed_figures
from .findings import design_findings
from .operated_figures import operated_figures, operated_findings
from .outcome import CheckedDesign
from .reference import Reference, comparison, fairness_findings
from .remaining_life import remaining_life_findings
from .sites import DesignSite
from .stress_figures import stress_findings, stress_rows, with_margin_test
from .stress_tests import Stress, Unserved


def design_run(
    searched: DesignSite,
    outcome: CheckedDesign,
    reference: Reference | None,
    stress_results: Mapping[Stress, Unserved],
    limits: Limits,
    *,
    was_interrupted: bool,
) -> Run:
    design, inputs, site_file = outcome.design, searched.inputs, searched.inputs.site_file
    run = Run("design", site_file, inputs.series, design.periods, design.plans, outcome.gap, design)
    if year := outcome.year:
        run = replace(run, year=replace(run, periods=year.periods, plans=year.plans, design=year))
    tests = with_margin_test(outcome, stress_results)
    figures = _figures(run, outcome, Accounts(inputs, design).investment)
    has_time = not (was_interrupted or outcome.was_cut_short)
    compared, verdicts = _compared(inputs, outcome, reference, has_time=has_time)
    figures |= compared | {"stress_tests": stress_rows(tests)}
    penalty_per_kwh = design_penalty_per_kwh(searched.site, searched.series)
    findings = [
        *design_findings(run, outcome, limits, penalty_per_kwh, was_interrupted=was_interrupted),
        *verdicts,
        *purchase_findings(site_file, design),
        *stress_findings(tests, outcome, inputs.series),
    ]
    if outcome.operated:
        other = reference and reference.outcome
        against = other.operated if isinstance(other, CheckedDesign) else None
        figures["as_operated"] = operated_figures(site_file, outcome.operated, against, figures)
    findings += operated_findings(site_file, outcome.operated, figures)
    text = plant_yaml(site_file, *_as_built(design), reference and _reference_values(reference))
    notes = [*inputs.notes, *(reference.searched.inputs.notes if reference else ())]
    notes = list(dict.fromkeys(notes))
    return replace(run, plant_yaml=text, figures=figures, notes=notes, findings=findings)


def _compared(
    inputs: Inputs, outcome: CheckedDesign, reference: Reference | None, *, has_time: bool
) -> tuple[dict[str, Any], list[Finding]]:
    if reference is None:
        return {}, []
    if isinstance(other := reference.outcome, str):
        text = f"There is no reference plant to compare with: {other}."
        return {}, [Finding("no_reference", "note", text)]
    own, theirs = outcome.design, other.design
    if outcome.year and other.year:
        own, theirs = outcome.year, other.year
    site_file = inputs.site_file
    pair = on_equal_demand(Accounts(inputs, own), Accounts(reference.searched.inputs, theirs))
    gap = other.gap if math.isfinite(other.gap) else None
    figures: dict[str, Any] = {"reference": comparison(*pair) | {"gap": gap}}
    is_fair = figures["reference"]["serves_as_well"]
    findings = list(fairness_findings(site_file, theirs, is_fair=is_fair))
    if reference.is_released:
        text = (
            "The reference plant cannot hold the reserves that are sold. It does not owe them, "
            "and offers what pays."
        )
        findings.append(Finding("released_reference", "note", text))
    if is_fair and (terms := terms_of(site_file)):
        figures["finance"] = finance_figures(terms, *pair, site_file.document.currency)
        designed = Accounts(reference.searched.inputs, other.design)
        findings += remaining_life_findings(
            terms, site_file, designed, figures["finance"]["net_present_value"], has_time=has_time
        )
    return figures, [*findings, *(comparison_findings(*pair, figures) if is_fair else ())]


def _as_built(design: Design) -> tuple[Mapping[str, float], float, Mapping[str, float]]:
    return design.sizing.sizes, design.co2_shadow_price_per_kg, design.sizing.initial_socs


def _reference_values(reference: Reference) -> dict[str, Any] | None:
    site_file = reference.searched.inputs.site_file
    if isinstance(reference.outcome, CheckedDesign):
        return plant_values(site_file, *_as_built(reference.outcome.design))
    # A reference that was given is kept, although this run could not operate it.
    candidates = reference.searched.site.candidates
    sizes = {name: unit.greatest for name, unit in candidates.items() if unit.is_required}
    is_given = site_file.document.design.reference_plant is not None
    return plant_values(site_file, sizes) if is_given else None


def _figures(run: Run, outcome: CheckedDesign, investment: float) -> dict[str, Any]:
    design = outcome.design
    # The bound includes penalties and the cost does not, so with a shortfall it can be higher.
    bound = min(outcome.bound, design.total_annual_cost)
    steps = "every step of the data"
    if run.on_typical_days:
        steps = f"these {len(run.periods)} linked days, and not on every step of the data"
    figures = {
        "total_annual_cost": round(design.total_annual_cost, 6),
        "lower_bound": round(bound, 6) if math.isfinite(bound) else None,
        "lower_bound_of": f"the annual cost and penalty of any allowed plant on {steps}",
        **_annual_co2(run),
        "investment": round(investment, 6),
        "sizes": design.plant.sizes,
        "size_units": {unit.name: unit.size_unit for unit in design.plant.of_kind(Sized)},
    }
    if design.site.max_co2_kg_per_year is not None:
        figures["co2_shadow_price_per_kg"] = design.co2_shadow_price_per_kg
    if not run.on_typical_days:
        return figures
    full_year = None
    if run.year and outcome.year:
        full_year = {
            "total_annual_cost": round(outcome.year.total_annual_cost, 6),
            **_annual_co2(run.year),
            **summed_figures(run.year),
        }
    days = {
        run.site_file.local(p.series.start): p.weight * p.series.hours / 24 for p in run.periods
    }
    return figures | {"days": days, "rounds": outcome.rounds, "full_year": full_year}


def _annual_co2(run: Run) -> dict[str, float]:
    repeats = repeats_per_year(run.periods)
    return {f"annual_{key}": round(repeats * value, 6) for key, value in run.co2.items()}
