"""The one loop body. It knows no clock, no forecast source and no plant: the caller has those."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial

from hubsched_model import NEGLIGIBLE_KWH, InfeasibleError, Limits, Period, Plan, Series, Site
from hubsched_model.optimise import Operator
from hubsched_model.penalty import penalty_per_kwh, site_penalty_per_kwh

from .guide_estimates import refreshed
from .guides import guided
from .machine_ends import gains_per_hour, machine_values
from .storage_ends import has_all_values, running_means, storage_ends, time_to_value, window_values
from .task import Task

_STORED_TIMES = 20


class Cycle:
    """Plans window after window for one plant."""

    def __init__(
        self, site: Site, limits: Limits, found: Callable[[Plan], None] = lambda _: None
    ) -> None:
        """`found` hears of every audited plan on the way to the final one."""
        self.site, self.limits, self._found = site, limits, found
        self._operator = Operator(site)
        self._guided: Task | None = None
        self._guides: Mapping[str, float] = {}
        self.begin_from(None, {})

    def begin_from(self, schedule: Series | None, values_per_kwh: Mapping[str, float]) -> None:
        """Forget the last window: `schedule` is in force, and the data may have changed.

        The values of stored energy are those at its start, or else at the next window's.
        """
        self._previous, self._values_per_kwh = schedule, values_per_kwh
        self._valued: Period | None = None
        self._gains_per_hour: Mapping[str, float] | None = None

    def plan(self, task: Task) -> Plan:
        """An audited plan for the task's window."""
        plan = self._demand_first(self.period(task))
        self._previous = plan.schedule
        return plan

    def period(self, task: Task) -> Period:
        """The problem that is solved first."""
        if task is not self._guided:
            self._guided, self._guides = (
                task,
                refreshed(self.site, task.state, task.guidance, self.limits),
            )
        guidance = replace(task.guidance, known=self._guides)
        own = guided(self.site, Period(task.window, task.state), guidance)
        # Windows with the same end share their end values, so that their plans agree.
        if self._valued is None or self._valued.series.end != task.window.end:
            self._valued = self._with_values(task, own.budget_prices)
        return replace(
            self._valued,
            series=task.window,
            start=task.state,
            spans=task.spans,
            margins=task.margins,
            must_run_ahead=task.outlook.must_run,
            executed_steps=task.executed_steps,
            budget_prices=own.budget_prices,
            expected_peaks_kw=own.expected_peaks_kw,
            required_levels="limit",
        )

    def _with_values(self, task: Task, prices: Mapping[str, float]) -> Period:
        site, state, window = self.site, task.state, task.window
        penalty = site_penalty_per_kwh(site, window)
        cyclic = cache(
            partial(self._operator.cyclic, window, task.spans, self.limits, penalty, prices)
        )
        passed = time_to_value(window, (self._previous or window).start)
        if passed or not has_all_values(site, self._values_per_kwh):
            own = window_values(site, cyclic)
            self._values_per_kwh = running_means(self._values_per_kwh, own, passed)
        by_machine = {}
        if task.outlook.lasts and any(m.has_start_costs for m in site.machines):
            if passed or self._gains_per_hour is None:
                self._gains_per_hour = gains_per_hour(site, state, window, cyclic())
            by_machine = machine_values(site, window, self._gains_per_hour, task.outlook.lasts)
        # The penalty must also exceed stored values from earlier, dearer windows.
        dearest = max([0.0, *self._values_per_kwh.values()])
        penalty = max(penalty, _STORED_TIMES * dearest)
        return Period(
            window,
            state,
            storage_ends=storage_ends(site, state.soc_kwh, self._values_per_kwh),
            end_on_values=by_machine,
            penalty_per_kwh=site.unserved_penalty_per_kwh or penalty,
        )

    def _demand_first(self, period: Period) -> Plan:
        """A final or required level yields where it is out of reach or would shed demand."""
        if not period.storage_ends:
            return self._solve(period)
        try:
            plan = self._solve(period)
        except InfeasibleError:
            plan = None
        if plan and plan.unserved_kwh(self.site) <= NEGLIGIBLE_KWH:
            return plan

        free = self._solve(replace(period, storage_ends={}, required_levels="ignored"))
        unavoidable_kwh, period = free.unserved_kwh(self.site), replace(period, spans=free.spans)
        if plan and plan.unserved_kwh(self.site) <= unavoidable_kwh + NEGLIGIBLE_KWH:
            return plan
        penalty = penalty_per_kwh(self.site, period)
        yielding = {
            name: replace(end, below_cost_per_kwh=min(end.below_cost_per_kwh, penalty))
            for name, end in period.storage_ends.items()
        }
        # The small allowance covers the rounding of the schedule that the figure came from.
        cap_kwh = unavoidable_kwh + 1e-7
        period = replace(period, storage_ends=yielding, required_levels="wish")
        return self._solve(replace(period, max_unserved_kwh=cap_kwh))

    def _solve(self, period: Period) -> Plan:
        # Starting from the last plan is faster, and keeps near-equal plans from flipping units.
        plan = self._operator.operate(period, self.limits, hint=self._previous)
        plan = replace(plan, values_per_kwh=self._values_per_kwh, guides=self._guides)
        self._found(plan)
        return plan
