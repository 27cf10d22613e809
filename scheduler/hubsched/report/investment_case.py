"""Say in a sentence and a few figures what a plant is worth against its reference."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..results.digits import costs_or_earns, counted, mass, money, percent
from ..results.summary import (
    SLIGHT_SHARE,
    checked_figures,
    co2_saving_kg,
    has_trends,
    present_value,
    saving_label,
)
from .answer import Figure


def investment_case(summary: Mapping[str, Any]) -> tuple[str, list[Figure]]:
    currency, cost = summary["currency"], checked_figures(summary)["total_annual_cost"]
    investment = Figure("Investment", money(summary["investment"], currency))
    annual = Figure("Annual cost", money(cost, currency), "with capital")
    costs = f"The site then {costs_or_earns(cost, currency)} a year."
    if not is_comparable(summary):
        why = "the reference fails the demand" if summary.get("reference") else "no reference plant"
        return costs, [
            investment,
            annual,
            payback_figure(summary)._replace(remark=why),
            *_co2(summary),
        ]
    figures = [investment, *_savings(summary), payback_figure(summary)]
    figures += [*present_value_figures(summary), *_co2(summary)]
    return _verdict(summary) or costs, figures


def is_comparable(summary: Mapping[str, Any]) -> bool:
    """A case of a study that an earlier release ran does not say if its reference serves."""
    if not (reference := summary.get("reference")):
        return False
    is_rated = (reference["payback_years"], reference["net_present_value"]) != (None, None)
    fallback = is_rated or reference["unserved_kwh"] <= checked_figures(summary)["unserved_kwh"]
    return bool(reference.get("serves_as_well", fallback))


def _noticeable_saving(summary: Mapping[str, Any]) -> float:
    saving, cost = (
        summary["reference"]["annual_saving"],
        checked_figures(summary)["total_annual_cost"],
    )
    return float(saving) if abs(saving) > SLIGHT_SHARE * abs(cost) else 0.0


def _is_the_reference(summary: Mapping[str, Any]) -> bool:
    """A plant that differs from its reference in no payment has nothing to pay back."""
    slight = SLIGHT_SHARE * abs(checked_figures(summary)["total_annual_cost"])
    rows = summary["finance"]["cash_flow"] if "finance" in summary else ()
    return not _noticeable_saving(summary) and all(abs(row["net"]) <= slight for row in rows)


def _verdict(summary: Mapping[str, Any]) -> str:
    if _is_the_reference(summary):
        return ""
    currency, reference, finance = summary["currency"], summary["reference"], summary.get("finance")
    saving, extra = reference["annual_saving"], reference["extra_investment"]
    when = "in its first year" if has_trends(summary) else "a year"
    running = f"saves {money(saving, currency)} {when}"
    if saving < 0:
        running = f"costs {money(-saving, currency)} more {when} to run"
    if (operated := summary.get("as_operated", {}).get("annual_saving")) is not None:
        running += f" ({_as_operated(operated, saving, currency)})"
    baseline = "the conventional plant" if reference["investment"] else "building nothing"
    opening = f"Against {baseline}, it {running}"
    if finance:
        value, period = finance["net_present_value"], counted(finance["years"], "year")
        gain = f"{'gains' if value >= 0 else 'loses'} {money(abs(value), currency)}"
        return f"{opening}, and {gain} in present value over {period}."
    if saving < 0:
        return (
            f"{opening}, and {money(-extra, currency)} less to build."
            if extra < 0
            else f"{opening}."
        )
    if extra <= 0:
        return f"{opening} and costs no more to build."
    return f"{opening} and pays back in {payback_time(reference['payback_years'])}."


def _as_operated(operated: float, foreseen: float, currency: str) -> str:
    size = money(abs(operated), currency)
    if (operated < 0) == (foreseen < 0):
        return f"{size} as operated"
    return f"as operated, it costs {size} more" if operated < 0 else f"as operated, it saves {size}"


def _savings(summary: Mapping[str, Any]) -> Iterator[Figure]:
    currency, operated = summary["currency"], summary.get("as_operated", {})
    label = saving_label(summary)
    saving = _noticeable_saving(summary)
    if operated.get("annual_saving") is None or _is_the_reference(summary):
        yield Figure(label, money(saving, currency) if saving else "none", "before capital")
        return
    yield Figure(label, money(saving, currency) if saving else "none", "with foresight")
    error = operated["annual_saving_error"]
    remark = f"± {money(error, currency)}" if error else f"with {operated['forecast']} forecasts"
    yield Figure("Saving as operated", money(operated["annual_saving"], currency), remark)


def payback_figure(summary: Mapping[str, Any]) -> Figure:
    """Only a cash flow knows of grants, trends and replacements, so its payback comes first."""
    if not is_comparable(summary):
        return Figure("Payback", "unknown")
    if _is_the_reference(summary):
        return Figure("Payback", "none")
    if finance := summary.get("finance"):
        years = finance["discounted_payback_years"]
        if years is None:
            return Figure("Payback", "none", f"in {counted(finance['years'], 'year')}, discounted")
        return Figure("Payback", payback_time(years), "discounted")
    years, extra = (summary["reference"][key] for key in ("payback_years", "extra_investment"))
    if years is None:
        return Figure("Payback", "none")
    remark = f"of {money(extra, summary['currency'])} extra" if years else "no extra investment"
    return Figure("Payback", payback_time(years), remark)


def payback_time(years: float) -> str:
    if years < 0.05:
        return "under a month" if years else "at once"
    return f"{years:,.{0 if years >= 20 else 1}f} years"


def present_value_figures(summary: Mapping[str, Any]) -> Iterator[Figure]:
    if (value := present_value(summary)) is None:
        return
    if not (finance := summary.get("finance")):
        remark = f"at an annuity of {100 * summary['reference']['annuity']:.1f} %"
    elif (rate := finance["internal_rate_of_return"]) is None:
        remark = f"at {100 * finance['interest_rate']:g} % interest"
    else:
        remark = f"{percent(rate)} rate of return"
    yield Figure("Net present value", money(value, summary["currency"]), remark)


def _co2(summary: Mapping[str, Any]) -> Iterator[Figure]:
    emitted_kg, saved_kg = checked_figures(summary).get("annual_co2_kg", 0), co2_saving_kg(summary)
    if saved_kg:
        remark = f"{mass(abs(saved_kg))} {'below' if saved_kg > 0 else 'above'} the reference"
        yield Figure("CO2 a year", mass(emitted_kg), remark)
    elif emitted_kg:
        yield Figure("CO2 a year", mass(emitted_kg))
