"""A simulated plant: it follows the plan, and absorbs what the forecast got wrong."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hubsched_model.optimise import Operator
from hubsched_model.plan import Plan, joined
from hubsched_model.problem import Limits, Period, Setpoint
from hubsched_model.series import Series
from hubsched_model.site import Output, Site
from hubsched_model.state import State

# How unwilling the plant is to depart from the plan, per kW.
_STORAGE, _DISSIPATION, _MACHINE, _NETWORK, _CURTAILMENT, _SWITCHING = 1, 2, 4, 16, 32, 64
_LIMITS = Limits(gap=0.0, seconds=60.0)


def execute(operator: Operator, state: State, plan: Plan, forecast: Series, actual: Series) -> Plan:
    """What happens in the steps of `actual`, which are the first ones of the plan."""
    executed, on_plan = [], True
    for index in range(actual.steps):
        step, expected, real = plan.part(index, 1), forecast.part(index, 1), actual.part(index, 1)
        on_plan = on_plan and all(np.array_equal(real[c], expected[c]) for c in real.columns)
        if not on_plan:
            setpoints = list(_setpoints(operator.site, step.schedule, expected, real))
            followed = operator.follow(Period(real, state, setpoints=setpoints), _LIMITS)
            step = replace(followed, marginal_costs=step.marginal_costs)
        state = state.after(operator.site, step.schedule)
        executed.append(step)
    return joined(executed, plan.gap)


def _steepest(output: Output, step: Series) -> float:
    slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(output.curve)]
    return float(step[output.factor][0] * max(slopes, default=step[output.per_input][0]))


def _setpoints(site: Site, planned: Series, expected: Series, real: Series) -> Iterator[Setpoint]:
    def as_planned(column: str, weight: float) -> Setpoint:
        return Setpoint(column, float(planned[column][0]), weight)

    for storage in site.storages:
        yield as_planned(f"{storage.name}.charge_kw", _STORAGE)
        yield as_planned(f"{storage.name}.discharge_kw", _STORAGE)
    for machine in site.machines:
        gain = max(1.0, *(_steepest(output, real) for output in machine.outputs))
        yield as_planned(f"{machine.name}.input_kw", _MACHINE * gain)
        yield as_planned(f"{machine.name}.on", _SWITCHING * machine.greatest_size)
        for output in machine.outputs:
            yield as_planned(f"{machine.name}.{output.good}_dissipated_kw", _DISSIPATION)
    for network in site.networks:
        yield as_planned(f"{network.name}.import_kw", _NETWORK)
        yield as_planned(f"{network.name}.export_kw", _NETWORK)
    for unit in site.renewables:
        column = f"{unit.name}.output_kw"
        area_m2, kw_per_m2 = unit.greatest_size, unit.yield_kw_per_m2
        if planned[column][0] < area_m2 * expected[kw_per_m2][0] - 1e-6:
            yield as_planned(column, _CURTAILMENT)
        else:
            yield Setpoint(column, area_m2 * float(real[kw_per_m2][0]), _CURTAILMENT)
