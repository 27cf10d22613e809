"""The content of summary.json, and its headline figures in words."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hubsched_model import NEGLIGIBLE_KWH, Site, Sized, State

from .bill import contract_figures
from .concessions import concessions
from .run import Run
from .shortfall import shortfalls

_MISMATCH_TEXT = {
    "unserved": "of demand for {} is unserved",
    "surplus": "of {} has nowhere to go",
    "spare_short": "of spare capacity for {} is lacking",
}
_MOST_SHORTFALLS = 10
SLIGHT_SHARE = 1e-3
"""Of a cost. A smaller difference is within the tolerance of an ordinary solve."""


def summarise(run: Run) -> dict[str, Any]:
    document = run.site_file.document
    return {
        "command": run.command,
        "site": document.name,
        "currency": document.currency,
        "start": run.site_file.local(run.covers.start),
        "end": run.site_file.local(run.covers.end),
        **summed_figures(run),
        # JSON has no infinity, which is the gap when time ran out before any bound.
        "gap": run.gap if np.isfinite(run.gap) else None,
        **run.figures,
        "warnings": [
            *mismatch_warnings(run),
            *_concession_warnings(run.year or run),
            *run.warnings,
        ],
        "shortfalls": shortfall_sentences(run.year or run) or shortfall_sentences(run),
        "notes": run.notes,
    }


def summed_figures(run: Run) -> dict[str, Any]:
    return {
        "operating_cost": round(run.operating_cost, 6),
        "unserved_kwh": round(sum(run.mismatches_kwh("unserved").values(), 0.0), 6),
        "surplus_kwh": round(sum(run.mismatches_kwh("surplus").values(), 0.0), 6),
        **{key: round(value, 6) for key, value in run.co2.items()},
        **contract_figures(run),
        **_stored_change(run),
    }


def shortfall_sentences(run: Run) -> list[str]:
    cap_kg = run.design.site.max_co2_kg_per_year if run.design else None
    site, local = replace(run.plant, max_co2_kg_per_year=cap_kg), run.site_file.local
    found = [
        shortfall
        for good in run.mismatches_kwh("unserved")
        for period, plan in zip(run.periods, run.plans, strict=True)
        for shortfall in shortfalls(site, good, period, plan.schedule)
    ]
    found.sort(key=lambda shortfall: -shortfall.kwh)
    sentences = [
        f"{amount(s.kwh)} kWh of {s.good} is unserved from {local(s.start)} to {local(s.end)}: "
        f"{s.causes}."
        for s in sorted(found[:_MOST_SHORTFALLS], key=lambda shortfall: shortfall.start)
    ]
    if rest := found[_MOST_SHORTFALLS:]:
        total = amount(sum(shortfall.kwh for shortfall in rest))
        sentences.append(f"Smaller shortfalls, {len(rest)} in all, come to {total} kWh.")
    return sentences


def _stored_change(run: Run) -> dict[str, dict[str, float]]:
    """Needed to compare costs: a run that ends with emptier storages looks cheaper than it is."""
    start = run.periods[0].start
    if not isinstance(start, State):
        return {}
    changes = {
        name: round(float(run.column(f"{name}.soc_kwh")[-1]) - first_kwh, 6)
        for name, first_kwh in start.soc_kwh.items()
    }
    return {"stored_change_kwh": changes}


def mismatch_warnings(run: Run) -> Iterator[str]:
    for kind, text in _MISMATCH_TEXT.items():
        for good, kwh in run.mismatches_kwh(kind).items():
            power_kw = run.column(f"{good}.{kind}_kw")
            worst = int(power_kw.argmax())
            yield (
                f"{amount(kwh)} kWh {text.format(good)}, at worst "
                f"{amount(power_kw[worst])} kW at {run.site_file.local(run.times[worst])}."
            )


def _concession_warnings(run: Run) -> Iterator[str]:
    for period, plan in zip(run.periods, run.plans, strict=True):
        for own in concessions(run.plant, period, plan):
            first, *later = own.times
            more = f", and {len(later)} more time{'s' * (len(later) > 1)}" if later else ""
            yield f"{own.unit} {own.what}: from {run.site_file.local(first)}{more}."


def amount(value: float) -> str:
    """Whole numbers for large values, and enough digits for small ones."""
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return f"{value:.2g}" if 0 < abs(value) < 0.1 else f"{value:.2f}".removesuffix(".00")


def size_units(plant: Site) -> dict[str, str]:
    return {unit.name: unit.size_unit for unit in plant.of_kind(Sized)}


def flattened(summary: Mapping[str, Any]) -> dict[str, Any]:
    """With `outer.inner` for the keys of nested mappings."""
    flat: dict[str, Any] = {}
    for key, value in summary.items():
        inner = flattened(value) if isinstance(value, Mapping) else None
        flat |= {key: value} if inner is None else {f"{key}.{k}": v for k, v in inner.items()}
    return flat


def headlines(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Labels and values, for the terminal and the report."""
    currency, figures = summary["currency"], flattened(summary)
    days = ", typical days" if "days" in summary else ""
    rows = [
        (label, f"{amount(figures[key])} {unit}".strip())
        for label, key, unit in (
            (f"Total annual cost{days}", "total_annual_cost", currency),
            ("Total annual cost, full year", "full_year.total_annual_cost", currency),
            (f"Lower bound{days}", "lower_bound", currency),
            ("Investment", "investment", currency),
            ("Operating cost", "operating_cost", currency),
            ("Of that, demand charge", "demand_charge", currency),
            (f"Unserved{days}", "unserved_kwh", "kWh"),
            ("Unserved, full year", "full_year.unserved_kwh", "kWh"),
            ("Surplus", "surplus_kwh", "kWh"),
            ("Payback against the reference", "reference.payback_years", "years"),
            ("Windows", "windows", ""),
        )
        if figures.get(key) is not None
    ]
    if (regret := summary.get("regret")) is not None:
        share = summary["regret_share"]
        of_cost = "" if share is None else f" ({100 * share:z.2f} %)"
        rows.insert(
            0, ("Regret against perfect forecasts", f"{amount(regret)} {currency}{of_cost}")
        )
    for label, key in (
        ("CO2 a year", "full_year.annual_co2_kg"),
        ("CO2 a year", "annual_co2_kg"),
        ("CO2", "co2_kg"),
    ):
        if figures.get(key):
            rows.append((label, f"{amount(figures[key])} kg"))
            break
    if (share := summary.get("share_of_possible_saving")) is not None:
        rules, perfect = (summary["comparison"][k]["adjusted_cost"] for k in ("rules", "perfect"))
        if rules - perfect > SLIGHT_SHARE * abs(rules):
            rows.append(("Share of the possible saving", f"{100 * share:.1f} %"))
    gap = "unknown" if summary["gap"] is None else f"{100 * summary['gap']:.2f} %"
    return [*rows, ("Largest gap" if "windows" in summary else "Gap", gap)]


def scope(summary: Mapping[str, Any]) -> str:
    start, end = (summary[key][:16].replace("T", " ") for key in ("start", "end"))
    text = f"{start} to {end}"
    if days := summary.get("days"):
        text += f", on {len(days)} typical and extreme days"
    if forecast := summary.get("forecast"):
        text += f", with {forecast} forecasts"
    return text


def stress_label(margin: float, machine_out: str | None) -> str:
    return f"{machine_out} out" if machine_out else f"{100 * margin:g} % more demand"


def fails_under_stress(unserved_kwh: Mapping[str, float] | None, anyway_kwh: float) -> bool:
    """By more than the plant does on the data as they are. Both may be rounded to a Wh."""
    rounding_kwh = 0.01 + 1e-6 * anyway_kwh if anyway_kwh > NEGLIGIBLE_KWH else NEGLIGIBLE_KWH
    return sum((unserved_kwh or {}).values()) > anyway_kwh + rounding_kwh
