"""oemof.solph. Ramps, demand charges and the values at the end are added in Pyomo."""

import logging
import math
import warnings

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from oemof import solph
from oemof.solph import Flow
from oemof.solph.components import Converter, GenericStorage, OffsetConverter, Sink, Source

from hubsched_model import Renewable
from hubsched_model.counters import peaks
from hubsched_model.milp.units.machines import status_is_immaterial
from hubsched_model.penalty import site_penalty_per_kwh
from hubsched_model.series import whole_steps

from . import held_steps, idle_kw, ramp_limits_kw

logging.disable(logging.WARNING)
warnings.simplefilter("ignore", FutureWarning)


def _limited(kw, **keys):
    return Flow(nominal_capacity=kw if math.isfinite(kw) else None, **keys)


def solve(site, period, gap):
    series = period.series
    times = pd.date_range(series.start, periods=series.steps + 1, freq=series.step)
    system = solph.EnergySystem(timeindex=times, infer_last_interval=False)
    buses = {name: solph.Bus(label=f"bus {name}") for name in (*site.goods, *site.fuel_prices)}
    system.add(*buses.values(), *_supplies_and_loads(site, series, buses))
    edges, machines, storages = {}, {}, {}
    for unit in site.networks:
        bus, buy, sell = buses[unit.good], series[unit.buy_price], series[unit.sell_price]
        source = Source(
            f"{unit.name} in", outputs={bus: _limited(unit.max_import_kw, variable_costs=buy)}
        )
        sink = Sink(
            f"{unit.name} out", inputs={bus: _limited(unit.max_export_kw, variable_costs=-sell)}
        )
        system.add(source, sink)
        edges |= {f"{unit.name}.import_kw": (source, bus), f"{unit.name}.export_kw": (bus, sink)}
    for good in site.goods:
        edges[f"{good}.unserved_kw"] = system.node[f"{good} unserved"], buses[good]
        edges[f"{good}.surplus_kw"] = buses[good], system.node[f"{good} surplus"]
    for unit in site.machines:
        machines[unit] = buses[unit.input], _add_machine(system, site, unit, period, buses)
        edges[f"{unit.name}.input_kw"] = machines[unit]
        node = machines[unit][1]
        for output, bus in zip(unit.outputs, node.outputs, strict=True):
            edges[f"{unit.name}.{output.good}_kw"] = node, bus
    for unit in site.storages:
        storages[unit.name] = GenericStorage(
            unit.name,
            inputs={buses[unit.good]: _limited(unit.charge_rating_kw)},
            outputs={
                buses[unit.good]: _limited(
                    unit.discharge_rating_kw, variable_costs=unit.wear_cost_per_kwh
                )
            },
            nominal_capacity=unit.size,
            initial_storage_level=min(max(period.start.soc_kwh[unit.name] / unit.size, 0), 1),
            balanced=False,
            loss_rate=unit.loss_per_hour,
            inflow_conversion_factor=unit.charge_efficiency,
            outflow_conversion_factor=unit.discharge_efficiency,
        )
        edges[f"{unit.name}.discharge_kw"] = storages[unit.name], buses[unit.good]
    system.add(*storages.values())

    model, steps = solph.Model(system), range(series.steps)
    model.added = pyo.ConstraintList()
    for unit, edge in machines.items():
        _add_ramps(model, unit, edge, period)
    levels = {
        name: [model.GenericStorageBlock.storage_content[node, t + 1] for t in steps]
        for name, node in storages.items()
    }
    _add_ends(model, period, levels)
    for unit, edge in machines.items():
        if value := period.steering.end_on_values.get(unit.name):
            model.objective.expr -= value * model.NonConvexFlowBlock.status[*edge, steps[-1]]
    _add_peaks(model, site, period, edges)
    model.solve(solver="highs", cmdline_options={"mip_rel_gap": gap, "threads": 1})

    columns = {name: [model.flow[*edge, t].value for t in steps] for name, edge in edges.items()}
    columns |= {f"{name}.soc_kwh": [level.value for level in levels[name]] for name in levels}
    for unit, edge in machines.items():
        columns[f"{unit.name}.on"] = [
            round(model.NonConvexFlowBlock.status[*edge, t].value)
            if model.flows[edge].nonconvex
            else model.flow[*edge, t].value > 0
            for t in steps
        ]
    return pyo.value(model.objective), {name: np.array(v, float) for name, v in columns.items()}


def _supplies_and_loads(site, series, buses):
    penalty = site_penalty_per_kwh(site, series)
    for name, price in site.fuel_prices.items():
        yield Source(f"{name} supply", outputs={buses[name]: Flow(variable_costs=series[price])})
    for good in site.goods:
        bus, demand_kw = buses[good], site.demand_kw(good, series)
        yield Sink(f"{good} demand", inputs={bus: Flow(1, fix=demand_kw)})
        yield Source(
            f"{good} unserved", outputs={bus: Flow(1, maximum=demand_kw, variable_costs=penalty)}
        )
        yield Sink(f"{good} surplus", inputs={bus: Flow(variable_costs=penalty)})
    for unit in site.of_kind(Renewable):
        potential = {"maximum" if unit.can_curtail else "fix": series[unit.yield_kw_per_size]}
        yield Source(unit.name, outputs={buses[unit.good]: Flow(unit.size, **potential)})


def _add_machine(system, site, machine, period, buses):
    series, targets = period.series, {}
    for output in machine.outputs:
        targets[output] = buses[output.good]
        if output.can_dissipate:
            own = targets[output] = solph.Bus(label=f"{machine.name} {output.good}")
            own.outputs[buses[output.good]] = Flow()
            system.add(own, Sink(f"{machine.name} {output.good} cooler", inputs={own: Flow()}))
    keys = {
        "label": machine.name,
        "outputs": {bus: Flow(variable_costs=out.cost_per_kwh) for out, bus in targets.items()},
        "conversion_factors": {bus: series[out.per_input] for out, bus in targets.items()},
    }
    most = machine.max_load * series[machine.available]
    if status_is_immaterial(site, machine) and not machine.min_load:
        node = Converter(inputs={buses[machine.input]: Flow(machine.size, maximum=most)}, **keys)
    else:
        price = series[site.fuel_prices.get(machine.input, 0.0)]
        up_steps = whole_steps(machine.min_up, series.step)
        commitment = solph.NonConvex(
            initial_status=int(period.start.machines[machine.name].running),
            # With one number, it would forbid any start that the window's end cuts short.
            minimum_uptime=np.arange(series.steps, 0, -1).clip(max=up_steps),
            minimum_downtime=whole_steps(machine.min_down, series.step),
            startup_costs=machine.start_cost + machine.start_fuel_kwh * price,
            activity_costs=machine.running_cost_per_hour,
        )
        # Left alone, it would hold the initial status for a whole minimum time.
        commitment.first_flexible_timestep = held_steps(machine, period)
        flow = Flow(machine.size, minimum=machine.min_load, maximum=most, nonconvex=commitment)
        offsets = {bus: idle_kw(machine, out) / machine.size for out, bus in targets.items()}
        node = OffsetConverter({buses[machine.input]: flow}, normed_offsets=offsets, **keys)
    system.add(node)
    return node


def _add_ramps(model, machine, edge, period):
    """Its own gradient limits multiply status and flow, which HiGHS cannot solve."""
    up_kw, down_kw, start_kw, stop_kw = limits = ramp_limits_kw(machine, period.series.step_hours)
    if min(limits) >= machine.max_load * machine.size:
        return
    carried, widest_kw = period.start.machines[machine.name], machine.max_load * machine.size
    was_on, was_kw = int(carried.running), carried.input_kw
    for t in range(period.series.steps):
        on, kw = model.NonConvexFlowBlock.status[*edge, t], model.flow[*edge, t]
        if was_kw is not None:
            rise_kw = up_kw * was_on + start_kw * (on - was_on) + widest_kw * (1 - on)
            fall_kw = down_kw * on + stop_kw * (was_on - on) + widest_kw * (1 - was_on)
            model.added.add(kw - was_kw <= rise_kw)
            model.added.add(was_kw - kw <= fall_kw)
        was_on, was_kw = on, kw


def _add_ends(model, period, levels):
    model.above, model.below = (pyo.Var(list(levels), bounds=(0, None)) for _ in range(2))
    for name, end in period.steering.storage_ends.items():
        model.added.add(levels[name][-1] == end.level_kwh + model.above[name] - model.below[name])
        model.objective.expr -= end.above_value_per_kwh * model.above[name]
        if math.isfinite(end.below_cost_per_kwh):
            model.objective.expr += end.below_cost_per_kwh * model.below[name]
        else:
            model.below[name].fix(0)


def _add_peaks(model, site, period, edges):
    """Plain charges, in a window that lies within one billing period."""
    charged = list(peaks(site))
    model.rise_kw = pyo.Var(range(len(charged)), bounds=(0, None))
    for rise_kw, peak in zip(model.rise_kw.values(), charged, strict=True):
        paid_kw = peak.standing(period.start, period.series).so_far_kw
        for t in range(period.series.steps):
            model.added.add(model.flow[*edges[peak.column], t] <= paid_kw + rise_kw)
        model.objective.expr += peak.cost_per_kw * rise_kw
