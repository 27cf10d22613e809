"""What a design run has to say: its figures, notes and warnings."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hubsched_model import HOURS_PER_YEAR, NEGLIGIBLE_KWH, Boundary, Limits
from hubsched_model.counters import MONTHS, budgets, peaks
from hubsched_model.errors import SCALING_ADVICE
from hubsched_model.penalty import design_penalty_per_kwh
from hubsched_model.problem import repeats_per_year

from ..inputs import Inputs
from ..results.fit import column_fits
from ..results.run import Run, gap_warnings
from ..results.summary import amount, mismatch_warnings, size_units, summed_figures
from .reference import comparison, serves_as_well
from .rounds import COST_TOLERANCE, CheckedDesign
from .stress_figures import stress_figures, stress_notes, stress_warnings
from .stress_tests import Stress, Unserved

_NOTEWORTHY_MEAN_ERROR, _NOTEWORTHY_CHARGE_EXCESS = 0.01, 0.08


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
    figures, notes = _figures(run, outcome), [*inputs.notes, *_notes(run, outcome)]
    if isinstance(reference, CheckedDesign):
        pair = (year, reference.year) if year and reference.year else (design, reference.design)
        figures["reference"] = comparison(site_file, *pair) | {
            "gap": reference.gap if math.isfinite(reference.gap) else None,
            "on_typical_days": pair[0].periods[0].start is Boundary.LINKED,
        }
        if not serves_as_well(pair[1], pair[0]):
            notes.append(
                "The reference plant leaves more demand unserved, so there is no payback or net "
                "present value. Name the candidates that it may use in design.reference."
            )
    elif reference:
        notes.append(f"There is no reference plant to compare with: {reference}.")
    late = gap_warnings(outcome.gap, limits)
    if late and outcome.has_broken_down:
        late = [
            "The solver failed on some plants, so the gap is not proven. The result is valid. "
            + SCALING_ADVICE
        ]
    if was_interrupted:
        late = ["The run was interrupted. This is the best plant so far; a cheaper one may exist."]
    warnings = [*(late or _shortfall_advice(outcome)), *_check_warnings(run, outcome)]
    figures |= stress_figures(outcome, stress_results)
    notes += stress_notes(outcome, stress_results)
    warnings += stress_warnings(outcome, stress_results)
    return replace(run, figures=figures, notes=notes, warnings=warnings)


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
        "size_units": size_units(design.plant),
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


def _notes(run: Run, outcome: CheckedDesign) -> Iterator[str]:
    site, series = outcome.design.site, run.covers
    for peak in (peak for peak in peaks(site) if peak.resets != "day"):
        years = np.unique(peak.periods(series)).size * MONTHS[peak.resets] / 12
        if (excess := years * HOURS_PER_YEAR / series.hours - 1) > _NOTEWORTHY_CHARGE_EXCESS:
            yield (
                f"The data cover only part of a {peak.resets}, which is charged in full, so a year "
                f"has {100 * excess:.0f} % too many demand charges. Use whole {peak.resets}s."
            )
    for budget in (own for own in budgets(site) if own.resets != "day"):
        years = np.unique(budget.periods(series)).size * MONTHS[budget.resets] / 12
        if years * HOURS_PER_YEAR / series.hours - 1 > _NOTEWORTHY_CHARGE_EXCESS:
            yield (
                f"The data cover only part of a {budget.resets}, which gets all of {budget.unit}, "
                f"so the budget binds too little. Use whole {budget.resets}s."
            )
    for fit in column_fits(run):
        if abs(fit.mean_error) > _NOTEWORTHY_MEAN_ERROR:
            percent = f"{100 * fit.mean_error:+.1f} %"
            yield f"The typical days miss the mean of {fit.name} by {percent}."
    if not all(plan.marginal_costs for plan in outcome.design.plans):
        yield "There are no marginal costs: the solver did not find them in time."
    given = design_penalty_per_kwh(run.site_file.site, run.covers)
    if (used := outcome.design.penalty_per_kwh) != given:
        yield (
            f"The default penalty of {given:g} a kWh left demand unserved or spare capacity short, "
            f"so this design uses {used:g}. Set unserved_penalty_per_kwh to choose it yourself."
        )


def _shortfall_advice(outcome: CheckedDesign) -> list[str]:
    if outcome.design.unserved_kwh <= NEGLIGIBLE_KWH:
        return []
    within = "" if outcome.design.site.max_co2_kg_per_year is None else " within the CO2 cap"
    return [
        f"Either no allowed plant serves that demand{within}, or serving it costs more than its "
        "penalty. Allow larger or more candidates, or raise unserved_penalty_per_kwh."
    ]


def _check_warnings(run: Run, outcome: CheckedDesign) -> Iterator[str]:
    if run.year:
        yield from (f"On every step of the data, {text}" for text in mismatch_warnings(run.year))
        cap_kg = outcome.design.site.max_co2_kg_per_year
        emitted_kg = _annual_co2(run.year)["annual_co2_kg"]
        if cap_kg is not None and emitted_kg > cap_kg * (1 + 1e-6) + 1e-3:
            yield (
                f"On every step of the data the plant emits {amount(emitted_kg - cap_kg)} kg of "
                "CO2 a year more than its cap. Lower the cap by that much, or raise "
                "co2_shadow_price_per_kg in plant.yaml and replay it."
            )
    elif run.on_typical_days:
        yield "The plant is not checked on every step of the data: no time was left for that."
    if abs(outcome.misfit) > COST_TOLERANCE:
        yield (
            f"On every step of the data the plant costs {100 * abs(outcome.misfit):.1f} % "
            f"{'more' if outcome.misfit > 0 else 'less'} than on the typical days, so another "
            "plant may be better. More --typical-days fit better."
        )
