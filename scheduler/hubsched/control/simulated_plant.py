"""The simulated plant follows the plan, and absorbs what the forecast got wrong."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise

import numpy as np

from hubsched_model import Execution, Limits, Output, Period, Plan, Series, Site, State
from hubsched_model.carry import state_after
from hubsched_model.counters import peaks
from hubsched_model.optimise import Operator
from hubsched_model.plan import joined
from hubsched_model.ports import Port, ports, sources
from hubsched_model.problem import Setpoint

from .memory import Memory
from .outlook import must_run_ahead
from .window import Window

# These weights say how unwilling the plant is to depart from the plan by a kW.
_SAVING, _NAMED, _FIRST, _SECOND, _MACHINE = 1, 2, 8, 16, 64
_DUMPING, _PEAK, _SWITCHING = 512, 2048, 8192
_CLOSE_KW = 1e-4
_LIMITS = Limits(gap=0.0, seconds=60.0)
_THERMAL = re.compile("heat|hot|warm|steam|cool|cold|chill|therm", re.IGNORECASE)


@dataclass(frozen=True)
class SimulatedPlant:
    operator: Operator
    steps_after: Callable[[datetime], Series | None] = lambda _: None
    """It tells the plant when its machines will have to run."""

    def __call__(self, window: Window, plan: Plan, memory: Memory, actual: Series) -> Plan:
        site, state, forecast = self.operator.site, window.state, window.series
        executed, is_on_plan = [], True
        for index in range(actual.steps):
            step = plan.part(index, 1)
            expected, real = forecast.part(index, 1), actual.part(index, 1)
            is_on_plan &= all(real[name][0] == expected[name][0] for name in real.columns)
            if not is_on_plan:
                planned = plan.schedule.part(index, plan.schedule.steps)
                ahead = forecast.part(index, forecast.steps)
                execution = Execution(
                    must_run_ahead=must_run_ahead(site, self.steps_after(real.end)),
                    setpoints=list(_setpoints(site, state, planned, ahead, real, memory)),
                )
                followed = self.operator.follow(Period(real, state, execution=execution), _LIMITS)
                step = replace(followed, marginal_costs=step.marginal_costs)
            executed.append(step)
            if index + 1 < actual.steps:
                state = state_after(site, state, step.schedule, real)
        return joined(executed, plan.gap)


def _setpoints(
    site: Site,
    state: State,
    planned: Series,
    ahead: Series,
    real: Series,
    memory: Memory,
) -> Iterator[Setpoint]:
    """`ahead` is the forecast of the planned steps."""

    def as_planned(column: str, over: float, under: float | None = None) -> Setpoint:
        return Setpoint(column, float(planned[column][0]), over, over if under is None else under)

    paid_kw = list(_paid_imports_kw(site, state, planned, ahead, real, memory))
    stored_first = {
        good for good in site.goods if _is_storage_first(site, good, planned, ahead, paid_kw)
    }
    for port in ports(site, "storage", "trade"):
        is_first = (port.role == "storage") == (port.good in stored_first)
        weight = _rank(site, port.good, port.name) or (_FIRST if is_first else _SECOND)
        yield as_planned(port.column, weight)
    for column, kw in paid_kw:
        is_free = not np.isfinite(kw)
        yield Setpoint(column, 0.0 if is_free else kw, 0.0 if is_free else _PEAK, 0.0)
    for machine in site.machines:
        name = machine.name
        slopes = {output.good: _steepest(output, real) for output in machine.outputs}
        gain = max(1.0, *slopes.values())
        named = [
            rank * slope
            for good, slope in ({machine.input: 1.0} | slopes).items()
            if (rank := _rank(site, good, name)) and slope > 0
        ]
        yield as_planned(f"{name}.input_kw", min(named, default=_MACHINE * gain))
        yield as_planned(f"{name}.on", _SWITCHING * gain * machine.greatest_size)
        for output in machine.outputs:
            yield as_planned(f"{name}.{output.good}_dissipated_kw", _DUMPING, _SAVING)
    for port in sources(site, "weather"):
        if planned[port.column][0] < port.most_kw(ahead.part(0, 1))[0] - 1e-6:
            # At a negative price, curtailing is intended.
            pays = any(real[p.price][0] < 0 for p in sources(site, "trade", good=port.good))
            yield as_planned(port.column, _MACHINE if pays else _SAVING, _DUMPING)
        else:
            yield Setpoint(port.column, float(port.most_kw(real)[0]), 0.0, _DUMPING)


def _rank(site: Site, good: str, name: str) -> float | None:
    named = site.balancers.get(good, ())
    return _NAMED * (1 + named.index(name) / len(named)) if name in named else None


def _paid_imports_kw(
    site: Site,
    state: State,
    planned: Series,
    ahead: Series,
    real: Series,
    memory: Memory,
) -> Iterator[tuple[str, float]]:
    """Yield for each charge the import that is paid for, or that the plan will pay for."""
    for peak in peaks(site):
        if not peak.cost_per_kw:
            continue
        is_daily = peak.charge.daily_peaks > 1
        bills = planned.local_days(peak.zone) if is_daily else peak.periods(planned)
        coming_kw = peak.metered_kw(state, planned, ahead)[bills == bills[0]].max()
        free_kw = peak.free_kw(state, real, memory.guide(peak.name))[0]
        yield peak.column, float(max(free_kw, coming_kw, planned[peak.column][0]))


def _is_storage_first(
    site: Site, good: str, planned: Series, ahead: Series, paid_kw: list[tuple[str, float]]
) -> bool:
    """A tank takes an error first, and so does a battery that holds the grid at a limit or 0."""

    def is_held(port: Port) -> bool:
        limits_kw = [0.0, port.most_kw(ahead)[0], *(kw for c, kw in paid_kw if c == port.column)]
        return any(abs(planned[port.column][0] - kw) < _CLOSE_KW for kw in limits_kw)

    if _THERMAL.search(good):
        return True
    works = any(planned[p.column][0] > _CLOSE_KW for p in ports(site, "storage") if p.good == good)
    return works and all(is_held(port) for port in ports(site, "trade") if port.good == good)


def _steepest(output: Output, step: Series) -> float:
    slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(output.curve)]
    return float(step[output.factor][0] * max(slopes, default=step[output.per_input][0]))
