"""The daemon takes the optimum, or else the incumbent, the previous plan, or the rules."""

from collections.abc import Mapping

from hubsched_model import NEGLIGIBLE_KWH, Period, Plan, Series, Site
from hubsched_model.audit import audit_plan
from hubsched_model.counters import may_be_cut_off
from hubsched_model.ports import schedule_columns
from hubsched_model.rule import rule_columns
from hubsched_model.trading import with_columns

from ...control.balancing import with_rule
from ...control.carry_on import MisfitError, carried_on
from ...control.memory import Memory
from ...control.overrides import Hold, Kind, Override, broken_holds, overridden
from ...control.policies.merit_order import dispatch_by_rules
from ..cycles import ChosenPlan, PlannedWindow, Source
from ..setup import Setup
from ..snapshot import Snapshot
from .solver import Answer


def solved(setup: Setup, window: PlannedWindow, plan: Plan, answer: Answer) -> ChosenPlan:
    reason = answer.failure
    if not (reason or plan.is_proven):
        reason = f"the time limit of {setup.limits.seconds:g} s came before the gap was proven"
    source: Source = "incumbent" if reason else "optimal"
    return ChosenPlan(plan, source, reason, window.series, answer.memory)


def fallen_back(
    snapshot: Snapshot,
    window: PlannedWindow,
    holds: Mapping[str, Hold],
    previous: ChosenPlan | None,
    why: str,
) -> ChosenPlan:
    setup, site = snapshot.setup, snapshot.planned_site
    why, memory = why.removesuffix("."), Memory(guides=previous.memory.guides if previous else {})
    if previous:
        try:
            basis = _basis(setup, window, previous)
            # It has to last until the next scheduled cycle.
            due = setup.cycles.floor(basis.start) + setup.cycles.length
            plan = carried_on(site, previous.plan, basis, window.state, basis.index(due))
            basis = basis.part(0, plan.schedule.steps)
            if broken := broken_holds(holds, plan.schedule):
                raise MisfitError(f"it would switch {broken[0]} too soon")
            # A reload can change the rule's figures, and an earlier release stored none.
            if plan.rule.keys() != set(rule_columns(site)):
                plan = with_rule(site, Period(basis, window.state), memory, plan)
            return ChosenPlan(plan, "previous", why, basis, memory)
        except MisfitError as misfit:
            why += f", and the previous plan does not fit: {misfit}"
    plan = _by_rules(site, window, holds)
    plan = with_rule(site, Period(window.series, window.state), memory, plan)
    for machine in site.machines:
        if machine.name in plan.stalls:
            limit = " or by a limit" if may_be_cut_off(site, machine) else ""
            why += f"; {machine.name} is stopped for lack of input{limit}"
    return ChosenPlan(plan, "rules", why, window.series, memory)


def _by_rules(site: Site, window: PlannedWindow, holds: Mapping[str, Hold]) -> Plan:
    """Statuses hold unless that leaves the present step out of balance."""
    series = window.series
    free, kept = dispatch_by_rules(site, window.state, series), []
    for machine in site.machines:
        if (hold := holds.get(machine.name)) is None:
            continue
        held = series.part(0, series.index(hold.until))
        # A hold gives way to every stated limit.
        if held[machine.available].all() and not held[machine.must_run].any():
            kind: Kind = "must_run" if hold.running else "unavailable"
            kept.append(Override(machine.name, kind, series.start, hold.until))
    if not kept:
        return free
    calm = dispatch_by_rules(site, window.state, overridden(site, series, kept))
    added_kwh = calm.part(0, 1).mismatch_kwh(site) - free.part(0, 1).mismatch_kwh(site)
    is_sound = not audit_plan(site, Period(series, window.state), calm)
    return calm if is_sound and added_kwh <= NEGLIGIBLE_KWH else free


def _basis(setup: Setup, window: PlannedWindow, previous: ChosenPlan) -> Series:
    """Return the previous plan's data from now on, with the present switches and deals."""
    old, new = previous.basis, window.series
    has_same_shape = old.step == new.step and old.columns.keys() == new.columns.keys()
    if not has_same_shape or set(previous.plan.schedule.columns) != set(
        schedule_columns(setup.site)
    ):
        raise MisfitError("the site file has changed")
    if (new.start - old.start) % old.step or not old.start <= new.start < old.end:
        raise MisfitError("it does not cover this step")
    basis = old.part(old.index(new.start), new.steps)
    names = [*setup.site_file.stated_switches, *setup.site_file.open_columns]
    names += (market.position_kw for _, market in setup.site.markets)
    names += (reserve.sold_kw for reserve in setup.site.reserves)
    return with_columns(basis, {name: new[name][: basis.steps] for name in names})
