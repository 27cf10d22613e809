"""Build, solve and audit. This is the only way to the MILP, so no schedule leaves unaudited."""

from collections.abc import Sequence

import numpy as np

from .audit import audit_design, audit_plan, require_clean
from .errors import OutOfTimeError
from .milp.build import Milp, build
from .milp.cost import minimise_annual_cost, minimise_operating_cost
from .milp.extract import read_plans, read_sizing
from .milp.tracking import minimise_departure
from .plan import NEGLIGIBLE_KWH, Design, Plan, Sizing, relative_gap
from .problem import Boundary, Limits, Period, Setpoint
from .series import Array, Series
from .site import Site
from .solve import Outcome, solve

_NARROWEST_GAP = 1e-6


def operate(site: Site, period: Period, limits: Limits, hint: Series | None = None) -> Plan:
    """The cheapest schedule of a plant. The search starts from the statuses in `hint`."""
    milp = build(site, [period])
    minimise_operating_cost(milp)
    outcome = solve(milp.model, limits, hint=milp.commitment([hint]) if hint else ())
    return _without_hidden_imbalance(milp, period, outcome, limits)


def _without_hidden_imbalance(milp: Milp, period: Period, outcome: Outcome, limits: Limits) -> Plan:
    """A small shortfall can hide inside the gap, so the gap is narrowed until none could.

    The time for that is short, because an unavoidable one can take very long to prove.
    """
    site = milp.site
    plan = _audited_plan(milp, period, relative_gap(outcome.objective, outcome.bound))
    seconds = min(limits.seconds, max(2.0, 5 * outcome.seconds))
    while plan.gap <= limits.gap and (imbalance_kwh := plan.imbalance_kwh(site)) > NEGLIGIBLE_KWH:
        penalty = site.unserved_penalty_per_kwh * imbalance_kwh
        limits = Limits(max(penalty / max(abs(outcome.objective), 1) / 4, _NARROWEST_GAP), seconds)
        if plan.gap <= 2 * limits.gap:
            break
        try:
            narrowed = solve(milp.model, limits, hint=milp.commitment([plan.schedule]))
        except OutOfTimeError:
            break
        gap = relative_gap(narrowed.objective, max(narrowed.bound, outcome.bound))
        if gap >= plan.gap:
            break
        outcome, plan = narrowed, _audited_plan(milp, period, gap)
    return plan


def follow(
    site: Site,
    step: Period,
    setpoints: Sequence[Setpoint],
    imbalance_weight: float,
    limits: Limits,
) -> Plan:
    """The operation of one step that departs least from the setpoints."""
    milp = build(site, [step])
    minimise_departure(milp, setpoints, imbalance_weight)
    solve(milp.model, limits)
    return _audited_plan(milp, step, 0.0)


def design(
    site: Site, periods: Sequence[Period], limits: Limits, hint: Sequence[Series] = ()
) -> tuple[Design, float]:
    """Sizes and schedules from one exact MILP, with a lower bound on its objective."""
    milp = _design_milp(site, periods)
    outcome = solve(milp.model, limits, hint=milp.commitment(hint) if hint else ())
    return _audited_design(milp, periods), outcome.bound


def resize(current: Design, limits: Limits) -> Design:
    """The best sizes and dispatch for the on/off statuses of `current`."""
    milp = _design_milp(current.site, current.periods)
    for on, status in milp.commitment([plan.schedule for plan in current.plans]):
        on.bounds = (status, status)
    solve(milp.model, limits)
    return _audited_design(milp, current.periods)


def relaxed_sizing(site: Site, periods: Sequence[Period], limits: Limits) -> tuple[Sizing, float]:
    """Sizes if machines could be partly on, with a lower bound on the exact design's objective."""
    milp = _design_milp(site, periods)
    milp.relax_operation()
    outcome = solve(milp.model, limits)
    return read_sizing(milp), outcome.bound


def marginal_costs(site: Site, series: Series, limits: Limits) -> dict[str, Array]:
    """What one more kWh of each good costs at each step, in the relaxation of a repeated series."""
    milp = build(site, [Period(series, Boundary.REPEATING)])
    minimise_operating_cost(milp)
    milp.relax_operation()
    duals = solve(milp.model, limits, duals=True).duals
    ((block, ledger),) = milp.periods
    return {
        good: np.array([duals[block.balance[good, t]] for t in ledger.steps]) / series.step_hours
        for good in site.goods
    }


def _design_milp(site: Site, periods: Sequence[Period]) -> Milp:
    milp = build(site, periods)
    minimise_annual_cost(milp)
    return milp


def _audited_plan(milp: Milp, period: Period, gap: float) -> Plan:
    (plan,) = read_plans(milp, milp.site, gap)
    require_clean(audit_plan(milp.site, period, plan))
    return plan


def _audited_design(milp: Milp, periods: Sequence[Period]) -> Design:
    sizing = read_sizing(milp)
    plans = read_plans(milp, milp.site.with_sizes(sizing.sizes), 0.0)
    result = Design(milp.site, sizing, periods, plans)
    require_clean(audit_design(result))
    return result
