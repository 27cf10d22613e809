"""The one closed loop plans a window, executes its first steps, and carries the state on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from hubsched_model import Period, Plan, Series, Site, State
from hubsched_model.audit import audit_plan, require_clean
from hubsched_model.carry import state_after
from hubsched_model.plan import may_stall
from hubsched_model.ports import schedule_columns

from .memory import Memory
from .outlook import Outlook
from .window import Window, build_window

Policy = Callable[[Window, Memory], tuple[Plan, Memory]]
Plant = Callable[[Window, Plan, Series], Plan]
"""It is given the actual data of the plan's first steps, and returns what it did in them."""


def exact_plant(window: Window, plan: Plan, actual: Series) -> Plan:
    """A plan that was made on the actual data can be executed as it stands."""
    return plan.part(0, actual.steps)


@dataclass(frozen=True)
class Turn:
    outlook: Outlook
    plan: Plan
    executed: Plan


class Loop:
    def __init__(
        self,
        site: Site,
        actual: Series,
        state: State,
        policy: Policy,
        plant: Plant = exact_plant,
        memory: Memory | None = None,
    ) -> None:
        self.site, self.actual, self._policy, self._plant = site, actual, policy, plant
        self.state = self._first_state = state
        self.memory, self.steps = memory or Memory(), 0
        self._table = _Table(site, actual)

    @property
    def now(self) -> datetime:
        return self.actual.time(self.steps)

    def run(
        self,
        forecast: Callable[[datetime], Outlook],
        after_turn: Callable[[Turn], None] = lambda _: None,
    ) -> Plan:
        """Operate to the end of the data. Auditing the whole checks every seam between windows."""
        while self.steps < self.actual.steps:
            after_turn(self.turn(forecast(self.now)))
        executed = self.executed(self.steps)
        require_clean(audit_plan(self.site, Period(self.actual, self._first_state), executed))
        return executed

    def turn(self, outlook: Outlook) -> Turn:
        window = build_window(self.site, self.state, outlook, self.memory)
        plan, self.memory = self._policy(window, self.memory)
        actual = self.actual.part(self.steps, window.executed_steps)
        executed = self._plant(window, plan, actual)
        self._table.put(self.steps, executed)
        self.state = state_after(self.site, self.state, executed.schedule, actual)
        self.steps += actual.steps
        return Turn(outlook, plan, executed)

    def executed(self, steps: int) -> Plan:
        """Join the first steps into one plan, whose gap is the largest of any window."""
        return self._table.plan(steps)

    def resume(self, executed: Plan) -> None:
        """Go on from the end of these first steps, and drop whatever was executed after them."""
        self.state, self.steps = self._first_state, executed.schedule.steps
        if self.steps:
            self._table.put(0, executed)
            self.state = state_after(self.site, self.state, executed.schedule, self.actual)


class _Table:
    """A year's executed steps take far less memory in arrays than as a plan for each."""

    def __init__(self, site: Site, actual: Series) -> None:
        self._actual, steps = actual, actual.steps
        self._columns = {name: np.zeros(steps) for name in schedule_columns(site)}
        self._costs, self._gaps = np.zeros(steps), np.zeros(steps)
        self._marginal_costs = {good: np.zeros(steps) for good in site.goods}
        self._stalls = {name: np.zeros(steps, bool) for name in may_stall(site)}

    def put(self, first: int, plan: Plan) -> None:
        steps = slice(first, first + plan.schedule.steps)
        self._costs[steps], self._gaps[steps] = plan.step_cost, plan.gap
        for name, values in self._columns.items():
            values[steps] = plan.schedule[name]
        for good, costs in self._marginal_costs.items():
            costs[steps] = plan.marginal_costs.get(good, np.nan)
        for name, flags in self._stalls.items():
            flags[steps] = plan.stalls.get(name, False)

    def plan(self, steps: int) -> Plan:
        costs = {
            g: row for g, row in self._marginal_costs.items() if np.isfinite(row[:steps]).any()
        }
        stalls = {name: flags for name, flags in self._stalls.items() if flags[:steps].any()}
        schedule, gap = (
            replace(self._actual, columns=self._columns),
            self._gaps[:steps].max(initial=0),
        )
        whole = Plan(schedule, self._costs, float(gap), marginal_costs=costs, stalls=stalls)
        return whole.part(0, steps)
