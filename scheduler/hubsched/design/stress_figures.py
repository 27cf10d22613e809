from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from hubsched_model import NEGLIGIBLE_KWH, Series, Site
from hubsched_model.ports import sinks

from ..results.digits import amount, listed
from ..results.findings import Finding
from .firmness import firm_output_kw, uncovered_kw
from .outcome import CheckedDesign
from .stress_tests import MARGINS, Stress, Unserved, unserved_by_good

_Results = Mapping[Stress, Unserved]
_SOLVER_TOLERANCE = 1e-6
_WITH_FORESIGHT = "but that is shown only for operation with perfect foresight"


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
    margin, plant = outcome.design.site.demand_margin, outcome.design.plant
    anyway_kwh = (outcome.year or outcome.design).unserved_kwh
    designed_for = Stress(margin.share) if margin else None
    if designed_for and tests[designed_for] is None:
        text = f"The plant is not checked on every step with {designed_for.label}"
        yield Finding("demand_margin", "warning", f"{text}: no schedule came in time.")
    if untested := [s.label for s, kwh in tests.items() if kwh is None and s != designed_for]:
        text = f"No schedule was found in time for the stress tests with {', '.join(untested)}."
        yield Finding("stress_untested", "caution", text)
    failures = [*_shortfalls(tests, designed_for, anyway_kwh), *_outages(tests, anyway_kwh)]
    if anyway_kwh > NEGLIGIBLE_KWH:
        # The demand that goes unserved without any stress is stated first, and only once.
        yield from (replace(finding, severity="note") for finding in failures)
        return
    yield from failures
    passed = [stress for stress, kwh in tests.items() if kwh is not None and not _exceeds(kwh, 0)]
    is_in_doubt = outcome.operated is not None and outcome.operated.is_in_doubt(plant)
    firm = [s for s in passed if not (is_in_doubt or _needs_storage(plant, data, s))]
    yield from _margins_served(passed, firm, margin.share if margin and outcome.operated else 0.0)
    if (outages := {stress for stress in tests if stress.machine_out}) and outages <= set(passed):
        if outages <= set(firm):
            text = "All demand is served with any one machine out (N-1)."
            yield Finding("machine_out", "clear", text)
        else:
            text = f"The plant can do without any one machine (N-1), {_WITH_FORESIGHT}."
            yield Finding("machine_out", "caveat", text)


def _shortfalls(
    tests: _Results, designed_for: Stress | None, anyway_kwh: float
) -> Iterator[Finding]:
    """Name the first margin that the plant does not serve."""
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


def _outages(tests: _Results, anyway_kwh: float) -> Iterator[Finding]:
    outages = {stress.machine_out: kwh for stress, kwh in tests.items() if stress.machine_out}
    if needed := [name for name, kwh in outages.items() if _exceeds(kwh, anyway_kwh)]:
        text = (
            f"No other unit can fully stand in for {', '.join(needed)}: with one of them out, "
            "demand goes unserved. design.largest_unit_out builds spare capacity for that."
        )
        yield Finding("machine_out", "caution", text)


def _margins_served(passed: list[Stress], firm: list[Stress], operated: float) -> Iterator[Finding]:
    """The scheduler has been tried with the margin `operated`, which has its own verdict."""
    widest, widest_firm = (max((s.margin for s in some), default=0.0) for some in (passed, firm))
    if widest_firm:
        text = f"All demand is served, even if it is {100 * widest_firm:g} % higher."
        yield Finding("more_demand", "clear", text)
    if widest > max(widest_firm, operated):
        text = f"The plant can meet {Stress(widest).label}, {_WITH_FORESIGHT}."
        yield Finding("more_demand", "caveat", text)


def _needs_storage(plant: Site, data: Series, stress: Stress) -> bool:
    """A test fills a storage in good time, which a scheduler with wrong forecasts may not do."""
    out = {m.name for m in plant.machines if stress.machine_out in (m.name, m.mode_of or m.name)}
    for good in {storage.good for storage in plant.storages}:
        needed_kw = uncovered_kw(plant, good, data, stress.margin)
        needed_kw += sum(p.most_kw(data) for p in sinks(plant, "machine", good=good))
        needed_kw -= firm_output_kw(plant, good, data, out)
        if needed_kw.max() * data.step_hours > NEGLIGIBLE_KWH:
            return True
    return False


def _exceeds(unserved_kwh: Unserved, allowed_kwh: float) -> bool:
    total_kwh = sum((unserved_kwh or {}).values())
    return total_kwh > allowed_kwh * (1 + _SOLVER_TOLERANCE) + NEGLIGIBLE_KWH


def _would_go_unserved(unserved_kwh: Mapping[str, float]) -> str:
    amounts = [f"{amount(kwh)} kWh of {good}" for good, kwh in unserved_kwh.items() if kwh > 0]
    return f"{listed(amounts)} would go unserved"
