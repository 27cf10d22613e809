from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from hubsched_model import Machine, Sized
from hubsched_model.ports import GIVES, ports

from ..forecast.choice import KINDS
from ..results import digits
from ..results.findings import Finding
from ..results.ratings import rating
from ..results.run import Run
from ..results.summary import (
    before_revenue,
    billed_by_kind,
    compared_money,
    findings_in,
    noticeable_saving,
)
from ..results.trading import BIDS
from . import trading
from .answer import Answer, Figure, shortfall_clause
from .shiftable_loads import need
from .tables import cost_by_kind


def operation_answer(run: Run, summary: Mapping[str, Any]) -> Answer:
    currency, cost = summary["currency"], summary["operating_cost"]
    time = digits.duration(run.duration)
    net = digits.costs_or_earns(cost, currency)
    figures = [Figure("Operating cost", digits.money(cost, currency), f"in {time}")]
    title, choice = "The plant", [(u.name, _duty(run, u)) for u in run.plant.of_kind(Sized)]
    choice += [(load.name, need(load)) for load in run.plant.shiftables]
    if "comparison" in summary:
        verdict, savings = saving_case(summary)
        headline = f"With {_means(summary)}, the scheduler {verdict} in {time}."
        figures = [*savings, *figures]
        title, choice = "Cost on equal terms", list(_alternatives(summary))
    else:
        headline = f"The plan for {time} {net}.{_first_step(run)}"
        if run.command == "replay":
            headline = f"With {_means(summary)}, running the site for {time} {net}."
        figures += _trade(run)
    if run.command == "replay":
        headline += trading.terms_clause(run, summary)
    headline += shortfall_clause(summary) + _shortfall_of_rules(summary)
    figures += trading.figures(run, summary)
    figures.append(Figure("Unserved demand", digits.energy(summary["unserved_kwh"])))
    if summary["co2_kg"] and len(figures) < 4:
        figures.append(Figure("CO2", digits.mass(summary["co2_kg"])))
    costs_title, costs = f"Operating cost by item, {currency}", cost_by_kind(run)
    return Answer(
        headline, figures, title, choice, costs_title, costs, _first_shortfall_first(summary)
    )


def saving_case(summary: Mapping[str, Any]) -> tuple[str, list[Figure]]:
    """Say how the scheduler does against the rules, as a predicate and in figures."""
    currency, forecast = summary["currency"], summary["forecast"]
    rules, cost = (compared_money(summary, kind) for kind in ("rules", forecast))
    if not (saving := noticeable_saving(summary, forecast)):
        figure = Figure("Saving", digits.money(rules - cost, currency), "too little to tell")
        return "costs about as much as rule-based control", [figure]
    share = digits.percent_of_cost(abs(saving), rules, before_revenue(billed_by_kind(summary)))
    size, label = digits.money(abs(saving), currency), "Saving" if saving > 0 else "Extra cost"
    figures = [Figure(label, size, share and f"{share} of the rules' cost")]
    much = f"{size} ({share})" if share else size
    if saving < 0:
        return f"costs {much} more than rule-based control", figures
    is_all_served = not any(leg.get("unserved_kwh") for leg in summary["comparison"].values())
    if (
        is_all_served
        and forecast != "perfect"
        and (possible := noticeable_saving(summary, "perfect")) > 0
    ):
        remark = f"perfect forecasts save {digits.money(possible, currency)}"
        achieved = digits.percent(saving / possible)
        figures.append(Figure("Share of the possible saving", achieved, remark))
    return f"saves {much} against rule-based control", figures


def forecasts(kind: str) -> str:
    return f"{kind} forecasts" if kind in KINDS else "the file's forecasts"


def _means(summary: Mapping[str, Any]) -> str:
    means = forecasts(summary["forecast"])
    return f"{means} and {BIDS[form]}" if (form := summary.get("bids")) else means


def _alternatives(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for kind, figures in summary["comparison"].items():
        name = "rule-based control" if kind == "rules" else forecasts(kind)
        text = f"{digits.whole(compared_money(summary, kind))} {summary['currency']}"
        kwh = figures["unserved_kwh"]
        yield name, f"{text}, {digits.energy(kwh)} unserved" if kwh else text


def _shortfall_of_rules(summary: Mapping[str, Any]) -> str:
    kwh = summary["comparison"]["rules"]["unserved_kwh"] if "comparison" in summary else None
    if kwh is None or not (kwh or summary["unserved_kwh"]):
        return ""
    return f" The rules leave {digits.energy(kwh)} unserved." if kwh else " The rules serve all."


def _first_shortfall_first(summary: Mapping[str, Any]) -> list[Finding]:
    """The first screen says when demand is first unserved, and why."""
    findings = findings_in(summary)
    first = next((finding for finding in findings if finding.kind == "shortfall"), None)
    return [replace(first, kind="first_shortfall"), *findings] if first else findings


def _duty(run: Run, unit: Sized) -> str:
    text = rating(unit, run.covers)
    if not isinstance(unit, Machine):
        return text
    hours = run.hours_sum(f"{unit.name}.on")
    return f"{text}, on for {round(hours, 2):,g} h" if hours else f"{text}, off"


def _trade(run: Run) -> Iterator[Figure]:
    """Show only the first network, since the energies of different goods do not add up."""
    for port in ports(run.plant, "trade")[:2]:
        if (kwh := run.hours_sum(port.column)) >= 1:
            way = "Bought from" if port.sign == GIVES else "Sold to"
            yield Figure(f"{way} {port.name}", digits.energy(kwh))


def _first_step(run: Run) -> str:
    if not (machines := [machine.name for machine in run.plant.machines]):
        return ""
    on = [name for name in machines if run.column(f"{name}.on")[0] > 0.5]
    return f" It begins with {digits.named_or_counted(on, 'machine') or 'no machine'} on."
