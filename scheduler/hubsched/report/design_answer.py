from collections.abc import Mapping
from typing import Any

from ..results.digits import costs_or_earns, money, named_or_counted
from ..results.run import Run
from ..results.summary import SLIGHT_SHARE, checked_figures, findings_in
from .answer import Answer, Figure, shortfall_clause
from .tables import cost_by_kind


def design_answer(run: Run, summary: Mapping[str, Any]) -> Answer:
    new, ratings, currency = summary["built"], summary["ratings"], summary["currency"]
    existing = [(f"{name} (exists)", text) for name, text in ratings.items() if name not in new]
    build = f"Build {named_or_counted(new, 'unit')} for {money(summary['investment'], currency)}."
    worth, figures = investment_case(summary)
    return Answer(
        headline=f"{build if new else 'Build nothing new.'} {worth}{shortfall_clause(summary)}",
        figures=figures,
        choice_title="The plant",
        choice=[(name, ratings[name]) for name in new] + existing,
        costs_title=f"Annual cost by item, {currency}",
        costs=cost_by_kind(run.year or run),
        findings=findings_in(summary),
    )


def investment_case(summary: Mapping[str, Any]) -> tuple[str, list[Figure]]:
    """Say in a sentence and in figures what the plant is worth against its reference."""
    currency, reference = summary["currency"], summary.get("reference")
    cost = checked_figures(summary)["total_annual_cost"]
    figures = [
        Figure("Investment", money(summary["investment"], currency)),
        Figure("Annual cost", money(cost, currency), "with capital"),
    ]
    costs = f"The site then {costs_or_earns(cost, currency)} a year."
    if not reference:
        return costs, [*figures, Figure("Payback", "unknown", "no reference plant")]
    if not _serves_as_well(reference, checked_figures(summary)["unserved_kwh"]):
        return costs, [*figures, Figure("Payback", "unknown", "the reference fails the demand")]
    saving, extra = reference["annual_saving"], reference["extra_investment"]
    baseline = "the conventional plant" if reference["investment"] else "building nothing"
    if abs(saving) <= SLIGHT_SHARE * abs(cost):
        return costs, [*figures, Figure("Saving a year", "none", f"against {baseline}")]
    if saving < 0:
        less = f", and {money(-extra, currency)} less to build" if extra < 0 else ""
        more = money(-saving, currency)
        payback = Figure("Payback", "none", f"against {baseline}")
        return f"It costs {more} a year more to run than {baseline}{less}.", [*figures, payback]
    saves = f"Against {baseline}, it saves {money(saving, currency)} a year"
    figures.append(Figure("Saving a year", money(saving, currency), "before capital"))
    if extra <= 0:
        payback = Figure("Payback", "at once", "no extra investment")
        return f"{saves} and costs no more to build.", [*figures, payback]
    years = payback_time(reference["payback_years"])
    payback = Figure("Payback", years, f"of {money(extra, currency)} extra")
    return f"{saves} and pays back in {years}.", [*figures, payback]


def _serves_as_well(reference: Mapping[str, Any], unserved_kwh: float) -> bool:
    """A case of a study that an earlier release ran lacks the key."""
    is_rated = (reference["payback_years"], reference["net_present_value"]) != (None, None)
    fallback = is_rated or reference["unserved_kwh"] <= unserved_kwh
    return bool(reference.get("serves_as_well", fallback))


def payback_time(years: float) -> str:
    return f"{years:,.{0 if years >= 20 else 1}f} years" if years >= 0.05 else "under a month"
