from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from hubsched_model import DAY

from .concessions import concessions
from .digits import amount, duration, energy
from .findings import Finding, mismatch_findings
from .own_limits import excess_text
from .run import Run
from .shiftable_loads import cut_times
from .shortfall import shortfalls
from .trading import trading_caveats

_MAX_SHORTFALLS = 10
_SHORTEST_MONTH = 28 * DAY
_DRAINED_SHARE = 0.1
_VERDICTS_ON_DEMAND = "more_demand", "unserved_as_operated", "not_operated"


def all_findings(run: Run, figures: Mapping[str, Any]) -> list[Finding]:
    checked, local = run.year or run, run.site_file.local
    findings = list(_mismatches(run))
    for period, plan in zip(checked.periods, checked.plans, strict=True):
        findings += concessions(checked.plant, period, plan, local)
    findings += run.findings
    findings += _largest_shortfalls(checked) or _largest_shortfalls(run)
    if not run.design:
        findings += _cost_caveats(run, figures)
        findings += cut_times(run.plant, run.periods[0], run.plans[0], local)
        findings += _rules_caveats(run)
    if run.command != "plan":
        findings += trading_caveats(run)
    has_own_verdict = any(finding.kind in _VERDICTS_ON_DEMAND for finding in findings)
    if not has_own_verdict and not checked.mismatch_kwh("unserved"):
        where = " on the typical days" if checked.on_typical_days else ""
        findings.append(Finding("served", "clear", f"All demand is served{where}."))
    return findings


def _mismatches(run: Run) -> Iterator[Finding]:
    """The typical days' total is left out where the check on every step has its own."""
    checked = {(finding.kind, finding.subject) for finding in run.findings}
    for finding in mismatch_findings(run.plant, run.plans, run.site_file.local, run.weights):
        if not run.year:
            yield finding
        elif (finding.kind, finding.subject) not in checked:
            yield replace(finding, text=f"On the typical days, {finding.text}")


def _largest_shortfalls(run: Run) -> list[Finding]:
    cap_kg = run.design.site.max_co2_kg_per_year if run.design else None
    site = replace(run.plant, max_co2_kg_per_year=cap_kg)
    by_size = [
        shortfall
        for good in site.goods
        for period, plan in zip(run.periods, run.plans, strict=True)
        for shortfall in shortfalls(site, good, period, plan.schedule)
    ]
    # The earliest is always listed, since it says how long there is to act.
    earliest = min((shortfall.start for shortfall in by_size), default=None)
    by_size.sort(key=lambda shortfall: (shortfall.start != earliest, -shortfall.kwh))
    largest = sorted(by_size[:_MAX_SHORTFALLS], key=lambda shortfall: shortfall.start)
    findings = [shortfall.finding(run.site_file.local) for shortfall in largest]
    if rest := by_size[_MAX_SHORTFALLS:]:
        total = amount(sum(shortfall.kwh for shortfall in rest))
        text = f"Smaller shortfalls, {len(rest)} in all, come to {total} kWh."
        findings.append(Finding("shortfall", "critical", text))
    return findings


def _rules_caveats(run: Run) -> Iterator[Finding]:
    """The rules see one step at a time, so a level or a minimum time can lead them past a limit."""
    if not (by_rules := run.traces and run.traces.by_rules):
        return
    for limit in run.plant.hard_limits:
        if excess := excess_text(limit, by_rules.schedule, run.site_file.local):
            text = f"The rules break the limit {limit.name}, and pay nothing for it, {excess}."
            yield Finding("unfair_reference", "caveat", text, limit.name)


def _cost_caveats(run: Run, figures: Mapping[str, Any]) -> Iterator[Finding]:
    if figures.get("demand_charge") and run.duration < _SHORTEST_MONTH * len(figures["bill"]):
        text = f"Demand charges count in full, although this covers only {duration(run.duration)}."
        if "comparison" in figures:
            text = "The operating cost has whole demand charges, and the comparison their share."
        yield Finding("part_month", "caveat", text)
    # The adjusted costs of a comparison already count the stored energy.
    if "comparison" in figures:
        return
    for unit in run.plant.storages:
        if (kwh := -figures["stored_change_kwh"][unit.name]) > _DRAINED_SHARE * unit.greatest_size:
            text = f"{unit.name} ends {energy(kwh)} emptier than it began"
            yield Finding("drained", "caveat", f"{text}, which the cost leaves out.", unit.name)
