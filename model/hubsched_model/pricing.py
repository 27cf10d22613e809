"""A schedule that no solver made is priced here. The audit prices it again in its own way."""

from dataclasses import replace

import numpy as np

from . import Array, Period, Plan, Series, Site, State
from .counters import counters, machine_before
from .ports import ports


def costs_of_history(site: Site, period: Period, schedule: Series) -> Array:
    """These costs depend on earlier steps, and are reckoned here for a solver's schedule too."""
    costs = sum((c.step_costs(period, schedule) for c in counters(site)), schedule[0.0])
    for unit in site.machines:
        if not unit.cold_starts:
            continue
        before = machine_before(unit.name, period.start, schedule)
        for index, off_for in before.times_off(schedule[f"{unit.name}.on"], schedule.step):
            costs[index] += unit.cold_start_cost(off_for)
    return costs


def priced(site: Site, state: State, data: Series, schedule: Series) -> Plan:
    """The plan states the spare capacity that it lacks, and has no bound on its cost."""
    hours, per_kg = data.step_hours, data[site.co2_price_per_kg]
    cost = costs_of_history(site, Period(data, state), schedule)
    for port in ports(site):
        per_kwh = port.sign * data[port.price] + per_kg * data[port.co2_kg_per_kwh]
        cost += hours * per_kwh * schedule[port.column]
    short_kw = {good: data[wanted_kw].copy() for good, wanted_kw in site.spare_kw.items()}
    for unit in site.machines:
        name, on = unit.name, schedule[f"{unit.name}.on"]
        starts, fuel = state.machines[name].starts(on), data[site.fuel_prices.get(unit.input, 0.0)]
        fuel = fuel + per_kg * data[site.fuel_co2_kg_per_kwh.get(unit.input, 0.0)]
        cost += hours * (fuel * schedule[f"{name}.input_kw"] + unit.running_cost_per_hour * on)
        cost += starts * unit.warm_start_cost(fuel)
        for output in unit.outputs:
            if output.good not in short_kw:
                continue
            (per_size, offset_kw), flow = unit.full_load_line(output, data), f"{name}.{output.good}"
            used_kw = schedule[f"{flow}_kw"] - schedule[f"{flow}_dissipated_kw"]
            short_kw[output.good] -= on * (per_size * unit.greatest_size + offset_kw) - used_kw
    shorts = {f"{good}.spare_short_kw": kw.clip(min=0) for good, kw in short_kw.items()}
    return Plan(replace(schedule, columns={**schedule.columns, **shorts}), cost, np.inf)
