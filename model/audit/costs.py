"""The accounts, kept apart from the optimiser."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..plan import Plan
from ..problem import Boundary, Period
from ..series import Array, Series
from ..site import DemandCharge, Site
from ..state import State
from .findings import Checker, Violation
from .machines import starts


def operating_cost_by_item(
    site: Site, period: Period, schedule: Series
) -> dict[tuple[str, str], Array]:
    """The cost at each step, by unit and kind of cost. Revenue is negative."""
    series, hours = period.series, schedule.step_hours
    items = {}
    for machine in site.machines:
        name, on = machine.name, schedule[f"{machine.name}.on"]
        price = series[site.fuel_prices.get(machine.input, 0.0)]
        items[name, "fuel"] = hours * price * schedule[f"{name}.input_kw"]
        items[name, "running"] = hours * machine.running_cost_per_hour * on
        items[name, "starts"] = starts(machine, period, schedule) * (
            machine.start_cost + machine.start_fuel_kwh * price
        )
    for network in site.networks:
        name = network.name
        items[name, "import"] = hours * series[network.buy_price] * schedule[f"{name}.import_kw"]
        items[name, "export"] = -hours * series[network.sell_price] * schedule[f"{name}.export_kw"]
    for charge in site.demand_charges if period.start is not Boundary.LINKED else ():
        key = charge.network, "demand charge"
        items[key] = items.get(key, 0.0) + _demand_charges(site, charge, period, schedule)
    for unit in (unit for unit in site.storages if unit.wear_cost_per_kwh):
        given_kwh = hours * schedule[f"{unit.name}.discharge_kw"]
        items[unit.name, "wear"] = unit.wear_cost_per_kwh * given_kwh
    if site.co2_price_per_kg:
        for name, kg in emissions_kg(site, period, schedule).items():
            items[name, "CO2"] = series[site.co2_price_per_kg] * kg
    return items


def emissions_kg(site: Site, period: Period, schedule: Series) -> dict[str, Array]:
    """At each step, of the machines and networks that have a factor. Exports earn no credit."""
    series, hours, emitted_kg = period.series, schedule.step_hours, {}
    for machine in site.machines:
        if factor := site.fuel_co2_kg_per_kwh.get(machine.input):
            burnt_kwh = hours * schedule[f"{machine.name}.input_kw"]
            burnt_kwh += machine.start_fuel_kwh * starts(machine, period, schedule)
            emitted_kg[machine.name] = series[factor] * burnt_kwh
    for network in (network for network in site.networks if network.co2_kg_per_kwh):
        bought_kwh = hours * schedule[f"{network.name}.import_kw"]
        emitted_kg[network.name] = series[network.co2_kg_per_kwh] * bought_kwh
    return emitted_kg


def _demand_charges(site: Site, charge: DemandCharge, period: Period, schedule: Series) -> Array:
    """What each step adds to its billing period's charge."""
    costs, billed = np.zeros(schedule.steps), None
    peak_kw = period.start.peaks_kw.get(charge.name, 0.0) if isinstance(period.start, State) else 0
    for index, import_kw in enumerate(schedule[charge.column].tolist()):
        local = schedule.time(index).astimezone(site.timezone)
        if billed != (billed := (local.year, (local.month - 1) // charge.months)) and index:
            peak_kw = 0.0
        costs[index] = charge.cost_per_kw * max(import_kw - peak_kw, 0.0)
        peak_kw = max(peak_kw, import_kw)
    return costs


def investment_by_unit(site: Site, sizes: Mapping[str, float]) -> dict[str, float]:
    curves = {name: np.array(unit.investment_points).T for name, unit in site.candidates.items()}
    return {
        name: float(np.interp(size, curves[name][0], curves[name][1]))
        for name, size in sizes.items()
    }


def audit_cost(site: Site, period: Period, plan: Plan) -> Iterator[Violation]:
    expected = sum(operating_cost_by_item(site, period, plan.schedule).values())
    return Checker("cost", plan.schedule).equal("is misstated", plan.step_cost, expected)
