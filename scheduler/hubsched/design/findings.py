"""These verdicts say how far the search, the check and the data can be trusted."""

from collections.abc import Iterator
from dataclasses import replace

from hubsched_model import NEGLIGIBLE_KWH, Boundary, Limits
from hubsched_model.audit import operating_cost_by_item
from hubsched_model.counters import NetMeter, Peak
from hubsched_model.design import Design
from hubsched_model.errors import SCALING_ADVICE
from hubsched_model.problem import repeats_per_year

from ..results.digits import amount, duration
from ..results.findings import Finding, gap_findings, mismatch_findings
from ..results.fit import column_fits
from ..results.run import Run
from .outcome import COST_TOLERANCE, CheckedDesign
from .rounds import PENALTY_FACTOR

_NOTEWORTHY_MEAN_ERROR, _NOTEWORTHY_PART_SHARE = 0.01, 0.08
_NOTEWORTHY_START_SHARE = 0.002


def design_findings(
    run: Run,
    outcome: CheckedDesign,
    limits: Limits,
    penalty_per_kwh: float,
    *,
    was_interrupted: bool,
) -> Iterator[Finding]:
    """The penalty is the one with which the search began, at the study's prices."""
    yield from _search_findings(outcome, limits, was_interrupted=was_interrupted)
    yield from _year_findings(run, outcome)
    yield from _data_findings(run, outcome)
    yield from _penalty_findings(outcome.design, penalty_per_kwh)
    yield from _amendment_findings(run, outcome)


def _search_findings(
    outcome: CheckedDesign, limits: Limits, *, was_interrupted: bool
) -> Iterator[Finding]:
    if outcome.was_cut_short and not was_interrupted:
        text = "The time limit cut this run short, so a faster machine may give another result."
        yield Finding("cut_short", "note", text)
    if was_interrupted:
        text = "The run was interrupted. This is the best plant so far; a cheaper one may exist."
        yield Finding("gap", "warning", text)
    elif not limits.is_met_by(outcome.gap) and outcome.has_broken_down:
        text = "The solver failed on some plants, so the gap is not proven. The result is valid."
        yield Finding("gap", "warning", f"{text} {SCALING_ADVICE}")
    elif not limits.is_met_by(outcome.gap):
        yield from gap_findings(outcome.gap, limits)
    elif outcome.design.unserved_kwh > NEGLIGIBLE_KWH:
        within = "" if outcome.design.site.max_co2_kg_per_year is None else " within the CO2 cap"
        text = (
            f"Either no allowed plant serves that demand{within}, or serving it costs more than "
            "its penalty. Allow larger or more candidates, or raise unserved_penalty_per_kwh."
        )
        if all(unit.is_required or unit.exists for unit in outcome.design.site.candidates.values()):
            text = (
                f"Either the given plant cannot serve that demand{within}, or serving it costs "
                "more than its penalty. Enlarge a unit, add one, or raise unserved_penalty_per_kwh."
            )
        yield Finding("no_plant_serves", "warning", text)


def _year_findings(run: Run, outcome: CheckedDesign) -> Iterator[Finding]:
    if year := run.year:
        for finding in mismatch_findings(year.plant, year.plans, run.site_file.local, year.weights):
            yield replace(finding, text=f"On every step of the data, {finding.text}")
        cap_kg = outcome.design.site.max_co2_kg_per_year
        emitted_kg = repeats_per_year(year.periods) * year.co2["co2_kg"]
        if cap_kg is not None and emitted_kg > cap_kg * (1 + 1e-6) + 1e-3:
            text = (
                f"On every step of the data the plant emits {amount(emitted_kg - cap_kg)} kg of "
                "CO2 a year more than its cap. Allow cleaner or larger candidates."
            )
            yield Finding("co2_cap", "warning", text)
    elif run.on_typical_days:
        text = "The plant is not checked on every step of the data: no time was left for that."
        yield Finding("year_unchecked", "warning", text)
    if abs(outcome.misfit) > COST_TOLERANCE:
        text = (
            f"On every step of the data the plant costs {100 * abs(outcome.misfit):.1f} % "
            f"{'more' if outcome.misfit > 0 else 'less'} than on the typical days, so another "
            "plant may be better. More --typical-days fit better."
        )
        yield Finding("year_cost", "warning", text)


def _data_findings(run: Run, outcome: CheckedDesign) -> Iterator[Finding]:
    if not run.covers_all_seasons:
        text = f"The year's figures are scaled up from only {duration(run.duration)} of data."
        yield Finding("part_year", "caveat", text)
    yield from _part_period_findings(outcome.design)
    yield from _shiftable_findings(outcome.design)
    yield from _first_start_findings(outcome.year or outcome.design)
    for fit in column_fits(run):
        if abs(fit.mean_error) > _NOTEWORTHY_MEAN_ERROR:
            text = f"The typical days miss the mean of {fit.name} by {100 * fit.mean_error:+.1f} %."
            yield Finding("typical_days_fit", "note", text)
    if not all(plan.marginal_costs for plan in outcome.design.plans):
        text = "There are no marginal costs: the solver did not find them in time."
        yield Finding("no_marginal_costs", "note", text)


def _shiftable_findings(design: Design) -> Iterator[Finding]:
    site = design.site
    for load in site.shiftables:
        if site.demand_margin:
            text = f"demand_margin does not raise {load.name}, since it is a shiftable load."
            yield Finding("shiftable_left_out", "note", text, load.name)
        if site.firm_supply and load.good in site.firm_supply.goods:
            text = f"largest_unit_out keeps no capacity for the shiftable load {load.name}."
            yield Finding("shiftable_left_out", "note", text, load.name)


def _penalty_findings(design: Design, first_per_kwh: float) -> Iterator[Finding]:
    # Steering by a price of CO2 lifts the default a little, which is no raise.
    if (used := design.penalty_per_kwh) >= PENALTY_FACTOR * first_per_kwh:
        duty = "spare capacity or a sold reserve" if design.site.reserves else "spare capacity"
        text = (
            f"The default penalty of {used / PENALTY_FACTOR:g} a kWh left demand unserved or "
            f"{duty} short, so this design uses {used:g}. Set unserved_penalty_per_kwh to choose "
            "it yourself."
        )
        yield Finding("raised_penalty", "note", text)


def _amendment_findings(run: Run, outcome: CheckedDesign) -> Iterator[Finding]:
    for name, given in run.site_file.site.candidates.items():
        searched = outcome.design.site.candidates.get(name, given)
        if searched.greatest < given.greatest and not (searched.is_required or given.is_discrete):
            text = f"Sizes of {name} above {amount(searched.greatest)} are far beyond the site"
            yield Finding("size_range", "note", f"{text}, and were not searched.", name)
    for name in outcome.design.start_costs_between_days:
        text = f"The typical days hide starts of {name}, so they count them by its running hours."
        yield Finding("hidden_starts", "note", text, name)
    for good in dict.fromkeys(least.good for least in outcome.design.site.least_outputs):
        text = (
            f"A cheaper plant left {good} unserved when the scheduler ran it, so this one has "
            "more firm output. The lower bound and the gap hold among such plants."
        )
        yield Finding("firmer_plant", "note", text, good)


def _first_start_findings(design: Design) -> Iterator[Finding]:
    """Machines are off before the data, so scaling short data repeats a start that is not real."""
    if design.periods[0].start is Boundary.LINKED:
        return
    schedule, repeats = design.plans[0].schedule, repeats_per_year(design.periods)
    costs = operating_cost_by_item(design.plant, design.periods[0], schedule)
    for name in (machine.name for machine in design.plant.machines):
        annual_cost = repeats * float(costs[name, "starts"][0]) * schedule[f"{name}.on"][-1]
        if annual_cost > _NOTEWORTHY_START_SHARE * abs(design.total_annual_cost):
            text = (
                f"{name} runs as the data end, but is started as they begin. Scaled to a year, "
                f"that start costs {amount(annual_cost)} too much. Longer data lessen this."
            )
            yield Finding("first_start", "caution", text, name)


def _part_period_findings(design: Design) -> Iterator[Finding]:
    for account in design.accounts:
        if isinstance(account.counter, NetMeter):
            if len(account.billing.bills) < 12:
                text = "The data cover less than a year, so net metering misses other seasons."
                yield Finding("part_period", "note", f"{text} Use whole years.", account.item[0])
            continue
        counter, shares = account.counter, [bill.share for bill in account.billing.bills]
        if sum(share for share in shares if share < 1) <= _NOTEWORTHY_PART_SHARE * sum(shares):
            continue
        part, remedy = f"The data cover only part of a {counter.resets}", "Use whole {}s."
        text = f"{part}, so they get only that share of {counter.unit}."
        if isinstance(counter, Peak):
            if not counter.cost_per_kw:
                continue
            text = f"{part}, which bears its share of the demand charge but may miss its peak."
        yield Finding(
            "part_period", "note", f"{text} {remedy.format(counter.resets)}", counter.unit
        )
