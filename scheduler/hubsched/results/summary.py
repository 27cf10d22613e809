from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hubsched_model import Candidate, Sized, State

from .bill import contract_figures
from .billed import money_by_item, output_cost_label
from .by_unit import investment_by_unit
from .data_span import scaled_from, within_data
from .digits import amount
from .findings import Finding
from .ratings import rating
from .run import Run
from .run_findings import all_findings
from .trading import BIDS, trading_figures

_LIST_BY_KIND = {"shortfall": "shortfalls", "threshold": "missed_thresholds"}
_LIST_BY_SEVERITY = {
    "critical": "warnings",
    "warning": "warnings",
    "caution": "notes",
    "note": "notes",
}
_OUTPUT = "Output of "
_Headline = tuple[str, float | None, str]
SLIGHT_SHARE = 1e-3
"""A smaller share of a cost is within the tolerance of an ordinary solve."""


def summarise(run: Run) -> dict[str, Any]:
    document, local = run.site_file.document, run.site_file.local
    summary: dict[str, Any] = {
        "command": run.command,
        "site": document.name,
        "currency": document.currency,
        "start": local(run.covers.start),
        "end": local(run.covers.end),
        **summed_figures(run),
        # JSON has no infinity, which is the gap when time ran out before any bound.
        "gap": run.gap if np.isfinite(run.gap) else None,
        **run.figures,
        "warnings": [],
        "shortfalls": [],
        "notes": list(run.notes),
    }
    findings = all_findings(run, summary)
    for finding in findings:
        if key := _LIST_BY_KIND.get(finding.kind) or _LIST_BY_SEVERITY.get(finding.severity):
            summary[key] = [*summary[key], finding.text]
    summary["findings"] = [finding.as_json(local) for finding in findings]
    if run.design:
        summary |= _plant_figures(run, run.design.site.candidates)
    return summary


def _plant_figures(run: Run, candidates: Mapping[str, Candidate]) -> dict[str, Any]:
    ratings = {unit.name: rating(unit, run.covers) for unit in run.plant.of_kind(Sized)}
    bought = investment_by_unit(run)
    built = [name for name in ratings if name in bought]
    # A worn machine that must run is required too, but that makes no given plant.
    is_appraised = run.site_file.document.design.reference_plant is not None
    required = (name for name in built if candidates[name].is_required)
    given = [name for name in required if is_appraised or not candidates[name].exists]
    return {"ratings": ratings, "built": built, **({"given": given} if given else {})}


def findings_in(summary: Mapping[str, Any]) -> list[Finding]:
    # A study can hold cases that an earlier release ran, which stored only the sentences.
    if "findings" not in summary:
        text = "An earlier release ran this case, so its cautions stand only in its own report."
        warnings = (Finding("", "warning", text) for text in summary["warnings"])
        return [*warnings, Finding("earlier_release", "caveat", text)]
    return [Finding.from_json(fields) for fields in summary["findings"]]


def summed_figures(run: Run) -> dict[str, Any]:
    return {
        "operating_cost": round(run.operating_cost, 6),
        "unserved_kwh": round(run.mismatch_kwh("unserved"), 6),
        "surplus_kwh": round(run.mismatch_kwh("surplus"), 6),
        **{key: round(value, 6) for key, value in run.co2.items()},
        **contract_figures(run),
        **trading_figures(run),
        **_stored_change(run),
    }


def _stored_change(run: Run) -> dict[str, dict[str, float]]:
    """A run that ends with emptier storages looks cheaper than it is."""
    start = run.periods[0].start
    if not isinstance(start, State):
        return {}
    changes = {
        name: round(float(run.column(f"{name}.soc_kwh")[-1]) - first_kwh, 6)
        for name, first_kwh in start.soc_kwh.items()
    }
    return {"stored_change_kwh": changes}


def checked_figures(summary: Mapping[str, Any]) -> Mapping[str, Any]:
    """Prefer the figures of a design's full year to those of its typical days."""
    return summary.get("full_year") or summary


def present_value(summary: Mapping[str, Any]) -> float | None:
    """Without a cash flow, the present value is that of the two plants' annuities."""
    value: float | None = (summary.get("finance") or summary.get("reference") or {}).get(
        "net_present_value"
    )
    return value


def has_trends(summary: Mapping[str, Any]) -> bool:
    return any(summary.get("finance", {}).get("escalation", {}).values())


def saving_label(*summaries: Mapping[str, Any]) -> str:
    """With a trend in prices, the saving is that of the first year only."""
    return "Saving in year 1" if any(map(has_trends, summaries)) else "Saving a year"


def co2_saving_kg(summary: Mapping[str, Any]) -> float:
    """Return what a year saves against the reference, or 0 if that is unknown or too little."""
    reference = summary.get("reference", {})
    if "annual_co2_kg" not in reference or not reference["serves_as_well"]:
        return 0.0
    saved_kg = reference["annual_co2_kg"] - compared_figures(summary)["annual_co2_kg"]
    return float(saved_kg) if abs(saved_kg) > SLIGHT_SHARE * reference["annual_co2_kg"] else 0.0


def compared_figures(summary: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the plant's figures on the kind of days that its reference has."""
    return summary if summary["reference"]["on_typical_days"] else checked_figures(summary)


def billed_by_kind(summary: Mapping[str, Any]) -> dict[str, float]:
    costs: dict[str, float] = defaultdict(float)
    for item, by_month in money_by_item(summary.get("bill", {})).items():
        costs[item.rpartition(": ")[2]] += sum(by_month.values())
    return dict(costs)


def before_revenue(costs: Mapping[Any, float]) -> float:
    return sum(max(cost, 0.0) for cost in costs.values())


def compared_money(summary: Mapping[str, Any], kind: str) -> float:
    # A study can hold cases of an earlier release, which had only the adjusted cost.
    figures = summary["comparison"][kind]
    return float(figures.get("money", figures["adjusted_cost"]))


def noticeable_saving(summary: Mapping[str, Any], forecast: str) -> float:
    """Return what a forecast saves over the rules, or 0 if that is too little to tell."""
    rules, cost = (compared_money(summary, kind) for kind in ("rules", forecast))
    slight = SLIGHT_SHARE * max(before_revenue(billed_by_kind(summary)), abs(rules))
    return rules - cost if abs(rules - cost) > slight else 0.0


def flattened(summary: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of nested mappings become `outer.inner`."""
    flat: dict[str, Any] = {}
    for key, value in summary.items():
        inner = flattened(value) if isinstance(value, Mapping) else None
        flat |= {key: value} if inner is None else {f"{key}.{k}": v for k, v in inner.items()}
    return flat


def headlines(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    currency = summary["currency"]
    figures = _design_figures(summary) if "sizes" in summary else _operation_figures(summary)
    rows = [
        (label, f"{amount(value)} {unit}".strip())
        for label, value, unit in figures
        if value is not None
    ]
    if (regret := summary.get("regret")) is not None:
        share = summary["regret_share"]
        of_cost = "" if share is None else f" ({100 * share:z.2f} %)"
        regret_row = "Regret against perfect forecasts", f"{amount(regret)} {currency}{of_cost}"
        rows.insert(0, regret_row)
    if co2 := co2_figure(summary):
        rows.append((co2[0], f"{amount(co2[1])} kg"))
    if saved_kg := co2_saving_kg(summary):
        side = "below" if saved_kg > 0 else "above"
        rows.append((f"CO2 a year {side} the reference", f"{amount(abs(saved_kg))} kg"))
    share = summary.get("share_of_possible_saving")
    if share is not None and noticeable_saving(summary, "perfect") > 0:
        rows.append(("Share of the possible saving", f"{100 * share:.1f} %"))
    return [*rows, gap_figure(summary)]


def _operation_figures(summary: Mapping[str, Any], when: str = "") -> Iterator[_Headline]:
    currency = summary["currency"]
    yield f"Operating cost{when}", summary.get("operating_cost"), currency
    yield "Of that, demand charge", summary.get("demand_charge"), currency
    yield "Of that, imbalance", summary.get("imbalance_cost"), currency
    yield "Revenue from reserves", summary.get("reserve_revenue"), currency
    yield "Revenue from activations", summary.get("activation_revenue"), currency
    yield f"Unserved{when}", summary.get("unserved_kwh"), "kWh"
    yield f"Surplus{when}", summary.get("surplus_kwh"), "kWh"
    if "sizes" not in summary:
        yield "Lower bound", summary.get("lower_bound"), currency
        yield "Windows", summary.get("windows"), ""


def _design_figures(summary: Mapping[str, Any]) -> Iterator[_Headline]:
    currency, days = summary["currency"], ", typical days" if "days" in summary else ""
    reference, finance = summary.get("reference", {}), summary.get("finance", {})
    yield f"Total annual cost{days}", summary["total_annual_cost"], currency
    if year := summary.get("full_year"):
        yield (
            f"Total annual cost, {scaled_from(summary) or 'full year'}",
            year["total_annual_cost"],
            currency,
        )
    yield f"Lower bound{days}", summary["lower_bound"], currency
    yield "Investment", summary["investment"], currency
    yield from _operation_figures({**summary, **(year or {})}, f" {within_data(summary)}")
    if reference.get("serves_as_well"):
        yield f"{saving_label(summary)} against the reference", reference["annual_saving"], currency
        operated = summary.get("as_operated", {})
        yield f"{saving_label(summary)} as operated", operated.get("annual_saving"), currency
    yield "Payback against the reference", reference.get("payback_years"), "years"
    yield "Discounted payback", finance.get("discounted_payback_years"), "years"
    yield "Net present value", present_value(summary), currency
    if (rate := finance.get("internal_rate_of_return")) is not None:
        yield "Rate of return", 100 * rate, "%"


def co2_figure(summary: Mapping[str, Any]) -> tuple[str, float] | None:
    figures = checked_figures(summary)
    if kg := figures.get("annual_co2_kg"):
        return "CO2 a year", kg
    return ("CO2", kg) if (kg := figures.get("co2_kg")) else None


def gap_figure(summary: Mapping[str, Any]) -> tuple[str, str]:
    gap = "unknown" if summary["gap"] is None else f"{100 * summary['gap']:.2f} %"
    return "Largest gap" if "windows" in summary else "Gap", gap


def scope(summary: Mapping[str, Any]) -> str:
    start, end = (summary[key][:16].replace("T", " ") for key in ("start", "end"))
    text = f"{start} to {end}"
    if days := summary.get("days"):
        text += f", on {len(days)} typical and extreme days"
    if forecast := summary.get("forecast"):
        text += f", with {forecast} forecasts"
    if form := summary.get("bids"):
        text += f" and {BIDS[form]}"
    return text


def account_label(name: str, cost: float) -> str:
    """The account names a machine's cost per kWh by its output, which reads as an energy."""
    if not name.startswith(_OUTPUT):
        return name
    return f"{output_cost_label(cost).capitalize()} of {name.removeprefix(_OUTPUT)}"


def stress_label(margin: float, machine_out: str | None) -> str:
    return f"{machine_out} out" if machine_out else f"{100 * margin:g} % more demand"
