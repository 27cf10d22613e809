"""The one loop body. It knows no clock, no forecast source and no plant: the caller has those."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

from hubsched_model.errors import InfeasibleError
from hubsched_model.optimise import Operator
from hubsched_model.plan import NEGLIGIBLE_KWH, Plan
from hubsched_model.problem import Limits, Period, StorageEnd
from hubsched_model.series import Series
from hubsched_model.site import Site
from hubsched_model.state import State

from .storage_ends import storage_ends


class Cycle:
    """Plans window after window for one plant."""

    def __init__(
        self, site: Site, limits: Limits, found: Callable[[Plan], None] = lambda _: None
    ) -> None:
        """`found` hears of every audited plan on the way to the final one."""
        self.site, self.limits, self._found = site, limits, found
        self._operator = Operator(site)
        self.begin_from(None)

    def begin_from(self, schedule: Series | None) -> None:
        """Forget the last window: `schedule` is in force, and the data may have changed."""
        self._previous = schedule
        self._ends: dict[str, StorageEnd] = {}
        self._ends_at: datetime | None = None

    def plan(self, state: State, window: Series, spans: tuple[int, ...] = ()) -> Plan:
        """An audited plan for the forecast `window`, from the state at its start."""
        plan = self._demand_first(self.period(state, window, spans))
        self._previous = plan.schedule
        return plan

    def period(self, state: State, window: Series, spans: tuple[int, ...]) -> Period:
        """The problem that is solved first."""
        period = Period(window, state, spans=spans)
        # Windows that end together must value that moment alike, or each would undo the last.
        if self._ends_at != window.end:
            self._ends = storage_ends(self._operator, state.soc_kwh, period, self.limits)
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
        self._found(plan)
        return plan
