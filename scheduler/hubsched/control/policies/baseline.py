"""The baseline is a good operator without forecasts, for the scheduler to be compared with.

Each storage values its good highly when it is empty, and little when it is full. Each step then
runs whatever pays at its actual prices and those values.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hubsched_model import (
    DAY,
    HOUR,
    Execution,
    Limits,
    Period,
    Plan,
    Series,
    Site,
    State,
    Storage,
    StorageEnd,
    whole_steps,
)
from hubsched_model.optimise import Operator
from hubsched_model.penalty import CEILING_SHARE, SPARE_SHARE, site_penalty_per_kwh
from hubsched_model.ports import sources

from ...rules.duties import needed_socs
from ...rules.merit_order import MeritOrder
from .. import balancing
from ..memory import Memory
from ..steering.guide_estimates import with_fresh_guides
from ..steering.guides import guide_terms
from ..steering.later_costs import later_costs
from ..window import Window
from .peak_guard import peak_guards

_COSTS_REMEMBERED = 7 * DAY
_USUAL_RUN = 2 * HOUR
"""A start's cost is spread over this time, unless the minimum time is longer."""
_VALUE_SPREAD = 0.01
"""It keeps even prices from moving a storage's level."""
_LIMITS = Limits(gap=0.0, seconds=60.0)


@dataclass(frozen=True)
class Baseline:
    """It plans one step. Of the later ones it reads only what storages must hold."""

    operator: Operator

    def __call__(self, window: Window, memory: Memory) -> tuple[Plan, Memory]:
        site, state, step = self.operator.site, window.state, window.series
        memory = with_fresh_guides(site, state, window.samples, memory, _LIMITS)
        order, past_costs, ends = MeritOrder(site, state, step), {}, {}
        for unit in site.storages:
            cost = _last_source_cost(site, unit.good, step, order)
            costs = [*memory.past_costs.get(unit.good, ()), cost]
            past_costs[unit.good] = costs[-whole_steps(_COSTS_REMEMBERED, step.step) :]
            end = _storage_value(unit, state, past_costs[unit.good])
            ends[unit.name] = _with_required_level(end, unit, site, window)
        guards, memory = peak_guards(site, window, memory)
        steering = replace(
            guide_terms(site, step, window.until, memory),
            storage_ends=ends,
            later_costs_per_kwh=later_costs(site, step, window.until, _as_by_timers(site, step)),
            hedges=guards,
            end_on_values=_end_on_values(site, state, step, order),
        )
        execution = Execution(must_run_ahead=window.must_run_ahead)
        period = Period(step, state, steering=steering, execution=execution)
        plan = replace(self.operator.operate(period, _LIMITS), gap=np.inf, is_proven=False)
        return plan, replace(memory, past_costs=past_costs, schedule=plan.schedule)

    def with_rule(self, window: Window, memory: Memory) -> tuple[Plan, Memory]:
        """The plant needs a balancing rule only where a reserve is called after the plan."""
        plan, memory = self(window, memory)
        period = Period(window.series, window.state)
        return balancing.with_rule(self.operator.site, period, memory, plan), memory


def _as_by_timers(site: Site, step: Series) -> dict[str, float]:
    """Waiting costs more than any kWh, so a shiftable load runs as soon as it can be served."""
    return {load.name: CEILING_SHARE * site_penalty_per_kwh(site, step) for load in site.shiftables}


def _last_source_cost(site: Site, good: str, step: Series, order: MeritOrder) -> float:
    """Return the cost of the dearest source that the demand would need without any storage."""
    bought = sources(site, "trade", "weather", good=good)
    offers = [(order.price(port), float(port.most_kw(step)[0])) for port in bought]
    for machine in site.machines:
        input_kw = float(machine.load_limit(step)[0]) * machine.greatest_size
        if step[machine.available][0] and (made_kw := order.made_kw(machine, good, input_kw)) > 0:
            offers.append((order.cost_per_kwh(machine, good, input_kw), made_kw))
    costs, kws = np.reshape(sorted(offer for offer in offers if offer[1] > 0), (-1, 2)).T
    needed = np.searchsorted(np.cumsum(kws), site.demand_kw(good, step)[0], side="right") + 1
    return float(costs[:needed].max(initial=0.0))


def _storage_value(storage: Storage, state: State, costs: Sequence[float]) -> StorageEnd:
    """It falls from the past week's highest cost when empty to the lowest when full."""
    level_kwh = storage.within_limits_kwh(state.soc_kwh[storage.name])
    filled = (level_kwh - storage.least_kwh) / ((storage.fullest_kwh - storage.least_kwh) or 1.0)
    # Average a quantile, which ignores spikes, and a straight line, which follows them.
    value = (float(np.quantile(costs, 1 - filled)) + max(costs) - filled * float(np.ptp(costs))) / 2
    return StorageEnd(level_kwh, value * (1 + _VALUE_SPREAD), value * (1 - _VALUE_SPREAD))


def _with_required_level(
    end: StorageEnd, storage: Storage, site: Site, window: Window
) -> StorageEnd:
    if not (storage.required_soc or storage.loss_kw):
        return end
    needed_kwh = needed_socs(storage, window.forecast)[0] * storage.greatest_size
    if needed_kwh <= storage.least_kwh:
        return end
    refill_cost = SPARE_SHARE * site_penalty_per_kwh(site, window.series)
    return StorageEnd(needed_kwh, max(refill_cost, end.below_cost_per_kwh), end.above_value_per_kwh)


def _end_on_values(site: Site, state: State, step: Series, order: MeritOrder) -> dict[str, float]:
    """Spread a start's cost over a usual run. The same share keeps a machine on."""
    values = {}
    for machine in site.machines:
        share = min(step.step / max(machine.min_up, _USUAL_RUN), 1.0)
        is_running = state.machines[machine.name].running
        values[machine.name] = order.start_cost(machine) * (share if is_running else 1 - share)
    return values
