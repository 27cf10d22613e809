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
from hubsched_model.counters import Peak, net_meters, peaks, progress_of
from hubsched_model.trading import spreads

from ..control.accounts import Valuation, good_values_per_kwh
from ..results.bill import peaks_by_period_kw

RULES, PERFECT = "rules", "perfect"
_VALUED_OVER = 7 * DAY
_MIN_NET_COST_SHARE = 0.1


class Accounts:
    def __init__(
        self, site: Site, actual: Series, state: State, *, has_open_end: bool = False
    ) -> None:
        self.site, self.period, self._state = site, Period(actual, state), state
        first = max(actual.steps - whole_steps(_VALUED_OVER, actual.step), 0)
        self.values_per_kwh = good_values_per_kwh(site, actual.part(first, actual.steps))
        self._valuation = Valuation({u.name: self.values_per_kwh[u.good] for u in site.storages})
        self._shares = {peak.name: _covered_shares(peak, actual) for peak in peaks(site)}
        self._later_costs = {
            load: self.values_per_kwh[load.good]
            for load in site.shiftables
            if has_open_end and load.hours_after(actual)
        }
        self._items: dict[Plan, dict[str, Array]] = {}

    def items(self, plan: Plan) -> dict[str, Array]:
        """Return each step's part of the money that is compared, by item."""
        if plan not in self._items:
            self._items[plan] = self._itemised(plan)
        return self._items[plan]

    def _itemised(self, plan: Plan) -> dict[str, Array]:
        site, period, schedule = self.site, self.period, plan.schedule
        billed = audit.operating_cost_by_item(site, period, schedule)
        for peak in peaks(site):
            shares = [self._shares[peak.name][bill] for bill in peak.periods(schedule).tolist()]
            billed[peak.charge.item] -= np.subtract(1, shares) * peak.step_costs(period, schedule)
        items = {f"{owner}: {kind}": costs for (owner, kind), costs in billed.items()}
        emitted_kg = sum(audit.emissions_kg(site, period, schedule).values(), schedule[0.0])
        items["CO2 at its shadow price"] = site.co2_shadow_price_per_kg * emitted_kg
        used_kwh = {
            name: -np.diff(schedule[f"{name}.soc_kwh"], prepend=first_kwh)
            for name, first_kwh in self._state.soc_kwh.items()
        }
        items["stored energy used up"] = schedule[0.0] + self._valuation.stored(used_kwh)
        for load, per_kwh in self._later_costs.items():
            progress = progress_of(site, load)
            after = progress.after(self._state, schedule, period.series, schedule.end)
            costs = items[f"{load.name}: work left"] = schedule[0.0]
            # What the rest of its time cannot take is unserved already.
            room_kwh = load.max_kw * load.hours_after(period.series)
            costs[-1] = per_kwh * min(max(load.energy_kwh - sum(after.values()), 0.0), room_kwh)
        for meter in net_meters(site):
            credit_kwh = meter.credit_used_kwh(self._state, schedule, period.series)
            items[f"{meter.unit}: credit used up"] = (
                period.series[meter.terms.true_up_price] * credit_kwh
            )
        return items

    def money(self, plan: Plan) -> Array:
        """Return the sum of the items up to each step."""
        return np.cumsum(np.sum([*self.items(plan).values()], axis=0))

    def adjusted_cost(self, plan: Plan) -> float:
        """An operation must not rank higher for the demand that it sheds."""
        shed = (
            v * plan.energy_kwh(f"{good}.unserved_kw") for good, v in self.values_per_kwh.items()
        )
        return float(self.money(plan)[-1]) + sum(shed)

    @property
    def has_windfalls(self) -> bool:
        """An operation can then do better than any plan, and so than the bound."""
        site, data = self.site, self.period.series
        is_rewarded = any(np.min(spreads(market, data)) < 0 for _, market in site.markets)
        return is_rewarded or any(data[r.activation or 0.0].any() for r in site.reserves)

    def lower_bound(self, *, may_yield: bool = False) -> float:
        """No operation that serves as much of the demand as can be has a lower adjusted cost."""
        ends = {
            name: StorageEnd(self._state.soc_kwh[name], value, value)
            for name, value in self._valuation.stored_per_kwh.items()
        }
        yielding = Yielding(duties="ignored", machines=may_yield)
        later = {load.name: per_kwh for load, per_kwh in self._later_costs.items()}
        steering = Steering(
            storage_ends=ends, later_costs_per_kwh=later, charge_shares=self._shares
        )
        shadow_price = self.site.co2_shadow_price_per_kg
        site = replace(self.site.unsteered(), spare_kw={}, co2_shadow_price_per_kg=shadow_price)
        return optimise.relaxed_cost(
            site, replace(self.period, steering=steering, yielding=yielding)
        )

    def regret(self, plan: Plan, perfect: Plan) -> dict[str, Any]:
        """The share is None where revenue leaves so little cost that it would mislead."""
        cost, least = map(self.adjusted_cost, (plan, perfect))
        spent = sum(float(by_step.clip(min=0).sum()) for by_step in self.items(perfect).values())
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
            "adjusted_cost": self.adjusted_cost(plan),
            "money": float(self.money(plan)[-1]),
            "unserved_kwh": unserved_kwh,
            "co2_kg": audit.total_emissions_kg(site, self.period, plan.schedule),
            "surplus_kwh": plan.mismatch_kwh(site) - unserved_kwh,
        }
        items = {name: round(float(costs.sum()), 6) for name, costs in self.items(plan).items()}
        return {key: round(value, 6) for key, value in figures.items()} | {
            "starts": int(sum(starts)),
            "items": {name: cost for name, cost in items.items() if cost},
            "peak_import_kw": peaks_by_period_kw(site, self.period.series, plan.schedule),
        }


def _covered_shares(peak: Peak, data: Series) -> dict[int, float]:
    """Return how much of each billing period the data cover."""
    shares = {}
    for bill in np.unique(peak.periods(data)).tolist():
        start, end = peak.end_of(bill - 1), peak.end_of(bill)
        shares[bill] = (min(end, data.end) - max(start, data.start)) / (end - start)
    return shares


def share_of_saving(comparison: Mapping[str, Mapping[str, float]], chosen: str) -> float | None:
    """There is no share where perfect forecasts save nothing."""
    rules, perfect, cost = (comparison[name]["adjusted_cost"] for name in (RULES, PERFECT, chosen))
    is_saving = rules - perfect > 1e-6 * max(abs(rules), 1.0)
    return round((rules - cost) / (rules - perfect), 6) + 0.0 if is_saving else None
