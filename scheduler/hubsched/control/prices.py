"""These are the prices that steer a plan in each step, with CO2 counted in."""

from collections.abc import Mapping

import numpy as np

from hubsched_model import Array, Machine, Profile, Series, Site


def with_co2(site: Site, price: Profile, kg_per_kwh: Profile, data: Series) -> Array:
    return data[price] + site.co2_cost_per_kwh(kg_per_kwh, data)


def fuel_prices(site: Site, data: Series) -> dict[str, Array]:
    return {
        fuel: with_co2(site, price, site.fuel_co2_kg_per_kwh.get(fuel, 0.0), data)
        for fuel, price in site.fuel_prices.items()
    }


def net_output_kw(machine: Machine, load: Array, data: Series) -> dict[str, Array]:
    """Return what a running machine gives of each good and fuel. What it takes is negative."""
    size_kw = machine.greatest_size
    flows_kw = {out.good: out.running_kw(load, size_kw, data) for out in machine.outputs}
    flows_kw[machine.input] = flows_kw.get(machine.input, 0.0) - load * size_kw
    if aux := machine.auxiliary:
        taken_kw = machine.auxiliary_kw(aux.good, 0.0) + aux.per_input * load * size_kw
        flows_kw[aux.good] = flows_kw.get(aux.good, 0.0) - taken_kw
    return flows_kw


def loss_per_hour(
    machine: Machine, load: Array, prices: Mapping[str, Array], data: Series
) -> Array:
    """Return what a running machine costs, less what it earns. A good without a price is free."""
    loss = data[machine.running_cost_per_hour]
    for output in machine.outputs:
        if output.cost_per_kwh:
            loss += data[output.cost_per_kwh] * output.running_kw(load, machine.greatest_size, data)
    for good, kw in net_output_kw(machine, load, data).items():
        loss -= prices.get(good, 0.0) * kw
    return np.asarray(loss)
