"""The same period under rules and under each forecast, on equal terms."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hubsched_model import (
    DAY,
    Array,
    Limits,
    Period,
    Plan,
    Site,
    State,
    StorageEnd,
    audit,
    optimise,
    whole_steps,
)
from hubsched_model.penalty import site_penalty_per_kwh
from hubsched_model.ports import sources

RULES, PERFECT = "rules", "perfect"
_VALUED_OVER = 7 * DAY
_LEAST_NET = 0.1
"""Of all that is spent."""
_UNLIMITED = Limits(0.0, np.inf)


@dataclass(frozen=True)
class Accounts:
    """Costs adjusted for stored and unserved energy, so that plans can be compared."""

    site: Site
    period: Period
    state: State
    values_per_kwh: Mapping[str, float]
    """Of each good: its mean marginal cost in the period's last week."""

    @classmethod
    def of(cls, site: Site, period: Period, state: State) -> "Accounts":
        series = period.series
        last = series.part(
            max(series.steps - whole_steps(_VALUED_OVER, series.step), 0), series.steps
        )
        cyclic = optimise.Operator(site).cyclic(
            last, (), _UNLIMITED, site_penalty_per_kwh(site, last)
        )
        values = {good: cyclic.mean_cost_per_kwh(good) for good in site.goods}
        stored = {unit.good for unit in site.storages}
        for port in (port for port in sources(site, "trade") if port.good not in stored):
            # Where imports are all that meets a demand, its dual can be anything up to the penalty.
            values[port.good] = min(values[port.good], max(float(last[port.price].mean()), 0.0))
        return cls(site, period, state, values)

    def adjusted_costs(self, plan: Plan) -> Array:
        """Up to each step."""
        schedule, values = plan.schedule, self.values_per_kwh
        shed = sum(value * schedule[f"{good}.unserved_kw"] for good, value in values.items())
        costs: Array = np.cumsum(plan.step_cost + schedule.step_hours * shed)
        for unit in self.site.storages:
            gained_kwh = schedule[f"{unit.name}.soc_kwh"] - self.state.soc_kwh[unit.name]
            costs -= values[unit.good] * gained_kwh
        return costs

    def lower_bound(self, *, may_yield: bool = False) -> float:
        """On the adjusted cost of any operation that serves as much of the demand as can be."""
        ends = {}
        for unit in self.site.storages:
            value, first_kwh = self.values_per_kwh[unit.good], self.state.soc_kwh[unit.name]
            ends[unit.name] = StorageEnd(first_kwh, value, value)
        return optimise.relaxed_cost(
            replace(self.site.unsteered(), spare_kw={}),
            Period(
                self.period.series,
                self.state,
                storage_ends=ends,
                may_yield=may_yield,
                required_levels="ignored",
            ),
        )

    def regret(self, plan: Plan, perfect: Plan) -> dict[str, Any]:
        """The share is None where revenue leaves so little cost that it would mislead."""
        cost, least = (float(self.adjusted_costs(own)[-1]) for own in (plan, perfect))
        items = audit.operating_cost_by_item(self.site, self.period, perfect.schedule).values()
        spent = sum(float(by_step.clip(min=0).sum()) for by_step in items)
        share = round((cost - least) / least, 6) + 0.0 if least > _LEAST_NET * spent > 0 else None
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
    """None where perfect forecasts save nothing."""
    rules, perfect, own = (comparison[name]["adjusted_cost"] for name in (RULES, PERFECT, chosen))
    is_saving = rules - perfect > 1e-6 * max(abs(rules), 1.0)
    return round((rules - own) / (rules - perfect), 6) + 0.0 if is_saving else None
