"""The section on a design's saving: its reference, its cash flow, its prices and its operation."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from ..results.data_span import within_data
from ..results.digits import counted, energy, mass, money, percent, rough, whole
from ..results.summary import co2_saving_kg, compared_figures, saving_label
from . import cash_flow
from .answer import Figure
from .investment_case import (
    is_comparable,
    payback_figure,
    payback_time,
    present_value_figures,
)
from .tables import Rows


def of(summary: Mapping[str, Any]) -> dict[str, Any]:
    case: dict[str, Any] = {}
    if "reference" in summary:
        case["reference_units"] = reference_units(summary)
        case["figures"] = list(_figures(summary))
        case["against_reference"] = _against_reference(summary)
    if finance := summary.get("finance"):
        currency = summary["currency"]
        case["assumptions"] = cash_flow.assumptions(finance)
        case["cash_flow_chart"] = cash_flow.chart(finance, currency)
        case["cash_flow"] = cash_flow.rows(finance)
        case["purchases"] = cash_flow.purchase_rows(finance, currency)
        case["sensitivity"] = cash_flow.sensitivity_rows(finance, currency)
        case["weightiest_price"] = cash_flow.weightiest_price(finance, currency)
    if operated := summary.get("as_operated"):
        case["operated"] = _operated_rows(summary)
        case["weeks"] = _week_rows(operated, summary["currency"])
    return case


def reference_units(summary: Mapping[str, Any]) -> str:
    reference = summary["reference"]
    units = (f"{name}, {reference['ratings'][name]}" for name in reference["built"])
    return "; ".join(units) or "nothing"


def _figures(summary: Mapping[str, Any]) -> Iterator[Figure]:
    currency, reference, finance = summary["currency"], summary["reference"], summary.get("finance")
    yield Figure("Extra investment", money(reference["extra_investment"], currency))
    if not is_comparable(summary):
        return
    yield Figure(
        saving_label(summary), money(reference["annual_saving"], currency), "before capital"
    )
    payback, simple = payback_figure(summary), reference["payback_years"]
    if not finance:
        yield from (payback, *present_value_figures(summary))
    else:
        remark = "" if simple is None else f"simple: {payback_time(simple)}"
        yield Figure("Discounted payback", payback.value, remark)
        terms = f"{counted(finance['years'], 'year')} at {100 * finance['interest_rate']:g} %"
        yield Figure("Net present value", money(finance["net_present_value"], currency), terms)
        rate = finance["internal_rate_of_return"]
        yield Figure("Rate of return", "none" if rate is None else percent(rate), "internal, real")
    if saved_kg := co2_saving_kg(summary):
        yield Figure("CO2 saved a year" if saved_kg > 0 else "More CO2 a year", mass(abs(saved_kg)))
    if saved_kg > 0 and finance and (cost := finance["cost_per_tonne_co2"]) is not None:
        remark = "it pays by itself" if cost < 0 else ""
        yield Figure("Cost of a tonne saved", money(cost, currency), remark)


def _against_reference(summary: Mapping[str, Any]) -> Rows:
    currency, plants = summary["currency"], (compared_figures(summary), summary["reference"])
    rows = [
        ["", "This plant", "Reference"],
        [f"Investment, {currency}", *(whole(f["investment"]) for f in (summary, plants[1]))],
        [f"Total annual cost, {currency}", *(whole(f["total_annual_cost"]) for f in plants)],
        [f"Unserved {within_data(summary)}, kWh", *(whole(f["unserved_kwh"]) for f in plants)],
    ]
    if any(tonnes := [figures.get("annual_co2_kg", 0) / 1000 for figures in plants]):
        rows.append(["CO2 a year, t", *(whole(t, beside=max(tonnes)) for t in tonnes)])
    return rows


def _operated_rows(summary: Mapping[str, Any]) -> Rows:
    currency, operated = summary["currency"], summary["as_operated"]
    rows = [["", "With foresight", "As operated"]]
    if is_comparable(summary) and operated["annual_saving"] is not None:
        error = operated["annual_saving_error"]
        saving = rough(operated["annual_saving"]) + (f" ± {rough(error)}" if error else "")
        foreseen = rough(summary["reference"]["annual_saving"])
        rows.append([f"{saving_label(summary)}, {currency}", foreseen, saving])
    if "finance" in summary and operated["net_present_value"] is not None:
        values = (rough(figures["net_present_value"]) for figures in (summary["finance"], operated))
        rows.append([f"Net present value, {currency}", *values])
    for whose, key in (("This plant's", "annual"), ("The reference's", "reference_annual")):
        if (extra := operated.get(f"{key}_extra_cost")) is not None:
            rows.append([f"{whose} extra cost a year, {currency}", "", rough(extra)])
    return rows if len(rows) > 1 else []


def _week_rows(operated: Mapping[str, Any], currency: str) -> Rows:
    weeks = operated["weeks"]
    text = partial(whole, beside=max((abs(week["extra_cost"] or 0) for week in weeks), default=0))
    rows = [["From", "Until", "Week", "Demand", "Unserved", f"Extra cost, {currency}"]]
    for week in weeks:
        margin, extra, unserved = week["demand_margin"], week["extra_cost"], week["unserved_kwh"]
        demand = f"{100 * margin:g} % higher" if margin else "as in the data"
        kwh = sum(unserved.values()) if isinstance(unserved, Mapping) else unserved
        facts = week["start"][:10], week["end"][:10], week["kind"], demand
        rows.append([*facts, energy(kwh), "" if extra is None else text(extra)])
    return rows
