"""A good operator without forecasts, for a replay or a plant to be compared with.

Each storage bids for its good: much when it is empty, little when it is full. Each step then runs
whatever pays at its actual prices and those bids.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from hubsched_model import (
    DAY,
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
from hubsched_model.audit import audit_plan, require_clean
from hubsched_model.carry import state_after
from hubsched_model.optimise import Operator
from hubsched_model.penalty import SPARE_SHARE, site_penalty_per_kwh
from hubsched_model.plan import joined
from hubsched_model.ports import sources
from hubsched_model.problem import MustRunAhead

from ..forecast.point_in_time import PointInTimeData
from ..forecast.stand_in import Sample, stand_in
from ..inputs import Inputs
from ..progress import Progress
from ..rolling.guide_estimates import refreshed
from ..rolling.guides import Guidance, guidance_for, guided
from ..rolling.outlook import outlook_after
from .duties import needed_socs
from .merit_order import MeritOrder

_REMEMBERED = 7 * DAY
_USUAL_RUN = timedelta(hours=2)
"""Over which a start is spread, unless the minimum time is longer."""
_SPREAD = 0.01
"""Between a storage's two bids, so that even prices leave its level alone."""
_LIMITS = Limits(gap=0.0, seconds=60.0)


class RuleOperator:
    def __init__(self, operator: Operator, past_costs: Mapping[str, Sequence[float]]) -> None:
        self._operator = operator
        self.past_costs = {
            unit.good: deque(past_costs.get(unit.good, ())) for unit in operator.site.storages
        }
        """By stored good: what it has cost in each step of the last week."""

    def operate(
        self, state: State, data: Series, ahead: Mapping[str, MustRunAhead], guidance: Guidance
    ) -> Plan:
        """The first step of `data`. Of the others it reads only what storages must hold."""
        site, costs, step = self._operator.site, self.past_costs, data.part(0, 1)
        needed = {u.name: needed_socs(u, data)[0] for u in site.storages}
        order = MeritOrder(site, state, step)
        for good, past in costs.items():
            past.append(_last_source_cost(site, good, step, order))
            while len(past) > whole_steps(_REMEMBERED, step.step):
                past.popleft()
        period = Period(
            step,
            state,
            storage_ends={unit.name: _bid(unit, state, costs[unit.good]) for unit in site.storages},
            end_on_values=_end_on_values(site, state, step, order),
            must_run_ahead=ahead,
        )
        ends = dict(period.storage_ends)
        for unit in (u for u in site.storages if needed[u.name] * u.greatest_size > u.least_kwh):
            ends[unit.name] = _held(
                ends[unit.name], needed[unit.name] * unit.greatest_size, site, step
            )
        return self._operator.operate(
            guided(site, replace(period, storage_ends=ends), guidance), _LIMITS
        )


def operate_by_rules(inputs: Inputs, actual: Series, progress: Progress) -> Plan:
    site_file, rules, steps = (
        inputs.site_file,
        RuleOperator(Operator(inputs.site_file.site), {}),
        [],
    )
    site, state, first = site_file.site, site_file.initial_state, inputs.series.index(actual.start)
    past, guides = PointInTimeData(site_file, inputs.series, inputs.history), dict[str, float]()

    def ahead(start: datetime, end: datetime) -> Sample | None:
        return stand_in(site_file, past.known_at(start), start, end)

    for index in range(actual.steps):
        progress("Operating by rules", index, actual.steps)
        step = actual.part(index, 1)
        outlook = outlook_after(site_file, inputs.series, first + index + 1)
        guidance = guidance_for(site, step, Guidance(guides, outlook.until), ahead)
        guides = refreshed(site, state, guidance, _LIMITS)
        data = actual.part(index, site_file.horizon_steps)
        steps.append(rules.operate(state, data, outlook.must_run, Guidance(guides, outlook.until)))
        state = state_after(site, state, steps[-1].schedule, step)
    plan = joined(steps, np.inf)
    require_clean(audit_plan(site, Period(actual, site_file.initial_state), plan))
    return plan


def _last_source_cost(site: Site, good: str, step: Series, order: MeritOrder) -> float:
    """Of the dearest source that the demand would need without any storage."""
    bought = sources(site, "trade", "weather", good=good)
    offers = [(order.price(port), float(port.most_kw(step)[0])) for port in bought]
    for machine in (machine for machine in site.machines if step[machine.available][0]):
        input_kw = float(machine.load_limit(step)[0]) * machine.greatest_size
        if (made_kw := order.made_kw(machine, good, input_kw)) > 0:
            offers.append((order.cost_per_kwh(machine, good, input_kw), made_kw))
    costs, kws = np.reshape(sorted(offer for offer in offers if offer[1] > 0), (-1, 2)).T
    needed = np.searchsorted(np.cumsum(kws), site.demand_kw(good, step)[0], side="right") + 1
    return float(costs[:needed].max(initial=0.0))


def _bid(storage: Storage, state: State, costs: Sequence[float]) -> StorageEnd:
    """From the past week's highest cost when it is empty, to its lowest when it is full."""
    level_kwh = storage.within_limits_kwh(state.soc_kwh[storage.name])
    filled = (level_kwh - storage.least_kwh) / ((storage.fullest_kwh - storage.least_kwh) or 1.0)
    # The mean of a quantile, which ignores spikes, and a straight line, which follows them.
    bid = (float(np.quantile(costs, 1 - filled)) + max(costs) - filled * float(np.ptp(costs))) / 2
    return StorageEnd(level_kwh, bid * (1 + _SPREAD), bid * (1 - _SPREAD))


def _held(bid: StorageEnd, needed_kwh: float, site: Site, step: Series) -> StorageEnd:
    cost_per_kwh = max(SPARE_SHARE * site_penalty_per_kwh(site, step), bid.below_cost_per_kwh)
    return StorageEnd(needed_kwh, cost_per_kwh, bid.above_value_per_kwh)


def _end_on_values(site: Site, state: State, step: Series, order: MeritOrder) -> dict[str, float]:
    """Spreads a start's cost over a usual run. The same share keeps a machine on."""
    values = {}
    for machine in site.machines:
        share = min(step.step / max(machine.min_up, _USUAL_RUN), 1.0)
        is_running = state.machines[machine.name].running
        values[machine.name] = order.start_cost(machine) * (share if is_running else 1 - share)
    return values
