"""What it is worth that a machine is running at a window's end."""

from collections.abc import Mapping
from datetime import timedelta

from hubsched_model import HOUR, Machine, Series, Site, State
from hubsched_model.optimise import CyclicRelaxation

SMALL_START = 0.01
"""Of a window's input cost at full load. A cheaper start gets no end value."""


def gains_per_hour(
    site: Site, state: State, window: Series, cyclic: CyclicRelaxation
) -> dict[str, float]:
    """What each machine with a dear start earns by running."""
    dear = []
    # Those that run come first, so that a like unit does not take their place.
    for machine in sorted(site.machines, key=lambda m: not state.machines[m.name].running):
        price = _input_price(site, machine, window, cyclic)
        cost = machine.start_cost + machine.start_fuel_kwh * price
        cost += machine.cold_start_cost(None)
        if cost > SMALL_START * max(price, 0.0) * machine.greatest_size * window.hours:
            dear.append(machine.name)
    return cyclic.gains_per_hour(dear)


def machine_values(
    site: Site, window: Series, gains: Mapping[str, float], lasts: timedelta
) -> dict[str, float]:
    """Its start cost, or what it would earn in the time that `lasts` if that is less."""
    values = {}
    for machine in (machine for machine in site.machines if machine.name in gains):
        # A start in the last step must not earn more than it costs.
        least_price = float(window[site.fuel_prices.get(machine.input, 0.0)].min())
        start_cost = machine.start_cost + machine.start_fuel_kwh * least_price
        values[machine.name] = max(min(start_cost, gains[machine.name] * (lasts / HOUR)), 0.0)
    return values


def _input_price(site: Site, machine: Machine, window: Series, cyclic: CyclicRelaxation) -> float:
    if machine.input in site.fuel_prices:
        return float(window[site.fuel_prices[machine.input]].mean())
    return float(cyclic.marginal_costs[machine.input].min())
