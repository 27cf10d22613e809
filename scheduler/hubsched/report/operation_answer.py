"""The answer of a plan or a replay: what the operation costs, and what it saves."""

from collections.abc import Mapping
from typing import Any

from hubsched_model import Machine, Sized
from hubsched_model.ports import GIVES, ports

from ..forecast.choice import KINDS
from ..results.digits import (
    costs_or_earns,
    duration,
    energy,
    mass,
    money,
    named_or_counted,
    percent,
    percent_of_cost,
    whole,
)
from ..results.ratings import rating
from ..results.run import Run
from ..results.summary import SLIGHT_SHARE, findings_in
from .answer import Answer, Figure, shortfall_clause
from .tables import cost_by_kind, spent


def operation_answer(run: Run, summary: Mapping[str, Any]) -> Answer:
    currency, cost, time = summary["currency"], summary["operating_cost"], duration(run.duration)
    net = costs_or_earns(cost, currency)
    figures = [Figure("Operating cost", money(cost, currency), f"in {time}")]
    title, choice = "The plant", [(u.name, _duty(run, u)) for u in run.plant.of_kind(Sized)]
    if "comparison" in summary:
        verdict, savings = saving_case(summary, spent(run))
        headline = f"With {forecasts(summary['forecast'])}, the scheduler {verdict} in {time}."
        figures = [*savings, *figures]
        title, choice = "Cost, adjusted for stored energy", _alternatives(summary)
    else:
        headline = f"The plan for {time} {net}.{_first_step(run)}"
        if run.command == "replay":
            headline = f"With {forecasts(summary['forecast'])}, running the site for {time} {net}."
        figures += _trade(run)
    headline += shortfall_clause(summary)
    figures.append(Figure("Unserved demand", energy(summary["unserved_kwh"])))
    if summary["co2_kg"] and len(figures) < 4:
        figures.append(Figure("CO2", mass(summary["co2_kg"])))
    costs_title = f"Operating cost by item, {currency}"
    costs = cost_by_kind(run)
    return Answer(headline, figures, title, choice, costs_title, costs, findings_in(summary))


def saving_case(summary: Mapping[str, Any], spent: float) -> tuple[str, list[Figure]]:
    """What the scheduler does against the rules, as a predicate and as figures."""
    costs = {kind: own["adjusted_cost"] for kind, own in summary["comparison"].items()}
    saving, possible = (costs["rules"] - costs[kind] for kind in (summary["forecast"], "perfect"))
    currency, slight = summary["currency"], SLIGHT_SHARE * max(spent, abs(costs["rules"]))
    if abs(saving) <= slight:
        figure = Figure("Saving", money(saving, currency), "too little to tell")
        return "costs about as much as rule-based control", [figure]
    share = percent_of_cost(abs(saving), costs["rules"], spent)
    size, label = money(abs(saving), currency), "Saving" if saving > 0 else "Extra cost"
    figures = [Figure(label, size, share and f"{share} of the rules' cost")]
    much = size + (share and f" ({share})")
    if saving < 0:
        return f"costs {much} more than rule-based control", figures
    if possible > slight and summary["forecast"] != "perfect":
        remark = f"perfect forecasts save {money(possible, currency)}"
        figures.append(Figure("Share of the possible saving", percent(saving / possible), remark))
    return f"saves {much} against rule-based control", figures


def forecasts(kind: str) -> str:
    return f"{kind} forecasts" if kind in KINDS else "the file's forecasts"


def _alternatives(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [
        (
            "rule-based control" if kind == "rules" else forecasts(kind),
            f"{whole(own['adjusted_cost'])} {summary['currency']}",
        )
        for kind, own in summary["comparison"].items()
    ]


def _duty(run: Run, unit: Sized) -> str:
    text = rating(unit, run.covers)
    if not isinstance(unit, Machine):
        return text
    hours = run.hours_sum(f"{unit.name}.on")
    return f"{text}, on for {round(hours, 2):,g} h" if hours else f"{text}, off"


def _trade(run: Run) -> list[Figure]:
    """Of the first network, since the energies of different goods do not add up."""
    return [
        Figure(f"{'Bought from' if port.sign == GIVES else 'Sold to'} {port.name}", energy(kwh))
        for port in ports(run.plant, "trade")[:2]
        if (kwh := run.hours_sum(port.column)) >= 1
    ]


def _first_step(run: Run) -> str:
    if not (machines := [machine.name for machine in run.plant.machines]):
        return ""
    on = [name for name in machines if run.column(f"{name}.on")[0] > 0.5]
    return f" It begins with {named_or_counted(on, 'machine') or 'no machine'} on."
