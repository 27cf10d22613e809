"""The one loop body. It knows no clock, no forecast source and no plant: the caller has those."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime

from hubsched_model.errors import InfeasibleError
from hubsched_model.optimise import Operator
from hubsched_model.plan import NEGLIGIBLE_KWH, Plan
from hubsched_model.problem import Limits, Margin, Period, StorageEnd
from hubsched_model.series import Series
from hubsched_model.site import Site
from hubsched_model.state import State

from .storage_ends import running_values, storage_ends, window_values


class Cycle:
    """Plans window after window for one plant."""

    def __init__(
        self, site: Site, limits: Limits, found: Callable[[Plan], None] = lambda _: None
    ) -> None:
        """`found` hears of every audited plan on the way to the final one."""
        self.site, self.limits, self._found = site, limits, found
        self._operator = Operator(site)
        self.begin_from(None, {})

    def begin_from(self, schedule: Series | None, values_per_kwh: Mapping[str, float]) -> None:
        """Forget the last window: `schedule` is in force, and the data may have changed.

        The values of stored energy are those at its start, or else at the next window's.
        """
        self._previous, self._values_per_kwh = schedule, values_per_kwh
        self._ends: dict[str, StorageEnd] = {}
        self._ends_at: datetime | None = None

    def plan(
        self,
        state: State,
        window: Series,
        spans: tuple[int, ...] = (),
        margins: Mapping[str, Margin] | None = None,
    ) -> Plan:
        """An audited plan for the forecast `window`, from the state at its start."""
        plan = self._demand_first(replace(self.period(state, window, spans), margins=margins or {}))
        self._previous = plan.schedule
        return plan

    def period(self, state: State, window: Series, spans: tuple[int, ...]) -> Period:
        """The problem that is solved first."""
        period = Period(window, state, spans=spans)
        # Windows that end together must value that moment alike, or each would undo the last.
        if self._ends_at != window.end:
            elapsed = window.start - (self._previous or window).start
            own = window_values(self._operator, period, self.limits)
            self._values_per_kwh = running_values(self._values_per_kwh, own, elapsed)
            self._ends = storage_ends(self.site, state.soc_kwh, self._values_per_kwh)
            self._ends_at = window.end
        return replace(period, storage_ends=self._ends)

    def _demand_first(self, period: Period) -> Plan:
        """A final storage level yields where it is out of reach or would leave demand unserved."""
        if not period.storage_ends:
            return self._solve(period)
        try:
            plan = self._solve(period)
        except InfeasibleError:
            plan = None
        if plan and plan.unserved_kwh(self.site) <= NEGLIGIBLE_KWH:
            return plan

        unavoidable_kwh = self._solve(replace(period, storage_ends={})).unserved_kwh(self.site)
        if plan and plan.unserved_kwh(self.site) <= unavoidable_kwh + NEGLIGIBLE_KWH:
            return plan
        penalty = self.site.unserved_penalty_per_kwh
        yielding = {
            name: replace(end, below_cost_per_kwh=min(end.below_cost_per_kwh, penalty))
            for name, end in period.storage_ends.items()
        }
        # The small allowance covers the rounding of the schedule that the figure came from.
        cap_kwh = unavoidable_kwh + 1e-7
        return self._solve(replace(period, storage_ends=yielding, max_unserved_kwh=cap_kwh))

    def _solve(self, period: Period) -> Plan:
        # Starting from the last plan is faster, and keeps near-equal plans from flipping units.
        plan = self._operator.operate(period, self.limits, hint=self._previous)
        plan = replace(plan, values_per_kwh=self._values_per_kwh)
        self._found(plan)
        return plan
