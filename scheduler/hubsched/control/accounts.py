"""Stored energy has a worth, so that operations which end at different levels can be compared.

The replay's comparison and the daemon's ledger both reckon a saving in this way.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from hubsched_model import Array, Limits, Series, Site
from hubsched_model.optimise import Operator
from hubsched_model.penalty import site_penalty_per_kwh
from hubsched_model.ports import sources

from .prices import fuel_prices, loss_per_hour, net_output_kw, with_co2

_Energy = TypeVar("_Energy", float, Array)


@dataclass(frozen=True)
class Valuation:
    stored_per_kwh: Mapping[str, float]

    def stored(self, kwh: Mapping[str, _Energy]) -> _Energy | float:
        return sum(value * kwh[name] for name, value in self.stored_per_kwh.items() if name in kwh)


def good_values_per_kwh(site: Site, series: Series) -> dict[str, float]:
    cyclic = Operator(site).cyclic(series, Limits(0.0, np.inf), site_penalty_per_kwh(site, series))
    values = {good: cyclic.mean_cost_per_kwh(good) for good in site.goods}
    stored = {unit.good for unit in site.storages}
    for port in sources(site, "trade"):
        if port.good not in stored:
            # Where imports are all that meets a demand, its dual can be anything up to the penalty.
            values[port.good] = min(values[port.good], max(float(series[port.price].mean()), 0.0))
    # A chain of machines passes each good once.
    for _ in site.goods if cyclic.is_short else ():
        values = {g: min(v, _dearest_per_kwh(site, g, series, values)) for g, v in values.items()}
    return values


def _dearest_per_kwh(site: Site, good: str, series: Series, values: Mapping[str, float]) -> float:
    """Where demand goes unserved, a good is worth what its dearest source costs, and no more."""
    bought = sources(site, "trade", good=good)
    costs = [with_co2(site, port.price, port.co2_kg_per_kwh, series).mean() for port in bought]
    for machine in site.machines:
        load = machine.load_limit(series)
        if machine.output(good) and (kw := net_output_kw(machine, load, series)[good].mean()) > 0:
            prices = {name: series[values[name]] for name in machine.needs if name in values}
            costs.append(
                loss_per_hour(machine, load, fuel_prices(site, series) | prices, series).mean() / kw
            )
    return float(max([0.0, *costs]))
