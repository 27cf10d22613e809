from collections.abc import Mapping, Sequence
from typing import Any

from ..results.data_span import every_step, within_data
from ..results.digits import percent, percent_of_cost, rough, whole
from ..results.fit import ColumnFit
from ..results.run import Run
from ..results.summary import before_revenue, stress_label
from .tables import Rows, capitalised


def side_by_side(run: Run, summary: Mapping[str, Any]) -> Rows:
    """Unserved and surplus energy are next to nothing, so they differ by no percentage."""
    if not (year := summary.get("full_year")):
        return []
    rows = [["", "Typical days", capitalised(every_step(summary)), "Difference"]]
    currency, when, spent = summary["currency"], within_data(summary), before_revenue(run.costs)
    for label, key, is_cost in (
        (f"Total annual cost, {currency}", "total_annual_cost", True),
        (f"Operating cost {when}, {currency}", "operating_cost", True),
        (f"Unserved {when}, kWh", "unserved_kwh", False),
        (f"Surplus {when}, kWh", "surplus_kwh", False),
    ):
        typical, actual = summary[key], year[key]
        share = percent_of_cost(actual - typical, typical, spent, "+") if is_cost else ""
        rows.append([label, whole(typical), whole(actual), share or whole(actual - typical)])
    return rows


def stress_rows(summary: Mapping[str, Any], goods: Sequence[str]) -> Rows:
    def row(test: Mapping[str, Any]) -> list[str]:
        kwh, label = test["unserved_kwh"], stress_label(test["demand_margin"], test["machine_out"])
        return [label, *(rough(kwh[good]) if kwh else "not tested" for good in goods)]

    return [["With", *(f"{good}, kWh" for good in goods)], *map(row, summary["stress_tests"])]


def fit_rows(fits: Sequence[ColumnFit]) -> Rows:
    header = "Column", "Mean", "Its error", "Highest", "Highest on typical days"
    rows = [[*header, "Duration curve's error", "Error by step"]]
    for fit in fits:
        mean = rough(fit.actual.mean()), percent(fit.mean_error, "+")
        highest = rough(fit.actual.max()), rough(fit.typical.max())
        errors = percent(fit.duration_error), percent(fit.step_error)
        rows.append([fit.name, *mean, *highest, *errors])
    return rows
