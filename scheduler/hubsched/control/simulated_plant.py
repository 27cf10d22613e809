"""The simulated plant follows a plan's setpoints, and its balancing rule where the data differ."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime

from hubsched_model import Execution, Limits, Period, Plan, Series, Site, State
from hubsched_model.carry import state_after
from hubsched_model.counters import charged_peaks
from hubsched_model.optimise import Operator
from hubsched_model.plan import joined
from hubsched_model.problem import Setpoint
from hubsched_model.rule import ceiling_columns, cost_columns, movable_ports

from .outlook import must_run_ahead
from .window import Window

_DEAREST_MOVE, _SWITCHING = 1024, 8192
"""The rule's costs are scaled up to the first weight. Switching a kW of a machine has the other."""
_FIRST_LOWERED = 1 - 1e-6
"""This share cancels the cost of lowering an import, but leaves no gain without an error."""
_LIMITS = Limits(gap=0.0, seconds=60.0)


@dataclass(frozen=True)
class SimulatedPlant:
    operator: Operator
    steps_after: Callable[[datetime], Series | None] = lambda _: None
    """It tells the plant when its machines will have to run."""

    def __call__(self, window: Window, plan: Plan, actual: Series) -> Plan:
        site, state, forecast = self.operator.site, window.state, window.series
        executed, is_on_plan = [], True
        for index in range(actual.steps):
            step = plan.part(index, 1)
            expected, real = forecast.part(index, 1), actual.part(index, 1)
            is_on_plan &= all(real[name][0] == expected[name][0] for name in real.columns)
            if not is_on_plan:
                step = self.followed(state, step, real)
            executed.append(step)
            if index + 1 < actual.steps:
                state = state_after(site, state, step.schedule, real)
        return joined(executed, plan.gap)

    def followed(self, state: State, step: Plan, real: Series) -> Plan:
        execution = Execution(
            must_run_ahead=must_run_ahead(self.operator.site, self.steps_after(real.end)),
            setpoints=list(_setpoints(self.operator.site, state, step, real)),
        )
        followed = self.operator.follow(Period(real, state, execution=execution), _LIMITS)
        return replace(followed, marginal_costs=step.marginal_costs)


def _setpoints(site: Site, state: State, step: Plan, real: Series) -> Iterator[Setpoint]:
    planned, rule = step.schedule.row(0), step.rule_at(0)
    costs = (abs(value) for name, value in rule.items() if name.endswith("_cost_per_kwh"))
    scale = _DEAREST_MOVE / max(costs, default=1.0)
    for port in movable_ports(site):
        column, (up, down) = port.column, (scale * rule[name] for name in cost_columns(port))
        yield Setpoint(column, planned[column], up, down)
        if charges := [peak for peak in charged_peaks(site) if peak.column == column]:
            ceiling_kw, cost = (rule[name] for name in ceiling_columns(port.name))
            # What the meter has registered by now is paid for.
            registered_kw = min(peak.free_kw(state, real)[0] for peak in charges)
            ceiling_kw = max(ceiling_kw, registered_kw) if cost else 0.0
            yield Setpoint(column, max(ceiling_kw, planned[column]), scale * cost, 0.0)
            # An import above the ceiling is the first thing to be lowered.
            yield Setpoint(column, ceiling_kw, _FIRST_LOWERED * down * bool(cost), 0.0)
    for machine in site.machines:
        column = f"{machine.name}.on"
        weight = _SWITCHING * machine.greatest_size
        yield Setpoint(column, planned[column], weight, weight)
