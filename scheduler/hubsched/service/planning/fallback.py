"""The order in which a plan comes: optimum, incumbent, previous plan, rules."""

from dataclasses import replace

from hubsched_model import Plan, Series
from hubsched_model.counters import may_be_cut_off
from hubsched_model.ports import schedule_columns

from ...rolling.shift import MisfitError, carried_on
from ...rules.dispatch import dispatch_by_rules
from ..cycles import ChosenPlan, Window
from ..setup import Setup
from .solver import Answer


def solved(setup: Setup, window: Window, plan: Plan, answer: Answer) -> ChosenPlan:
    if answer.failure:
        return ChosenPlan(plan, "incumbent", answer.failure, window.series)
    if not (plan.is_proven or setup.limits.is_met_by(plan.gap)):
        reason = f"the time limit of {setup.limits.seconds:g} s came before the gap was proven"
        return ChosenPlan(plan, "incumbent", reason, window.series)
    return ChosenPlan(plan, "optimal", "", window.series)


def fallen_back(setup: Setup, window: Window, previous: ChosenPlan | None, why: str) -> ChosenPlan:
    why = why.removesuffix(".")
    if previous:
        try:
            basis = _basis(setup, window, previous)
            # It has to last until the next scheduled cycle.
            due = setup.cycles.floor(basis.start) + setup.cycles.length
            plan = carried_on(setup.site, previous.plan, basis, window.state, basis.index(due))
            return ChosenPlan(plan, "previous", why, basis.part(0, plan.schedule.steps))
        except MisfitError as misfit:
            why += f", and the previous plan does not fit: {misfit}"
    plan = dispatch_by_rules(setup.site, window.state, window.series)
    plan = replace(plan, guides=previous.plan.guides if previous else {})
    why += "".join(
        f"; {name} is stopped for lack of input" + " or by a limit" * _is_limited(setup, name)
        for name in plan.stalls
    )
    return ChosenPlan(plan, "rules", why, window.series)


def _is_limited(setup: Setup, name: str) -> bool:
    return any(may_be_cut_off(setup.site, own) for own in setup.site.machines if own.name == name)


def _basis(setup: Setup, window: Window, previous: ChosenPlan) -> Series:
    """The data that the previous plan was made on, from now on, with the present switches."""
    old, new = previous.basis, window.series
    has_same_shape = old.step == new.step and old.columns.keys() == new.columns.keys()
    if not has_same_shape or set(previous.plan.schedule.columns) != set(
        schedule_columns(setup.site)
    ):
        raise MisfitError("the site file has changed")
    if (new.start - old.start) % old.step or not old.start <= new.start < old.end:
        raise MisfitError("it does not cover this step")
    basis = old.part(old.index(new.start), new.steps)
    switches = {name: new[name][: basis.steps] for name in setup.machine_switches}
    return replace(basis, columns={**basis.columns, **switches})
