"""A comparison puts the rules and each forecast on equal terms."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hubsched_model import (
    DAY,
    Array,
    Period,
    Plan,
    Series,
    Site,
    State,
    Steering,
    StorageEnd,
    Yielding,
    audit,
    optimise,
    whole_steps,
)

from ..control.accounts import Valuation, good_values_per_kwh

RULES, PERFECT = "rules", "perfect"
_VALUED_OVER = 7 * DAY
_MIN_NET_COST_SHARE = 0.1


class Accounts:
    def __init__(self, site: Site, actual: Series, state: State) -> None:
        self.site, self.period, self._state = site, Period(actual, state), state
        first = max(actual.steps - whole_steps(_VALUED_OVER, actual.step), 0)
        self.values_per_kwh = good_values_per_kwh(site, actual.part(first, actual.steps))
        stored = {unit.name: self.values_per_kwh[unit.good] for unit in site.storages}
        self._valuation = Valuation(stored, self.values_per_kwh)

    def adjusted_costs(self, plan: Plan) -> Array:
        return self._valuation.adjusted_costs(plan, self._state)

    def lower_bound(self, *, may_yield: bool = False) -> float:
        """No operation that serves as much of the demand as can be has a lower adjusted cost."""
        ends = {
            name: StorageEnd(self._state.soc_kwh[name], value, value)
            for name, value in self._valuation.stored_per_kwh.items()
        }
        yielding = Yielding(required_levels="ignored", machines=may_yield)
        period = replace(self.period, steering=Steering(storage_ends=ends), yielding=yielding)
        return optimise.relaxed_cost(replace(self.site.unsteered(), spare_kw={}), period)

    def regret(self, plan: Plan, perfect: Plan) -> dict[str, Any]:
        """The share is None where revenue leaves so little cost that it would mislead."""
        cost, least = (float(self.adjusted_costs(leg)[-1]) for leg in (plan, perfect))
        items = audit.operating_cost_by_item(self.site, self.period, perfect.schedule).values()
        spent = sum(float(by_step.clip(min=0).sum()) for by_step in items)
        share = (
            round((cost - least) / least, 6) + 0.0
            if least > _MIN_NET_COST_SHARE * spent > 0
            else None
        )
        return {"regret": round(cost - least, 6) + 0.0, "regret_share": share}

    def figures(self, plan: Plan) -> dict[str, Any]:
        site, unserved_kwh = self.site, plan.unserved_kwh(self.site)
        starts = (audit.starts(m, self.period, plan.schedule).sum() for m in site.machines)
        figures = {
            "operating_cost": plan.operating_cost,
            "adjusted_cost": float(self.adjusted_costs(plan)[-1]),
            "unserved_kwh": unserved_kwh,
            "co2_kg": float(
                np.sum([*audit.emissions_kg(site, self.period, plan.schedule).values()])
            ),
            "surplus_kwh": plan.mismatch_kwh(site) - unserved_kwh,
        }
        return {key: round(value, 6) for key, value in figures.items()} | {
            "starts": int(sum(starts))
        }


def share_of_saving(comparison: Mapping[str, Mapping[str, float]], chosen: str) -> float | None:
    """There is no share where perfect forecasts save nothing."""
    rules, perfect, cost = (comparison[name]["adjusted_cost"] for name in (RULES, PERFECT, chosen))
    is_saving = rules - perfect > 1e-6 * max(abs(rules), 1.0)
    return round((rules - cost) / (rules - perfect), 6) + 0.0 if is_saving else None
