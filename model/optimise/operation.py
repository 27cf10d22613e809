"""The schedules of a plant whose sizes are fixed."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

from ..audit import audit_plan, require_clean
from ..errors import InfeasibleError, SolveError
from ..milp.template import Template
from ..penalty import money_unit, penalty_per_kwh
from ..plan import NEGLIGIBLE_KWH, Plan, relative_gap
from ..problem import Boundary, Limits, Period
from ..programme import Programme
from ..series import Array, Series
from ..site import Site
from ..solve import Basis, FirstSteps, Outcome, Relaxation, WindowSearch, solve
from .ramp_times import finer_spans
from .ties import wastes_energy, with_free_energy_stored
from .usual import Usual

_NARROWEST_GAP = 1e-6
_KEPT_MODELS = 6
_LEAST_DUALS_S = 5.0
_WH_PER_KWH = 1000
"""A gap is absolute below one unit, which must then be a small one."""
_ROUNDING = 1e-4
_MOST_SETTLED_STEPS = 6
_WHOLE_STEPS_AFTER = 3
"""The relaxation is trusted only from so many steps after those that are executed."""


@dataclass
class _Model:
    """A compiled model, and where its last relaxation ended."""

    template: Template
    basis: Basis | None = None
    start: datetime | None = None

    def basis_for(self, series: Series) -> Basis | None:
        steps = -series.index(self.start or series.start)
        self.start = series.start
        if self.basis is None or not steps:
            return self.basis
        return self.basis.taken_from(*self.template.later(steps))


@dataclass(frozen=True)
class _Solved:
    plan: Plan
    outcome: Outcome
    relaxed_imbalance_kwh: float
    model: _Model
    period: Period
    money_unit: float
    """Of the programmes and the outcome."""
    programme: Programme
    capped: Programme
    """With a row for each thing that was minimised before the cost."""


class Operator:
    """Operates one plant. From period to period it keeps its models, and changes their numbers."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self._models: list[_Model] = []

    def operate(self, period: Period, limits: Limits, hint: Series | None = None) -> Plan:
        """The cheapest schedule. The search starts from the statuses in `hint`."""
        while True:
            best = self._feasible(period, limits, hint)
            if self.site.unserved_penalty_per_kwh is not None:
                best = self._narrowed(best, limits, hint)
            elif self._new_imbalance_kwh(best.plan, hint) > NEGLIGIBLE_KWH:
                best = self._balanced(best, limits)
            template = best.model.template
            if (duals := _committed_duals(best, limits)) is None:
                # The plan is worth more than its explanation.
                return best.plan
            gains = template.ramp_gains(best.outcome.values, duals)
            slack = max(limits.gap, _NARROWEST_GAP) * abs(best.outcome.objective)
            if (spans := finer_spans(period.spans, gains, slack)) == period.spans:
                return replace(
                    best.plan, marginal_costs=template.marginal_costs(best.money_unit * duals)
                )
            period, hint = replace(period, spans=spans), best.plan.schedule

    def follow(self, step: Period, limits: Limits) -> Plan:
        """The operation of one step that departs least from its setpoints."""
        best = self._feasible(step, limits, None)
        if best.plan.imbalance_kwh(self.site) > NEGLIGIBLE_KWH:
            best = self._balanced(best, limits)
        return replace(best.plan, gap=0.0)

    def usual(self, series: Series, spans: tuple[int, ...], limits: Limits) -> Usual:
        """How the plant would run if the series repeated, and machines could be partly on."""
        unit = money_unit(self.site, series)
        # Nothing is executed from this, so a must-run step without input is simply let go.
        for may_yield in (False, True):
            period = Period(series, Boundary.REPEATING, spans=spans, may_yield=may_yield)
            model = self._model(period)
            programme = model.template.programme(model.template.inputs(period)).weighted(1 / unit)
            for basis in (model.basis_for(series), None):
                relaxation = Relaxation(programme, basis, limits.seconds)
                if relaxation.solve():
                    model.basis = relaxation.basis()
                    return Usual(self.site, series, unit, model.template, programme, relaxation)
        raise relaxation.failure()

    def _feasible(self, period: Period, limits: Limits, hint: Series | None) -> _Solved:
        try:
            return self._solved(period, limits, hint)
        except InfeasibleError:
            # A final level yields before any machine does, and that is the caller's to do.
            if any(math.isinf(end.below_cost_per_kwh) for end in period.storage_ends.values()):
                raise
        return self._solved(replace(period, may_yield=True), limits, hint)

    def _narrowed(self, best: _Solved, limits: Limits, hint: Series | None) -> _Solved:
        """A small shortfall can hide inside the gap, so the gap is narrowed until none could."""
        limits = _brief(limits, best)
        while limits.is_met_by(best.plan.gap):
            kwh = min(
                self._new_imbalance_kwh(best.plan, hint),
                best.plan.imbalance_kwh(self.site) - best.relaxed_imbalance_kwh,
            )
            share = penalty_per_kwh(self.site, best.period) * kwh / best.money_unit
            share /= max(abs(best.outcome.objective), 1)
            limits = replace(limits, gap=max(share / 4, _NARROWEST_GAP), settled_gap=0.0)
            if kwh <= NEGLIGIBLE_KWH or best.plan.gap <= 2 * limits.gap:
                break
            try:
                narrowed = self._solved(best.period, limits, best.plan.schedule)
            except SolveError:
                break
            bound = max(narrowed.outcome.bound, best.outcome.bound)
            if (gap := relative_gap(narrowed.outcome.objective, bound)) >= best.plan.gap:
                break
            best = replace(narrowed, plan=replace(narrowed.plan, gap=gap))
        return best

    def _balanced(self, best: _Solved, limits: Limits) -> _Solved:
        """The cheapest of the plans with the least imbalance, however dear its last kWh is."""
        template, period = best.model.template, best.period
        goal = _WH_PER_KWH * template.imbalance_kwh
        statuses = template.statuses.ravel()
        with suppress(SolveError):
            search = WindowSearch(
                best.capped.minimising(goal), template.modes, None, _brief(limits, best)
            )
            least = search.run((statuses, best.outcome.values[statuses].round()))
            if least.objective < goal @ best.outcome.values - _WH_PER_KWH * NEGLIGIBLE_KWH:
                capped = best.capped.with_cap(goal, least.objective + _ROUNDING)
                search = WindowSearch(capped, template.modes, None, limits)
                outcome = search.run((statuses, least.values[statuses].round()))
                plan = self._plan(template, period, capped, outcome)
                return replace(best, plan=plan, outcome=outcome, capped=capped)
        return best

    def _solved(self, period: Period, limits: Limits, hint: Series | None) -> _Solved:
        model = self._model(period)
        template, basis = model.template, model.basis_for(period.series)
        inputs = template.inputs(period)
        unit = money_unit(self.site, period.series)
        capped = programme = template.programme(inputs).weighted(
            1 if period.setpoints else 1 / unit
        )
        start = template.commitment(hint, period.series) if hint else None
        for goal in template.concessions:
            least = solve(capped.minimising(goal), replace(limits, gap=0.0))
            capped, basis = capped.with_cap(goal, least.objective + _ROUNDING), None
            start = capped.integers, least.values[capped.integers].round()
        search = WindowSearch(capped, template.modes, basis, limits)
        model.basis = None
        outcome = search.run(start, _first_steps(template, period))
        model.basis = search.basis if capped is programme else None
        plan, relaxed_kwh = self._plan(template, period, capped, outcome, inputs), 0.0
        if search.relaxed is not None:
            relaxed_kwh = float(template.imbalance_kwh @ search.relaxed)
        return _Solved(plan, outcome, relaxed_kwh, model, period, unit, programme, capped)

    def _plan(
        self,
        template: Template,
        period: Period,
        programme: Programme,
        outcome: Outcome,
        inputs: Array | None = None,
    ) -> Plan:
        inputs = template.inputs(period) if inputs is None else inputs
        gap = relative_gap(outcome.objective, outcome.bound)
        plan = template.plan(period, inputs, outcome.values, gap)
        if not period.setpoints and wastes_energy(self.site, period.series, plan.schedule):
            values = with_free_energy_stored(template, programme, outcome.values)
            plan = template.plan(period, inputs, values, gap)
        require_clean(audit_plan(self.site, period, plan))
        return plan

    def _new_imbalance_kwh(self, plan: Plan, earlier: Series | None) -> float:
        """The imbalance beyond what the last window has looked into.

        That of the first step is about to happen, and is looked into again.
        """
        known_kwh = 0.0
        if earlier and earlier.columns.keys() == plan.schedule.columns.keys():
            second = plan.schedule.time(1)
            aheads = (s.part(max(s.index(second), 0), s.steps) for s in (earlier, plan.schedule))
            known_kwh = min(replace(plan, schedule=s).imbalance_kwh(self.site) for s in aheads)
        return plan.imbalance_kwh(self.site) - known_kwh

    def _model(self, period: Period) -> _Model:
        fitting = (model for model in self._models if model.template.fits(period))
        found = next(fitting, None) or _Model(Template(self.site, period))
        others = [model for model in self._models if model is not found]
        self._models = [found, *others[: _KEPT_MODELS - 1]]
        return found


def _first_steps(template: Template, period: Period) -> FirstSteps | None:
    steps = period.executed_steps
    if not 0 < steps <= _MOST_SETTLED_STEPS or not template.statuses.size:
        return None
    statuses = template.statuses[:, : steps + _WHOLE_STEPS_AFTER]
    return FirstSteps(statuses.ravel(), template.inputs_kw(steps))


def _brief(limits: Limits, first: _Solved) -> Limits:
    """An unavoidable shortfall can take very long to prove."""
    return replace(limits, seconds=min(limits.seconds, max(2.0, 5 * first.outcome.seconds)))


def _committed_duals(solved: _Solved, limits: Limits) -> Array | None:
    programme = solved.model.template.committed(solved.programme, solved.outcome.values)
    relaxation = Relaxation(programme, solved.model.basis, max(limits.seconds, _LEAST_DUALS_S))
    return relaxation.duals() if relaxation.solve() else None


def operate(site: Site, period: Period, limits: Limits) -> Plan:
    return Operator(site).operate(period, limits)


def relaxed_cost(site: Site, period: Period) -> float:
    """The least objective if machines could be partly on, less the penalty that even that pays."""
    template = Template(site, period, is_reusable=False)
    outcome = solve(template.programme(template.inputs(period)).relaxed, Limits(0.0, math.inf))
    imbalance_kwh = float(template.imbalance_kwh @ outcome.values)
    return outcome.objective - penalty_per_kwh(site, period) * imbalance_kwh
