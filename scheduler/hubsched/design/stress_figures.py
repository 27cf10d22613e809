"""What a design says of its margin and its stress tests."""

from collections.abc import Iterator, Mapping
from typing import Any

from hubsched_model import NEGLIGIBLE_KWH

from ..results.summary import amount, fails_under_stress
from .rounds import CheckedDesign
from .stress_tests import MARGINS, Stress, Unserved, unserved_by_good


def stress_figures(
    outcome: CheckedDesign, stress_results: Mapping[Stress, Unserved]
) -> dict[str, Any]:
    tests = dict(stress_results)
    if margin := outcome.design.site.demand_margin:
        tests[Stress(margin.share)] = _with_margin_kwh(outcome)
    rows = [
        {
            "demand_margin": stress.margin,
            "machine_out": stress.machine_out,
            "unserved_kwh": kwh and {good: round(own, 3) + 0.0 for good, own in kwh.items()},
        }
        for stress, kwh in sorted(tests.items(), key=lambda pair: pair[0].margin or float("inf"))
    ]
    return {"stress_tests": rows}


def stress_notes(
    outcome: CheckedDesign, stress_results: Mapping[Stress, Unserved]
) -> Iterator[str]:
    if untested := [stress.label for stress, kwh in stress_results.items() if kwh is None]:
        yield f"No schedule was found in time for the stress tests with {', '.join(untested)}."
    needed = [
        s.machine_out for s, kwh in stress_results.items() if s.machine_out and _fails(outcome, kwh)
    ]
    if needed:
        yield (
            f"No other unit can fully stand in for {', '.join(needed)}: with one of them out, "
            "demand goes unserved. design.largest_unit_out builds a reserve for that."
        )


def stress_warnings(
    outcome: CheckedDesign, stress_results: Mapping[Stress, Unserved]
) -> Iterator[str]:
    least = Stress(MARGINS[0])
    if margin := outcome.design.site.demand_margin:
        label, kwh = Stress(margin.share).label, _with_margin_kwh(outcome)
        if kwh is None:
            yield f"The plant is not checked on every step with {label}: no schedule came in time."
        elif sum(kwh.values()) > NEGLIGIBLE_KWH:
            yield (
                f"The plant misses its demand_margin: with {label}, {_listed(kwh)} unserved. "
                "Allow larger or more candidates."
            )
    elif (kwh := stress_results[least]) and _fails(outcome, kwh):
        yield (
            f"The plant has no reserve: with {least.label}, {_listed(kwh)} unserved. "
            "Set design.demand_margin to allow for a harsher year."
        )


def _with_margin_kwh(outcome: CheckedDesign) -> Unserved:
    design = outcome.design
    # A design on every step needs no check.
    plan = design.raised.plans[0] if design.raised and not design.periods[0].days else None
    plan = plan or outcome.raised_year
    return unserved_by_good(design.site, plan) if plan else None


def _fails(outcome: CheckedDesign, kwh: Unserved) -> bool:
    return fails_under_stress(kwh, (outcome.year or outcome.design).unserved_kwh)


def _listed(kwh: Mapping[str, float]) -> str:
    short = (f"{amount(own)} kWh of {good}" for good, own in kwh.items() if own > 0)
    return f"{' and '.join(short)} would go"
