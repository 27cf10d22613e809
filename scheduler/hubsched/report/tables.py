from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from typing import Any

from hubsched_model import Sized, audit
from hubsched_model.ports import GIVES, ports_of
from hubsched_model.problem import repeats_per_year

from ..results.digits import energy, listed, rough, whole
from ..results.ratings import rating
from ..results.run import Run
from ..results.summary import before_revenue, checked_figures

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
    design, currency = run.design, run.site_file.document.currency
    investments = audit.investment_by_unit(design.site, design.sizing.sizes) if design else {}
    rows = [["Unit", "Rating", "Size in the site file", "Output", f"Investment, {currency}"]]
    for unit in run.plant.of_kind(Sized):
        gives = (port for port in ports_of(unit) if port.sign == GIVES)
        given = listed([f"{energy(run.hours_sum(port.column))} {port.good}" for port in gives])
        size = f"{rough(unit.greatest_size)} {unit.size_unit}"
        investment = rough(investments[unit.name]) if unit.name in investments else "exists"
        rows.append([unit.name, rating(unit, run.covers), size, given, investment])
    return rows if design else [row[:-1] for row in rows]


def running_rows(run: Run) -> Rows:
    rows = [["Machine", "Hours on", "Full-load hours", "Starts", "Hours a start"]]
    for machine in run.plant.machines:
        starts = sum(
            period.weight * audit.starts(machine, period, plan.schedule).sum()
            for period, plan in zip(run.periods, run.plans, strict=True)
        )
        hours = run.hours_sum(f"{machine.name}.on")
        full_hours = run.hours_sum(f"{machine.name}.input_kw") / machine.greatest_size
        figures = (f"{figure:,.0f}" for figure in (hours, full_hours, starts))
        rows.append([machine.name, *figures, f"{hours / starts:,.1f}" if starts else ""])
    return rows


def cost_rows(run: Run) -> Rows:
    breakdown, text = _cost_breakdown(run), partial(whole, beside=before_revenue(cost_by_kind(run)))
    columns, rows = breakdown.values(), [["Unit", *map(capitalised, breakdown), "Total"]]
    for name in dict.fromkeys(name for column in columns for name in column):
        costs = [text(column[name]) if name in column else "" for column in columns]
        rows.append([name, *costs, text(sum(column.get(name, 0.0) for column in columns))])
    totals = [sum(column.values()) for column in columns]
    return [*rows, ["Total", *map(text, (*totals, sum(totals)))]]


def bill_rows(run: Run, summary: Mapping[str, Any]) -> Rows:
    """What networks and charges cost stays apart, as on their invoices."""
    if not (bill := checked_figures(summary).get("bill")):
        return []
    by_column: dict[str, dict[str, float]] = defaultdict(lambda: dict.fromkeys(bill, 0.0))
    for month, items in bill.items():
        for item, cost in items.items():
            owner, _, kind = item.rpartition(": ")
            is_invoiced = owner and owner not in run.plant.sizes
            by_column[item if is_invoiced else capitalised(kind)][month] += cost
    columns = by_column.values()
    text = partial(whole, beside=max(abs(cost) for costs in columns for cost in costs.values()))
    rows = [[month, *(text(costs[month]) for costs in columns)] for month in bill]
    total = ["Total", *(text(sum(costs.values())) for costs in columns)]
    return [["Month", *by_column], *rows, *([total] if len(rows) > 1 else [])]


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
        label = name if ": " in name else capitalised(name)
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
    return {kind: sum(by_unit.values()) for kind, by_unit in _cost_breakdown(run).items()}


def _cost_breakdown(run: Run) -> dict[str, dict[str, float]]:
    costs: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    repeats = 1.0
    if design := run.design:
        repeats = repeats_per_year(run.periods)
        for name, cost in audit.investment_by_unit(design.site, design.sizing.sizes).items():
            costs["capital"][name] = design.site.candidates[name].capital_charge_rate * cost
        for unit in run.plant.of_kind(Sized):
            costs["upkeep"][unit.name] = unit.upkeep_per_year
    for (name, kind), cost in run.costs.items():
        costs[kind][name] = repeats * cost
    nonzero = {k: {n: cost for n, cost in by_unit.items() if cost} for k, by_unit in costs.items()}
    return {kind: by_unit for kind, by_unit in nonzero.items() if by_unit}
