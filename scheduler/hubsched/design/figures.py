import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from hubsched_model import Boundary, Limits, Sized
from hubsched_model.problem import repeats_per_year

from ..inputs import Inputs
from ..inputs.site_file.plant_file import plant_yaml
from ..results.findings import Finding
from ..results.run import Run
from ..results.summary import summed_figures
from .findings import design_findings
from .operated_figures import operated_figures, operated_findings
from .reference import comparison
from .rounds import CheckedDesign
from .stress_figures import stress_findings, stress_rows, with_margin_test
from .stress_tests import Stress, Unserved


def design_run(
    inputs: Inputs,
    outcome: CheckedDesign,
    reference: CheckedDesign | str | None,
    stress_results: Mapping[Stress, Unserved],
    limits: Limits,
    *,
    was_interrupted: bool,
) -> Run:
    design, site_file = outcome.design, inputs.site_file
    run = Run("design", site_file, inputs.series, design.periods, design.plans, outcome.gap, design)
    if year := outcome.year:
        run = replace(run, year=replace(run, periods=year.periods, plans=year.plans, design=year))
    tests = with_margin_test(outcome, stress_results)
    figures = _figures(run, outcome)
    if isinstance(reference, CheckedDesign):
        pair = (year, reference.year) if year and reference.year else (design, reference.design)
        figures["reference"] = comparison(site_file, *pair) | {
            "gap": reference.gap if math.isfinite(reference.gap) else None,
            "on_typical_days": pair[0].periods[0].start is Boundary.LINKED,
        }
    figures["stress_tests"] = stress_rows(tests)
    findings = [
        *design_findings(run, outcome, limits, was_interrupted=was_interrupted),
        *_reference_findings(reference, figures),
        *stress_findings(tests, outcome, inputs.series),
    ]
    if outcome.operated:
        against = reference.operated if isinstance(reference, CheckedDesign) else None
        figures["as_operated"] = operated_figures(site_file, outcome.operated, against, figures)
    findings += operated_findings(site_file, outcome.operated, figures)
    sizing = design.sizing
    text = plant_yaml(site_file, sizing.sizes, design.co2_shadow_price_per_kg, sizing.initial_socs)
    notes = list(inputs.notes)
    return replace(run, plant_yaml=text, figures=figures, notes=notes, findings=findings)


def _figures(run: Run, outcome: CheckedDesign) -> dict[str, Any]:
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
        "investment": round(design.sizing.investment, 6),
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


def _reference_findings(
    reference: CheckedDesign | str | None, figures: Mapping[str, Any]
) -> Iterator[Finding]:
    if isinstance(reference, str):
        text = f"There is no reference plant to compare with: {reference}."
        yield Finding("no_reference", "note", text)
    elif reference and not figures["reference"]["serves_as_well"]:
        text = (
            "The reference plant leaves more demand unserved, so there is no payback or net "
            "present value. Name the candidates that it may use in design.reference."
        )
        yield Finding("unfair_reference", "note", text)
