"""The accounts, kept apart from the optimiser."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..plan import Plan
from ..problem import Period
from ..series import Array, Series
from ..site import Machine, Site
from .findings import Checker, Violation
from .machines import state_before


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
    return items


def starts(machine: Machine, period: Period, schedule: Series) -> Array:
    """1 at each step in which the machine starts."""
    was_on = float(state_before(machine, period, schedule).running)
    return np.maximum(np.diff(schedule[f"{machine.name}.on"], prepend=was_on), 0.0)


def investment_by_unit(site: Site, sizes: Mapping[str, float]) -> dict[str, float]:
    curves = {name: np.array(unit.investment_points).T for name, unit in site.candidates.items()}
    return {
        name: float(np.interp(size, curves[name][0], curves[name][1]))
        for name, size in sizes.items()
    }


def audit_cost(site: Site, period: Period, plan: Plan) -> Iterator[Violation]:
    expected = sum(operating_cost_by_item(site, period, plan.schedule).values())
    return Checker("cost", plan.schedule).equal("is misstated", plan.step_cost, expected)
