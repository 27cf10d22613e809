from collections.abc import Mapping
from functools import partial
from typing import Any

from hubsched_model import Sized

from ..results.billed import item_label
from ..results.by_unit import cost_breakdown, duty, investment_by_unit, outputs_kwh
from ..results.digits import energy, listed, rough, whole
from ..results.ratings import rating
from ..results.run import Run
from ..results.summary import before_revenue

Rows = list[list[str]]
_COMPARED = {
    "operating_cost": "Operating cost",
    "adjusted_cost": "Adjusted cost",
    "regret": "Regret",
    "unserved_kwh": "Unserved, kWh",
    "surplus_kwh": "Surplus, kWh",
    "starts": "Starts",
}


def plant_rows(run: Run) -> Rows:
    currency, investments = run.site_file.document.currency, investment_by_unit(run)
    rows = [["Unit", "Rating", "Size in the site file", "Output", f"Investment, {currency}"]]
    for unit in run.plant.of_kind(Sized):
        given = listed([f"{energy(kwh)} {good}" for good, kwh in outputs_kwh(run, unit).items()])
        size = f"{rough(unit.greatest_size)} {unit.size_unit}"
        investment = rough(investments[unit.name]) if unit.name in investments else "exists"
        rows.append([unit.name, rating(unit, run.covers), size, given, investment])
    return rows if run.design else [row[:-1] for row in rows]


def running_rows(run: Run) -> Rows:
    rows = [["Machine", "Hours on", "Full-load hours", "Starts", "Hours a start"]]
    for machine in run.plant.machines:
        hours, full_hours, starts = duty(run, machine)
        figures = (f"{figure:,.0f}" for figure in (hours, full_hours, starts))
        rows.append([machine.name, *figures, f"{hours / starts:,.1f}" if starts else ""])
    return rows


def cost_rows(run: Run) -> Rows:
    breakdown, text = cost_breakdown(run), partial(whole, beside=before_revenue(cost_by_kind(run)))
    columns, rows = breakdown.values(), [["Unit", *map(capitalised, breakdown), "Total"]]
    for name in dict.fromkeys(name for column in columns for name in column):
        costs = [text(column[name]) if name in column else "" for column in columns]
        rows.append([name, *costs, text(sum(column.get(name, 0.0) for column in columns))])
    totals = [sum(column.values()) for column in columns]
    return [*rows, ["Total", *map(text, (*totals, sum(totals)))]]


def comparison_rows(summary: Mapping[str, Any]) -> Rows:
    if "comparison" not in summary:
        return []
    bound, compared = summary["lower_bound"], summary["comparison"].items()
    largest = {key: max(abs(leg[key]) for _, leg in compared) for key in _COMPARED}
    rows = ([kind, *(whole(leg[key], largest[key]) for key in _COMPARED)] for kind, leg in compared)
    last = ["lower bound", "", "unknown" if bound is None else whole(bound), "", "", "", ""]
    return [["Operated by", *_COMPARED.values()], *rows, last]


def compared_item_rows(summary: Mapping[str, Any]) -> Rows:
    """The last column says where the chosen forecast saves against the rules."""
    if not (legs := summary.get("comparison")):
        return []
    amounts = {kind: leg["items"] | {"total": leg["money"]} for kind, leg in legs.items()}
    names = dict.fromkeys(name for leg in legs.values() for name in leg["items"])
    text = partial(whole, beside=max(abs(v) for leg in amounts.values() for v in leg.values()))
    rows = [["Item", *amounts, "Saving"]]
    for name in (*names, "total"):
        costs = {kind: leg.get(name, 0.0) for kind, leg in amounts.items()}
        saving = costs["rules"] - costs[summary["forecast"]]
        label = item_label(name, sum(costs.values())) if ": " in name else capitalised(name)
        rows.append([label, *map(text, (*costs.values(), saving))])
    return rows


def compared_peak_rows(summary: Mapping[str, Any]) -> Rows:
    legs = summary.get("comparison", {})
    rows = [
        [
            f"{owner}, {period}",
            *(rough(leg["peak_import_kw"][owner][period]) for leg in legs.values()),
        ]
        for owner, periods in (legs["rules"]["peak_import_kw"] if legs else {}).items()
        for period in periods
    ]
    return [["Peak, kW", *legs], *rows] if rows else []


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def cost_by_kind(run: Run) -> dict[str, float]:
    return {kind: sum(by_unit.values()) for kind, by_unit in cost_breakdown(run).items()}
