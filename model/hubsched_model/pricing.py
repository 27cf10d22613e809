"""A schedule that no solver made is priced here. The audit prices it again in its own way."""

import numpy as np

from . import Array, Period, Plan, Series, Site, State
from .counters import counters, machine_before, net_meters
from .ports import ports
from .trading import Holdings, settled, with_columns


def costs_of_history(site: Site, period: Period, schedule: Series) -> Array:
    """These costs follow from the whole schedule, and are reckoned here for a solver's too."""
    billed = (*counters(site), *net_meters(site))
    costs = sum((counter.step_costs(period, schedule) for counter in billed), schedule[0.0])
    for limit in site.own_limits:
        costs += (limit.excess_cost or 0.0) * schedule.step_hours * schedule[limit.excess_column]
    for unit in site.machines:
        if not unit.cold_starts:
            continue
        before = machine_before(unit.name, period.start, schedule)
        for index, off_for in before.times_off(schedule[f"{unit.name}.on"], schedule.step):
            costs[index] += unit.cold_start_cost(off_for)
    return costs


def priced(site: Site, state: State, data: Series, schedule: Series) -> Plan:
    """The plan states what it lacks of reserves, spare capacity and limits. It has no bound."""
    excesses = {limit.excess_column: limit.excess(schedule, data) for limit in site.own_limits}
    schedule = with_columns(schedule, excesses)
    hours, per_kg = data.step_hours, data[site.co2_price_per_kg]
    cost = costs_of_history(site, Period(data, state), schedule)
    for port in ports(site):
        per_kwh = port.sign * data[port.price] + per_kg * data[port.co2_kg_per_kwh]
        cost += hours * per_kwh * schedule[port.column]
    for unit in site.machines:
        name, on = unit.name, schedule[f"{unit.name}.on"]
        starts, fuel = state.machines[name].starts(on), data[site.fuel_prices.get(unit.input, 0.0)]
        fuel = fuel + per_kg * data[site.fuel_co2_kg_per_kwh.get(unit.input, 0.0)]
        cost += hours * (fuel * schedule[f"{name}.input_kw"] + unit.running_cost_per_hour * on)
        cost += starts * unit.warm_start_cost(fuel)
    holdings = Holdings(site, state, data, schedule)
    for reserve in site.reserves:
        schedule = with_columns(schedule, holdings.reserve_columns(reserve))
        cost -= hours * data[reserve.price_per_kw_hour] * schedule[f"{reserve.name}.offered_kw"]
    shorts = {
        f"{good}.spare_short_kw": (data[wanted_kw] - holdings.in_hand_kw(good)).clip(min=0)
        for good, wanted_kw in site.spare_kw.items()
    }
    schedule, settlement = settled(site, data, with_columns(schedule, shorts))
    return Plan(schedule, cost + settlement, np.inf)
