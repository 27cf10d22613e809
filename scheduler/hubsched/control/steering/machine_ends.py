"""A machine that runs at a window's end spares the next window a start."""

from collections.abc import Mapping
from datetime import datetime

from hubsched_model import DAY, HOUR, Machine, Series, Site, State
from hubsched_model.optimise import CyclicRelaxation

MIN_START_COST_SHARE = 0.01
"""A start that costs less than this share of a window's input at full load gets no end value."""
MAX_FORESIGHT = 7 * DAY
"""A window's conditions are taken to last no longer than this."""


def hours_after(series: Series, until: datetime | None) -> float:
    left = until - series.end if until else MAX_FORESIGHT
    return max(min(left, MAX_FORESIGHT) / HOUR, 0.0)


def gains_per_hour(
    site: Site, state: State, series: Series, cyclic: CyclicRelaxation
) -> dict[str, float]:
    costly = []
    # Those that run come first, so that a like unit does not take their place.
    for machine in sorted(site.machines, key=lambda m: not state.machines[m.name].running):
        price = _input_price(site, machine, series, cyclic)
        cost = machine.warm_start_cost(price) + machine.cold_start_cost(None)
        if cost > MIN_START_COST_SHARE * max(price, 0.0) * machine.greatest_size * series.hours:
            costly.append(machine.name)
    return cyclic.gains_per_hour(costly)


def machine_values(
    site: Site, series: Series, gains: Mapping[str, float], hours: float
) -> dict[str, float]:
    """Running is worth a start, or what the machine would earn in those hours if that is less."""
    values = {}
    for machine in site.machines:
        if machine.name in gains:
            # A start in the last step must not earn more than it costs.
            least_price = float(series[site.fuel_prices.get(machine.input, 0.0)].min())
            earned = gains[machine.name] * hours
            values[machine.name] = max(min(machine.warm_start_cost(least_price), earned), 0.0)
    return values


def _input_price(site: Site, machine: Machine, series: Series, cyclic: CyclicRelaxation) -> float:
    if machine.input in site.fuel_prices:
        return float(series[site.fuel_prices[machine.input]].mean())
    return float(cyclic.marginal_costs[machine.input].min())
