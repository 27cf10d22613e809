from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .problem import Period
from .series import Array, Flags, Series, concatenate
from .site import Site

NEGLIGIBLE_KWH = 1e-4
"""Less energy than this is the solver's rounding."""


def relative_gap(objective: float, bound: float, min_scale: float = 0.0) -> float:
    """Return the share that might still be saved, of the objective, `min_scale` or at least 1."""
    gap = (objective - bound) / max(abs(objective), min_scale, 1.0)
    return gap if gap > 1e-9 else 0.0


def marginal_cost_column(good: str) -> str:
    return f"{good}.marginal_cost_per_kwh"


@dataclass(frozen=True, eq=False)
class Plan:
    schedule: Series
    step_cost: Array
    gap: float = 0.0
    marginal_costs: Mapping[str, Array] = field(default_factory=dict)
    """Each says what one more kWh of a good would cost with these statuses. There may be none."""
    stalls: Mapping[str, Flags] = field(default_factory=dict)
    """Each flags the steps in which a unit is off for lack of input, despite its limits."""
    is_proven: bool = False
    """The search met its limits. The gap may exceed them where revenues cancel the costs."""
    rule: Mapping[str, Array] = field(default_factory=dict)
    """It says how to meet errors within each step. A solve gives only the storages' values."""

    @property
    def operating_cost(self) -> float:
        return float(self.step_cost.sum())

    @property
    def explained(self) -> Series:
        costs = {marginal_cost_column(good): cost for good, cost in self.marginal_costs.items()}
        return replace(self.schedule, columns={**self.schedule.columns, **costs})

    def part(self, first: int, steps: int) -> "Plan":
        schedule, step_cost = self.schedule.part(first, steps), self.step_cost[first:][:steps]
        costs, rule = (
            {name: by_step[first:][:steps] for name, by_step in columns.items()}
            for columns in (self.marginal_costs, self.rule)
        )
        stalls = {name: flags[first:][:steps] for name, flags in self.stalls.items()}
        return Plan(schedule, step_cost, self.gap, costs, stalls, self.is_proven, rule)

    def rule_at(self, index: int) -> dict[str, float]:
        return {name: float(by_step[index]) for name, by_step in self.rule.items()}

    def stalled(self, unit: str) -> Flags:
        return self.stalls.get(unit, np.zeros(self.schedule.steps, bool))

    def energy_kwh(self, column: str) -> float:
        return float(self.schedule[column].sum()) * self.schedule.step_hours

    def unserved_kwh(self, site: Site) -> float:
        return sum(self.energy_kwh(f"{good}.unserved_kw") for good in site.goods)

    def mismatch_kwh(self, site: Site) -> float:
        """The penalty is paid on unserved and surplus energy, and on losses that are unmet."""
        kwh = sum(self.energy_kwh(f"{good}.surplus_kw") for good in site.goods)
        for unit in site.storages:
            if (name := f"{unit.name}.unmet_loss_kw") in self.schedule.columns:
                kwh += unit.unmet_weight * self.energy_kwh(name)
        return self.unserved_kwh(site) + kwh

    def spare_short_kwh(self, site: Site) -> float:
        return sum(self.energy_kwh(f"{good}.spare_short_kw") for good in site.spare_kw)

    def lacking_reserve_kwh(self, site: Site) -> float:
        return sum(self.energy_kwh(f"{reserve.name}.lacking_kw") for reserve in site.reserves)


def may_stall(site: Site) -> list[str]:
    return [unit.name for unit in (*site.machines, *site.shiftables)]


def end_soc_shortfalls_kwh(site: Site, plan: Plan) -> dict[str, float]:
    shortfalls = {
        unit.name: unit.end_soc * unit.greatest_size - plan.schedule[f"{unit.name}.soc_kwh"][-1]
        for unit in site.storages
        if unit.end_soc is not None
    }
    return {name: float(kwh) for name, kwh in shortfalls.items() if kwh > NEGLIGIBLE_KWH}


def joined(parts: Sequence[Plan], gap: float) -> Plan:
    schedule = concatenate([part.schedule for part in parts])
    costs = {
        good: np.concatenate([part.marginal_costs[good] for part in parts])
        for good in parts[0].marginal_costs
        if all(good in part.marginal_costs for part in parts)
    }
    step_cost = np.concatenate([part.step_cost for part in parts])
    names = dict.fromkeys(name for part in parts for name in part.stalls)
    stalls = {name: np.concatenate([part.stalled(name) for part in parts]) for name in names}
    return Plan(schedule, step_cost, gap, marginal_costs=costs, stalls=stalls)


@dataclass(frozen=True)
class Sizing:
    sizes: Mapping[str, float]
    investment: float
    capital_charge: float
    yearly_cost: float
    initial_socs: Mapping[str, float] = field(default_factory=dict)
    """It has only the storages whose first level the design chose."""


@dataclass(frozen=True)
class SizedPlans:
    """The audit reads a design as these plain values."""

    site: Site
    """It still has its candidates, built or not."""
    sizing: Sizing
    periods: Sequence[Period]
    plans: Sequence[Plan]
