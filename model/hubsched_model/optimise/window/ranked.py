"""A period is solved by rank: trips, missed must-run steps and mismatch come before cost."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from ... import NEGLIGIBLE_KWH, Array, Limits, Period, Plan, Series, Site
from ...audit import audit_plan, require_clean
from ...errors import NO_ANSWER, InfeasibleError
from ...linear_program import LinearProgram
from ...milp.template import Template
from ...penalty import money_unit, penalty_per_kwh
from ...plan import relative_gap
from ...solve import Solution, WarmStart, WindowSearch, solve
from ..priorities import attempts, breaches
from .models import Model, Models
from .ties import wastes_energy, with_free_energy_stored

_NARROWEST_GAP = 1e-6
_WH_PER_KWH = 1000
"""Mismatch is minimised in Wh, since a gap is absolute below one unit."""
_ROUNDING = 1e-4


@dataclass(frozen=True)
class Solved:
    plan: Plan
    solution: Solution
    relaxed_mismatch_kwh: float
    model: Model
    period: Period
    money_unit: float
    """The linear programs and the solution count money in this unit."""
    lp: LinearProgram
    capped: LinearProgram
    """It has a row for each sum that was minimised before the cost."""
    search: WindowSearch

    def is_proven(self, limits: Limits) -> bool:
        return self.solution.meets_lookahead_gap or limits.is_met_by(self.plan.gap)


class RankedSolver:
    def __init__(self, site: Site) -> None:
        self.site, self.models = site, Models(site)

    def feasible(self, period: Period, limits: Limits, hint: Series | None) -> Solved:
        *earlier, last = attempts(self.site, period)
        for attempt in earlier:
            with suppress(InfeasibleError):
                return self.solved(attempt, limits, hint)
        return self.solved(last, limits, hint)

    def narrowed(self, best: Solved, limits: Limits, hint: Series | None) -> Solved:
        """A small shortfall can hide inside the gap, so the gap is narrowed until none could."""
        limits = _second_search_limits(limits, best)
        while best.is_proven(limits):
            kwh = min(
                self.new_mismatch_kwh(best.plan, hint),
                best.plan.mismatch_kwh(self.site) - best.relaxed_mismatch_kwh,
            )
            share = penalty_per_kwh(self.site, best.period) * kwh / best.money_unit
            share /= max(abs(best.solution.objective), 1)
            limits = replace(limits, gap=max(share / 4, _NARROWEST_GAP), lookahead_gap=0.0)
            if kwh <= NEGLIGIBLE_KWH or best.plan.gap <= 2 * limits.gap:
                break
            try:
                narrowed = self.solved(best.period, limits, best.plan.schedule)
            except NO_ANSWER:
                # The first plan is audited, and states its true gap and its mismatch.
                break
            bound = max(narrowed.solution.bound, best.solution.bound)
            if (gap := relative_gap(narrowed.solution.objective, bound)) >= best.plan.gap:
                break
            best = replace(narrowed, plan=replace(narrowed.plan, gap=gap))
        return best

    def balanced(self, best: Solved, limits: Limits) -> Solved:
        """Return the cheapest of the plans with the least mismatch, whatever its last kWh costs."""
        template, period = best.model.template, best.period
        goal = _WH_PER_KWH * template.mismatch_kwh
        statuses, brief = template.statuses.ravel(), _second_search_limits(limits, best)
        # Without an answer the first plan stands. It is audited, and states its mismatch.
        with suppress(*NO_ANSWER):
            search = WindowSearch(best.capped.minimising(goal), template.modes, WarmStart(), brief)
            least = search.run((statuses, best.solution.values[statuses].round()))
            if least.objective < goal @ best.solution.values - _WH_PER_KWH * NEGLIGIBLE_KWH:
                capped = best.capped.with_cap(goal, least.objective + _ROUNDING)
                search = WindowSearch(capped, template.modes, WarmStart(), limits)
                solution = search.run((statuses, least.values[statuses].round()))
                plan = self._plan(template, period, template.inputs(period), solution)
                return replace(best, plan=plan, solution=solution, capped=capped)
        return best

    def solved(self, period: Period, limits: Limits, hint: Series | None) -> Solved:
        model = self.models.fitting(period)
        template, warm_start = model.template, model.take_warm_start(period.series)
        inputs = template.inputs(period)
        unit = money_unit(self.site, period.series)
        capped = lp = template.lp(inputs).weighted(1 if period.execution.setpoints else 1 / unit)
        start = template.commitment(hint, period.series) if hint else None
        for goal in breaches(template):
            least = solve(capped.minimising(goal), replace(limits, gap=0.0))
            capped, warm_start = capped.with_cap(goal, least.objective + _ROUNDING), WarmStart()
            start = capped.integers, least.values[capped.integers].round()
        # Without a given penalty, any mismatch that rounding adds would take a search to undo.
        mismatch = template.mismatch_kwh if self.site.unserved_penalty_per_kwh is None else None
        search = WindowSearch(capped, template.modes, warm_start, limits, mismatch)
        solution = search.run(start, model.first_steps(period.execution.steps, period.series.step))
        model.warm_start = search.warm_start if capped is lp else WarmStart()
        plan, relaxed_kwh = self._plan(template, period, inputs, solution), 0.0
        if search.relaxed_values is not None:
            relaxed_kwh = float(template.mismatch_kwh @ search.relaxed_values)
        return Solved(plan, solution, relaxed_kwh, model, period, unit, lp, capped, search)

    def break_ties_towards_storage(self, best: Solved, seconds: float) -> Plan:
        """Among the plans that cost the same, choose the one that stores free energy."""
        template, period, solution = best.model.template, best.period, best.solution
        if not wastes_energy(self.site, period.series, best.plan.schedule):
            return best.plan
        values = with_free_energy_stored(template, best.capped, solution.values, seconds)
        if values is solution.values:
            return best.plan
        solution = replace(solution, values=values)
        plan = self._plan(template, period, template.inputs(period), solution)
        return replace(plan, gap=best.plan.gap)

    def _plan(self, template: Template, period: Period, inputs: Array, solution: Solution) -> Plan:
        gap = relative_gap(solution.objective, solution.bound)
        plan = template.plan(period, inputs, solution.values, gap)
        require_clean(audit_plan(self.site, period, plan))
        return plan

    def new_mismatch_kwh(self, plan: Plan, earlier: Series | None) -> float:
        """Count the mismatch of the first step, and any that the last plan did not have."""
        known_kwh = 0.0
        if earlier and earlier.columns.keys() == plan.schedule.columns.keys():
            second = plan.schedule.time(1)
            aheads = (s.part(max(s.index(second), 0), s.steps) for s in (earlier, plan.schedule))
            known_kwh = min(replace(plan, schedule=s).mismatch_kwh(self.site) for s in aheads)
        return plan.mismatch_kwh(self.site) - known_kwh


def _second_search_limits(limits: Limits, first: Solved) -> Limits:
    """Cut the time short, since an unavoidable shortfall can take very long to prove.

    Counted effort already bounds the search, and its result must not depend on the clock.
    """
    if limits.effort_s < math.inf:
        return limits
    return replace(limits, seconds=min(limits.seconds, max(2.0, 5 * first.solution.seconds)))
