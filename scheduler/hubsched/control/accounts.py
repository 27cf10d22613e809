"""Costs are adjusted for stored and unserved energy, so that operations can be compared.

The replay's comparison and the daemon's ledger both reckon a saving in this way.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from hubsched_model import Array, Limits, Plan, Series, Site, State
from hubsched_model.optimise import Operator
from hubsched_model.penalty import site_penalty_per_kwh
from hubsched_model.ports import sources

_Energy = TypeVar("_Energy", float, Array)


@dataclass(frozen=True)
class Valuation:
    stored_per_kwh: Mapping[str, float]
    unserved_per_kwh: Mapping[str, float]
    """An operation must not look cheaper for the demand that it sheds."""

    def stored(self, kwh: Mapping[str, _Energy]) -> _Energy | float:
        return sum(value * kwh[name] for name, value in self.stored_per_kwh.items() if name in kwh)

    def step_costs(self, plan: Plan) -> Array:
        schedule, values = plan.schedule, self.unserved_per_kwh
        shed = sum(value * schedule[f"{good}.unserved_kw"] for good, value in values.items())
        return plan.step_cost + schedule.step_hours * shed

    def adjusted_costs(self, plan: Plan, first: State) -> Array:
        gained_kwh = {n: plan.schedule[f"{n}.soc_kwh"] - kwh for n, kwh in first.soc_kwh.items()}
        return np.cumsum(self.step_costs(plan)) - self.stored(gained_kwh)


def good_values_per_kwh(site: Site, series: Series) -> dict[str, float]:
    cyclic = Operator(site).cyclic(series, Limits(0.0, np.inf), site_penalty_per_kwh(site, series))
    values = {good: cyclic.mean_cost_per_kwh(good) for good in site.goods}
    stored = {unit.good for unit in site.storages}
    for port in sources(site, "trade"):
        if port.good not in stored:
            # Where imports are all that meets a demand, its dual can be anything up to the penalty.
            values[port.good] = min(values[port.good], max(float(series[port.price].mean()), 0.0))
    return values
