"""The accounts are kept apart from the optimiser."""

from collections.abc import Mapping

import numpy as np

from .. import (
    Array,
    Boundary,
    Candidate,
    Machine,
    Network,
    Period,
    Series,
    Site,
    Sized,
    Storage,
    Unit,
)
from ..contracts import ABOVE_BUDGET, EXCESS, NET_METERING
from .contracts import budget_costs, demand_charge_costs
from .emissions import emissions_kg
from .machines import cold_start_costs, starts
from .markets import market_costs
from .net_metering import net_metering_costs
from .units import flows

_Items = dict[tuple[str, str], Array]


def operating_cost_by_item(site: Site, period: Period, schedule: Series) -> _Items:
    """Return the cost at each step, by unit and kind of cost. Revenue is negative."""
    series, hours, items = period.series, schedule.step_hours, _Items()
    # Keep the order of the report's table, which has wear after the tariffs.
    for unit in sorted(site.units, key=lambda unit: isinstance(unit, Storage)):
        name = unit.name
        items |= _flow_costs(site, unit, series, schedule)
        if isinstance(unit, Machine):
            price = series[site.fuel_prices.get(unit.input, 0.0)]
            each = unit.start_cost + unit.start_fuel_kwh * price
            items[name, "running"] = hours * unit.running_cost_per_hour * schedule[f"{name}.on"]
            items[name, "starts"] = each * starts(unit, period, schedule)
            if unit.cold_starts:
                items[name, "starts"] += cold_start_costs(unit, period, schedule)
        if isinstance(unit, Network) and (terms := unit.net_metering):
            items[name, NET_METERING] = net_metering_costs(site, unit, terms, period, schedule)
        for charge in site.demand_charges if period.start is not Boundary.LINKED else ():
            if charge.network == name:
                costs = demand_charge_costs(site, charge, period, schedule)
                items[charge.item] = items.get(charge.item, 0.0) + costs
    items |= market_costs(site, series, schedule)
    items |= _excess_costs(site, period, schedule)
    if site.co2_price_per_kg:
        for name, kg in emissions_kg(site, period, schedule).items():
            items[name, "CO2"] = series[site.co2_price_per_kg] * kg
    return items


def _excess_costs(site: Site, period: Period, schedule: Series) -> _Items:
    hours, items = schedule.step_hours, _Items()
    for budget in site.allowances:
        if budget.cost_above:
            items[budget.name, ABOVE_BUDGET] = budget_costs(site, budget, period, schedule)
    for limit in site.own_limits:
        if limit.excess_cost is not None:
            items[limit.name, EXCESS] = hours * limit.excess_cost * schedule[f"{limit.name}.excess"]
    return items


def _flow_costs(site: Site, unit: Unit, data: Series, schedule: Series) -> _Items:
    items: _Items = {}
    for flow in flows(site, unit):
        if flow.cost_item:
            flow_kw = schedule[f"{unit.name}.{flow.quantity}"]
            money = schedule.step_hours * data[flow.price] * flow_kw
            items[unit.name, flow.cost_item] = -money if flow.is_revenue else money
    return items


def candidates_of(site: Site) -> dict[str, Candidate]:
    sizes = {unit.name: unit.size for unit in site.units if isinstance(unit, Sized)}
    return {name: size for name, size in sizes.items() if isinstance(size, Candidate)}


def investment_by_unit(site: Site, sizes: Mapping[str, float]) -> dict[str, float]:
    prices, candidates = {}, candidates_of(site)
    for name, size in sizes.items():
        known_sizes, costs = np.array(candidates[name].investment_points).T
        prices[name] = float(np.interp(size, known_sizes, costs))
        if (exponent := candidates[name].exponent) is not None:
            prices[name] = float(costs[-1] * (size / known_sizes[-1]) ** exponent)
    return prices
