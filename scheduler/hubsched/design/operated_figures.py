"""The weeks that the scheduler operated become the summary's `as_operated`, and its verdicts."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from hubsched_model import NEGLIGIBLE_KWH

from ..finance.terms import terms_of
from ..inputs import SiteFile
from ..results.digits import amount, counted, listed, money, percent
from ..results.findings import Finding
from .as_operated import Operated
from .operated_week import Week

_SAMPLED_CO2_TOLERANCE = 0.02
_LARGE_SHARE = 0.2
"""If operation takes more of the saving than this, it may change the decision."""


def operated_figures(
    site_file: SiteFile, plant: Operated, reference: Operated | None, figures: Mapping[str, Any]
) -> dict[str, Any]:
    weeks = [
        {
            "start": site_file.local(week.data.start),
            "end": site_file.local(week.data.end),
            "kind": "hardest" if week.is_hardest else "sample",
            "demand_margin": week.demand_margin,
            "unserved_kwh": _rounded(sum(_unserved_kwh([week], g) for g in site_file.site.goods)),
            "extra_cost": _rounded(extra_cost),
        }
        for week, extra_cost in zip(plant.weeks, plant.extra_costs, strict=True)
    ]
    reference = Operated() if reference is None else reference
    own, other = plant.annual_extra_cost, reference.annual_extra_cost
    saving = error = value = None
    if own is not None and other is not None:
        saving = figures["reference"]["annual_saving"] - (own - other)
        error = _standard_error(plant, reference)
        if "finance" in figures and (terms := terms_of(site_file)):
            value = figures["finance"]["net_present_value"] - (own - other) / terms.annuity
    return {
        "forecast": "learned",
        "weeks": weeks,
        "unserved_kwh": {g: _rounded(_unserved_kwh(plant.weeks, g)) for g in site_file.site.goods},
        "annual_extra_cost": _rounded(own),
        "reference_annual_extra_cost": _rounded(other),
        "annual_saving": _rounded(saving),
        "annual_saving_error": _rounded(error),
        "net_present_value": _rounded(value),
        "annual_co2_kg": _rounded(plant.annual_co2_kg),
    }


def _unserved_kwh(weeks: Sequence[Week], good: str) -> float:
    """Weeks may overlap, and a step then counts with its larger shortfall."""
    steps_kwh: dict[int, float] = {}
    for schedule in (week.executed.schedule for week in weeks):
        kwh = schedule[f"{good}.unserved_kw"] * schedule.step_hours
        for start_s, step_kwh in zip(schedule.starts_s.tolist(), kwh.tolist(), strict=True):
            steps_kwh[start_s] = max(steps_kwh.get(start_s, 0.0), step_kwh)
    return sum(steps_kwh.values())


def _standard_error(plant: Operated, reference: Operated) -> float | None:
    """It is the jackknife's. Where both plants ran the same weeks, their errors partly cancel."""
    own, other = plant.annual_extra_without, reference.annual_extra_without
    if not own:
        return None
    samples = [list(own.values()), list(other.values())]
    if own.keys() == other.keys():
        samples = [[own[start] - other[start] for start in own]]
    return float(np.sqrt(sum((len(costs) - 1) * np.var(costs) for costs in samples if costs)))


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 6) + 0.0


def operated_findings(
    site_file: SiteFile, plant: Operated | None, figures: Mapping[str, Any]
) -> Iterator[Finding]:
    if plant is None or plant.skipped_since:
        if figures.get("reference", {}).get("serves_as_well"):
            text = "The saving assumes foresight. The scheduler has not run the plant"
            why = "" if plant is None else f", since {plant.skipped_since}"
            yield Finding("foresight", "caveat", f"{text}{why}.")
        return
    if plant.failures:
        weeks = f"{len(plant.failures)} of {len(plant.failures) + len(plant.weeks)} weeks"
        reasons = listed(list(dict.fromkeys(plant.failures)))
        text = f"The scheduler has not run the plant through {weeks}, since {reasons}."
        yield Finding("not_operated", "caution", text)
    if not plant.weeks:
        return
    if shortfalls := list(_shortfalls(site_file, plant.weeks)):
        yield from shortfalls
    elif not plant.failures:
        yield Finding("operated", "clear", _all_served(plant.weeks))
    if plant.replanned_steps != site_file.every_steps:
        text = (
            "To save time, the scheduler planned those weeks only once an hour, which costs "
            "somewhat more. With --operated-weeks it keeps to schedule.every."
        )
        yield Finding("operated_hourly", "note", text)
    yield from _lacking_reserves(site_file, plant.weeks)
    yield from _broken_cap(site_file, plant)
    yield from _lost_saving(site_file, figures)


def _shortfalls(site_file: SiteFile, weeks: Sequence[Week]) -> Iterator[Finding]:
    """A shortfall with the data's own demand is told in place of one with the margin."""
    plain = [week for week in weeks if not week.demand_margin]
    for good in site_file.site.goods:
        column = f"{good}.unserved_kw"
        told = plain if _unserved_kwh(plain, good) > NEGLIGIBLE_KWH else weeks
        if (kwh := _unserved_kwh(told, good)) > NEGLIGIBLE_KWH:
            worst = max(told, key=lambda week: week.executed.schedule[column].max())
            unserved_kw, margin = worst.executed.schedule[column], worst.demand_margin
            time = worst.data.time(int(unserved_kw.argmax()))
            higher = f" and {100 * margin:g} % more demand" if margin else ""
            text = (
                f"Run by the scheduler with learned forecasts{higher}, the plant leaves "
                f"{amount(kwh)} kWh of {good} unserved, at worst {amount(unserved_kw.max())} kW at "
                f"{site_file.local(time)}."
            )
            yield Finding("unserved_as_operated", "warning", text, good, time)


def _all_served(weeks: Sequence[Week]) -> str:
    hardest = [week for week in weeks if week.is_hardest]
    where = f"a sample of {counted(len(weeks) - len(hardest), 'week')}"
    if hardest:
        which = "hardest week" if len(hardest) == 1 else f"{len(hardest)} hardest weeks"
        margin = hardest[0].demand_margin
        higher = f", even with {100 * margin:g} % more demand," if margin else ""
        where = f"the {which}{higher} and in {where}"
    return f"Run by the scheduler with learned forecasts, the plant serves all demand in {where}."


def _lacking_reserves(site_file: SiteFile, weeks: Sequence[Week]) -> Iterator[Finding]:
    """The margin need not be met with the reserves held, so only the data's demand counts."""
    plain = [week.executed for week in weeks if not week.demand_margin]
    for name in (reserve.name for reserve in site_file.site.reserves):
        column = f"{name}.lacking_kw"
        if sum(plan.energy_kwh(column) for plan in plain) > NEGLIGIBLE_KWH:
            worst = max((plan.schedule for plan in plain), key=lambda s: s[column].max())
            time = worst.time(int(worst[column].argmax()))
            text = (
                f"Run by the scheduler, the plant cannot always hold what it has promised of "
                f"{name}. At worst {amount(worst[column].max())} kW are lacking, at "
                f"{site_file.local(time)}. That loses the revenue, and no fine is counted."
            )
            yield Finding("lacking_as_operated", "caution", text, name, time)


def _broken_cap(site_file: SiteFile, plant: Operated) -> Iterator[Finding]:
    cap_kg, emitted_kg = site_file.document.design.max_co2_kg_per_year, plant.annual_co2_kg or 0.0
    if cap_kg is not None and emitted_kg > (1 + _SAMPLED_CO2_TOLERANCE) * cap_kg + 1:
        text = (
            f"Steered only by its price of CO2, the plant emits about {amount(emitted_kg)} kg a "
            f"year, with a cap of {amount(cap_kg)}. A yearly budget of co2 holds it to the cap. "
            "The saving as operated counts the excess at that price."
        )
        yield Finding("co2_as_operated", "warning", text)


def _lost_saving(site_file: SiteFile, figures: Mapping[str, Any]) -> Iterator[Finding]:
    operated, currency = figures["as_operated"], site_file.document.currency
    if operated["annual_saving"] is None or not figures["reference"]["serves_as_well"]:
        return
    foreseen, value = figures["reference"]["annual_saving"], operated["net_present_value"]
    lost = foreseen - operated["annual_saving"]
    is_turned = value is not None and value < 0 < figures["finance"]["net_present_value"]
    if foreseen > 0 and (lost > _LARGE_SHARE * foreseen or is_turned):
        share = percent(lost / foreseen) if lost < foreseen else "all"
        turned = " The net present value is then negative." if is_turned else ""
        text = (
            f"Without knowing the future, operation costs {money(lost, currency)} a year more, "
            f"which is {share} of the saving.{turned}"
        )
        yield Finding("saving_as_operated", "caution", text)
