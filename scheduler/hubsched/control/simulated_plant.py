"""The simulated plant follows a plan's setpoints, and its balancing rule where the data differ."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from hubsched_model import Execution, Limits, Period, Plan, Series, Site, State
from hubsched_model.carry import state_after
from hubsched_model.counters import charged_peaks
from hubsched_model.markets import Reserve
from hubsched_model.optimise import Operator
from hubsched_model.plan import joined
from hubsched_model.ports import ports_of
from hubsched_model.problem import Setpoint
from hubsched_model.rule import ceiling_columns, cost_columns, movable_ports
from hubsched_model.trading import promised_kw, uncalled, with_columns

from .outlook import must_run_ahead
from .window import Window

_DEAREST_MOVE, _SWITCHING = 1024, 8192
"""The rule's costs are scaled up to the first weight. Switching a kW of a machine has the other."""
_BYSTANDER_MOVED, _RESERVE_LACKING, _CALL_MISSED, _CALL_EVADED = 2048, 4096, 16384, 1e5
"""These weights rank the duties of a reserve. All are below that of unserved demand."""
_DEAREST_EXCESS = 4 * _DEAREST_MOVE
"""An excess that has a price may outweigh any move, but switches no machine."""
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
            real, expected = (_as_promised(site, data, step) for data in (real, expected))
            is_on_plan &= all(_is_same(real[name][0], expected[name][0]) for name in real.columns)
            if not is_on_plan:
                step = self.followed(state, step, real)
            executed.append(step)
            if index + 1 < actual.steps:
                state = state_after(site, state, step.schedule, real)
        return joined(executed, plan.gap)

    def followed(self, state: State, step: Plan, real: Series) -> Plan:
        """The site's own errors are met first. A reserve is called on top of what then flows."""
        site, real = self.operator.site, _as_promised(self.operator.site, real, step)
        followed = self._nearest(state, uncalled(site, real), _setpoints(site, state, step, real))
        if called := [r for r in site.reserves if real[r.activation or 0.0][0]]:
            before = replace(followed, rule=step.rule)
            setpoints = *_setpoints(site, state, before, real), *_calls(site, called, before, real)
            followed = self._nearest(state, real, setpoints)
        return replace(followed, marginal_costs=step.marginal_costs)

    def _nearest(self, state: State, real: Series, setpoints: Iterable[Setpoint]) -> Plan:
        execution = Execution(
            must_run_ahead=must_run_ahead(self.operator.site, self.steps_after(real.end)),
            setpoints=list(setpoints),
        )
        return self.operator.follow(Period(real, state, execution=execution), _LIMITS)


def _is_same(first: float, second: float) -> bool:
    return first == second or (math.isnan(first) and math.isnan(second))


def _as_promised(site: Site, data: Series, step: Plan) -> Series:
    """The plant chooses no offer. It owes the one that the plan made."""
    columns = {}
    for reserve in site.reserves:
        sold_kw, offer_kw = data[reserve.sold_kw], promised_kw(reserve, step.schedule).clip(min=0)
        columns[reserve.sold_kw] = np.where(np.isnan(sold_kw), offer_kw, sold_kw)
    return with_columns(data, columns)


def _calls(site: Site, called: Sequence[Reserve], step: Plan, real: Series) -> Iterator[Setpoint]:
    """What is traded stays as it was, so a call must move the units that hold the reserve."""
    flows, networks = step.schedule.row(0), dict.fromkeys(map(site.network_of, site.reserves))
    for network in networks:
        kw = flows[f"{network.name}.export_kw"] - flows[f"{network.name}.import_kw"]
        weight = _CALL_EVADED * any(reserve.network == network.name for reserve in called)
        yield Setpoint(f"{network.name}.traded_kw", kw, weight, weight)
    for reserve in site.reserves:
        share = abs(real[reserve.activation or 0.0][0])
        yield Setpoint(f"{reserve.name}.lacking_kw", 0.0, _CALL_MISSED * share, 0.0)
    goods = {site.network_of(reserve).good for reserve in called}
    free = {name for reserve in called for name in (reserve.network, *reserve.units)}
    for port in movable_ports(site):
        stands_by = port.name not in free and any(p.good in goods for p in ports_of(port.unit))
        weight = _BYSTANDER_MOVED * stands_by
        yield Setpoint(port.column, flows[port.column], weight, weight)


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
    for load in site.shiftables:
        yield Setpoint(load.column, planned[load.column], _SWITCHING, _SWITCHING)
    for limit in site.own_limits:
        if limit.excess_cost is not None:
            weight = min(scale * limit.excess_cost, _DEAREST_EXCESS)
            yield Setpoint(limit.excess_column, planned[limit.excess_column], weight, 0.0)
    for reserve in site.reserves:
        yield Setpoint(f"{reserve.name}.lacking_kw", 0.0, _RESERVE_LACKING, 0.0)
