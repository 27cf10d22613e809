"""The schedules of a plant whose sizes are fixed."""

import math
from dataclasses import dataclass, replace
from datetime import datetime

from ..audit import audit_plan, require_clean
from ..errors import OutOfTimeError
from ..milp.template import Template
from ..plan import NEGLIGIBLE_KWH, Plan, relative_gap
from ..problem import Boundary, Limits, Period
from ..programme import Programme
from ..series import Array, Series
from ..site import Site
from ..solve import Basis, Outcome, Relaxation, WindowSearch, solve

_NARROWEST_GAP = 1e-6
_KEPT_MODELS = 6
_LEAST_DUALS_S = 5.0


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
    programme: Programme


class Operator:
    """Operates one plant. From period to period it keeps its models, and changes their numbers."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self._models: list[_Model] = []

    def operate(self, period: Period, limits: Limits, hint: Series | None = None) -> Plan:
        """The cheapest schedule. The search starts from the statuses in `hint`."""
        best = self._solved(period, limits, hint)
        # A small shortfall can hide inside the gap, so the gap is narrowed until none could. The
        # time for that is short, because an unavoidable one can take very long to prove.
        seconds = min(limits.seconds, max(2.0, 5 * best.outcome.seconds))
        while (
            best.plan.gap <= limits.gap and (kwh := self._doubtful_kwh(best, hint)) > NEGLIGIBLE_KWH
        ):
            penalty = self.site.unserved_penalty_per_kwh * kwh
            share = penalty / max(abs(best.outcome.objective), 1)
            limits = replace(limits, gap=max(share / 4, _NARROWEST_GAP), seconds=seconds)
            if best.plan.gap <= 2 * limits.gap:
                break
            try:
                narrowed = self._solved(period, limits, best.plan.schedule)
            except OutOfTimeError:
                break
            bound = max(narrowed.outcome.bound, best.outcome.bound)
            if (gap := relative_gap(narrowed.outcome.objective, bound)) >= best.plan.gap:
                break
            best = replace(narrowed, plan=replace(narrowed.plan, gap=gap))
        return replace(best.plan, marginal_costs=_committed_costs(best, limits))

    def follow(self, step: Period, limits: Limits) -> Plan:
        """The operation of one step that departs least from its setpoints."""
        return replace(self._solved(step, limits, None).plan, gap=0.0)

    def marginal_costs(
        self, series: Series, spans: tuple[int, ...], limits: Limits
    ) -> dict[str, Array]:
        """What one more kWh of each good costs at each step, if the series repeats, relaxed."""
        period = Period(series, Boundary.REPEATING, spans=spans)
        model = self._model(period)
        programme = model.template.programme(model.template.inputs(period))
        for basis in (model.basis_for(series), None):
            relaxation = Relaxation(programme, basis, limits.seconds)
            if relaxation.solve():
                model.basis = relaxation.basis()
                return model.template.marginal_costs(relaxation.duals())
        raise relaxation.failure()

    def _solved(self, period: Period, limits: Limits, hint: Series | None) -> _Solved:
        model = self._model(period)
        template = model.template
        inputs = template.inputs(period)
        basis = model.basis_for(period.series)
        programme = template.programme(inputs)
        search = WindowSearch(programme, template.modes, basis, limits)
        model.basis = None
        outcome = search.run(template.commitment(hint, period.series) if hint else None)
        model.basis = search.basis
        gap = relative_gap(outcome.objective, outcome.bound)
        plan = template.plan(period, inputs, outcome.values, gap)
        require_clean(audit_plan(self.site, period, plan))
        if search.relaxed is None or plan.imbalance_kwh(self.site) <= NEGLIGIBLE_KWH:
            return _Solved(plan, outcome, 0.0, model, programme)
        relaxed = template.plan(period, inputs, search.relaxed, 0.0)
        return _Solved(plan, outcome, relaxed.imbalance_kwh(self.site), model, programme)

    def _doubtful_kwh(self, solved: _Solved, earlier: Series | None) -> float:
        """The imbalance beyond the relaxation's, and beyond what the last window has looked into.

        That of the first step is about to happen, and is looked into again.
        """
        plan, known_kwh = solved.plan, 0.0
        if earlier and earlier.columns.keys() == plan.schedule.columns.keys():
            second = plan.schedule.time(1)
            aheads = (s.part(max(s.index(second), 0), s.steps) for s in (earlier, plan.schedule))
            known_kwh = min(replace(plan, schedule=s).imbalance_kwh(self.site) for s in aheads)
        return plan.imbalance_kwh(self.site) - max(known_kwh, solved.relaxed_imbalance_kwh)

    def _model(self, period: Period) -> _Model:
        fitting = (model for model in self._models if model.template.fits(period))
        found = next(fitting, None) or _Model(Template(self.site, period))
        others = [model for model in self._models if model is not found]
        self._models = [found, *others[: _KEPT_MODELS - 1]]
        return found


def _committed_costs(solved: _Solved, limits: Limits) -> dict[str, Array]:
    """None at all if the LP fails: the plan is worth more than its explanation."""
    template = solved.model.template
    programme = template.committed(solved.programme, solved.outcome.values)
    relaxation = Relaxation(programme, solved.model.basis, max(limits.seconds, _LEAST_DUALS_S))
    return template.marginal_costs(relaxation.duals()) if relaxation.solve() else {}


def operate(site: Site, period: Period, limits: Limits) -> Plan:
    return Operator(site).operate(period, limits)


def relaxed_cost(site: Site, period: Period) -> float:
    """The least objective if machines could be partly on, less the penalty that even that pays."""
    template = Template(site, period, is_reusable=False)
    inputs = template.inputs(period)
    outcome = solve(template.programme(inputs).relaxed, Limits(0.0, math.inf))
    imbalance_kwh = template.plan(period, inputs, outcome.values, 0.0).imbalance_kwh(site)
    return outcome.objective - site.unserved_penalty_per_kwh * imbalance_kwh
