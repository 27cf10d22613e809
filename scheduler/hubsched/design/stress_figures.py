from collections.abc import Iterator, Mapping
from typing import Any

from hubsched_model import NEGLIGIBLE_KWH, Series

from ..results.digits import amount, listed
from ..results.findings import Finding
from .rounds import CheckedDesign
from .stress_tests import MARGINS, Stress, Unserved, unserved_by_good

_Results = Mapping[Stress, Unserved]
_SOLVER_TOLERANCE = 1e-6


def with_margin_test(outcome: CheckedDesign, results: _Results) -> _Results:
    """Add the check of the design's demand margin, and sort the tests by their margins."""
    tests, design = dict(results), outcome.design
    if margin := design.site.demand_margin:
        # A design on every step needs no check.
        plan = design.raised.plans[0] if design.raised and not design.periods[0].days else None
        plan = plan or outcome.raised_year
        tests[Stress(margin.share)] = unserved_by_good(design.site, plan) if plan else None
    return dict(sorted(tests.items(), key=lambda test: test[0].margin or float("inf")))


def stress_rows(tests: _Results) -> list[dict[str, Any]]:
    return [
        {
            "demand_margin": stress.margin,
            "machine_out": stress.machine_out,
            "unserved_kwh": by_good and {g: round(kwh, 3) + 0.0 for g, kwh in by_good.items()},
        }
        for stress, by_good in tests.items()
    ]


def stress_findings(tests: _Results, outcome: CheckedDesign, data: Series) -> Iterator[Finding]:
    margin, anyway_kwh = (
        outcome.design.site.demand_margin,
        (outcome.year or outcome.design).unserved_kwh,
    )
    designed_for = Stress(margin.share) if margin else None
    if designed_for and tests[designed_for] is None:
        text = f"The plant is not checked on every step with {designed_for.label}"
        yield Finding("demand_margin", "warning", f"{text}: no schedule came in time.")
    if untested := [s.label for s, kwh in tests.items() if kwh is None and s != designed_for]:
        text = f"No schedule was found in time for the stress tests with {', '.join(untested)}."
        yield Finding("stress_untested", "caution", text)
    yield from _more_demand(tests, designed_for, anyway_kwh)
    outages = {stress.machine_out: kwh for stress, kwh in tests.items() if stress.machine_out}
    if needed := [name for name, kwh in outages.items() if _exceeds(kwh, anyway_kwh)]:
        text = (
            f"No other unit can fully stand in for {', '.join(needed)}: with one of them out, "
            "demand goes unserved. design.largest_unit_out builds spare capacity for that."
        )
        yield Finding("machine_out", "caution", text)
    elif outages and all(kwh is not None and not _exceeds(kwh, 0) for kwh in outages.values()):
        text = "All demand is served with any one machine out (N-1)."
        yield Finding("machine_out", "clear", text)


def _more_demand(
    tests: _Results, designed_for: Stress | None, anyway_kwh: float
) -> Iterator[Finding]:
    """Name the widest margin that the plant serves, and the first that it does not."""
    done = {s: kwh for s, kwh in tests.items() if not s.machine_out and kwh is not None}
    failed = {stress: _would_go_unserved(kwh) for stress, kwh in done.items() if _exceeds(kwh, 0)}
    least = Stress(MARGINS[0])
    if designed_for and designed_for in failed:
        text = f"misses its demand_margin: with {designed_for.label}, {failed[designed_for]}"
        text = f"The plant {text}. Allow larger or more candidates."
        yield Finding("more_demand", "warning", text)
    elif not designed_for and _exceeds(done.get(least), anyway_kwh):
        text = f"The plant has no headroom: with {least.label}, {failed[least]}"
        text = f"{text}. Set design.demand_margin to allow for a harsher year."
        yield Finding("more_demand", "warning", text)
    elif first := next(iter(failed), None):
        yield Finding("more_demand", "caveat", f"With {first.label}, {failed[first]}.")
    if served := [stress.margin for stress in done if stress not in failed]:
        text = f"All demand is served, even if it is {100 * max(served):g} % higher."
        yield Finding("more_demand", "clear", text)


def _exceeds(unserved_kwh: Unserved, allowed_kwh: float) -> bool:
    total_kwh = sum((unserved_kwh or {}).values())
    return total_kwh > allowed_kwh * (1 + _SOLVER_TOLERANCE) + NEGLIGIBLE_KWH


def _would_go_unserved(unserved_kwh: Mapping[str, float]) -> str:
    amounts = [f"{amount(kwh)} kWh of {good}" for good, kwh in unserved_kwh.items() if kwh > 0]
    return f"{listed(amounts)} would go unserved"
