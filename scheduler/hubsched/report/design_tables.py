from collections.abc import Mapping, Sequence
from typing import Any

from hubsched_model import Sized

from ..results.digits import money, percent, percent_of_cost, rough, whole
from ..results.fit import ColumnFit
from ..results.ratings import rating
from ..results.run import Run
from ..results.summary import before_revenue, checked_figures, stress_label
from .answer import Figure
from .design_answer import payback_time
from .tables import Rows


def side_by_side(run: Run, summary: Mapping[str, Any]) -> Rows:
    """Unserved and surplus energy are next to nothing, so they differ by no percentage."""
    if not (year := summary.get("full_year")):
        return []
    rows, currency = [["", "Typical days", "Full year", "Difference"]], summary["currency"]
    spent = before_revenue(run.costs)
    for label, key, is_cost in (
        (f"Total annual cost, {currency}", "total_annual_cost", True),
        (f"Operating cost, {currency}", "operating_cost", True),
        ("Unserved, kWh", "unserved_kwh", False),
        ("Surplus, kWh", "surplus_kwh", False),
    ):
        typical, actual = summary[key], year[key]
        share = percent_of_cost(actual - typical, typical, spent, "+") if is_cost else ""
        rows.append([label, whole(typical), whole(actual), share or whole(actual - typical)])
    return rows


def against_reference(summary: Mapping[str, Any]) -> Rows:
    if not (reference := summary.get("reference")):
        return []
    chosen = summary if reference["on_typical_days"] else checked_figures(summary)
    currency = summary["currency"]
    costs = [whole(figures["total_annual_cost"]) for figures in (chosen, reference)]
    return [
        ["", "This plant", "Reference"],
        [f"Investment, {currency}", *(whole(f["investment"]) for f in (summary, reference))],
        [f"Total annual cost, {currency}", *costs],
        ["Unserved, kWh", *(whole(figures["unserved_kwh"]) for figures in (chosen, reference))],
    ]


def stress_rows(summary: Mapping[str, Any], goods: Sequence[str]) -> Rows:
    def row(test: Mapping[str, Any]) -> list[str]:
        kwh, label = test["unserved_kwh"], stress_label(test["demand_margin"], test["machine_out"])
        return [label, *(rough(kwh[good]) if kwh else "not tested" for good in goods)]

    return [["With", *(f"{good}, kWh" for good in goods)], *map(row, summary["stress_tests"])]


def reference_figures(summary: Mapping[str, Any]) -> list[Figure]:
    if not (reference := summary.get("reference")):
        return []
    currency, years = summary["currency"], reference["payback_years"]
    value, annuity = reference["net_present_value"], f"{100 * reference['annuity']:.1f} %"
    worth = "none" if value is None else money(value, currency)
    return [
        Figure("Extra investment", money(reference["extra_investment"], currency)),
        Figure("Saving a year", money(reference["annual_saving"], currency), "before capital"),
        Figure("Payback", "none" if years is None else payback_time(years)),
        Figure("Net present value", worth, f"at an annuity of {annuity}"),
    ]


def reference_units(run: Run, summary: Mapping[str, Any]) -> str:
    site = run.site_file.site
    units = site.with_sizes(summary.get("reference", {}).get("sizes", {})).of_kind(Sized)
    built = (unit for unit in units if unit.name in site.candidates)
    return "; ".join(f"{unit.name}, {rating(unit, run.covers)}" for unit in built)


def fit_rows(fits: Sequence[ColumnFit]) -> Rows:
    header = "Column", "Mean", "Its error", "Highest", "Highest on typical days"
    rows = [[*header, "Duration curve's error", "Error by step"]]
    for fit in fits:
        mean = rough(fit.actual.mean()), percent(fit.mean_error, "+")
        highest = rough(fit.actual.max()), rough(fit.typical.max())
        errors = percent(fit.duration_error), percent(fit.step_error)
        rows.append([fit.name, *mean, *highest, *errors])
    return rows
