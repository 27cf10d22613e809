"""A competent controller without forecasts or a solver, for a replay to be compared with.

It is heat-led, as the daemon's rules are, and sees each step's actual loads and prices. Unlike
those rules it trades with its storage: it fills while its good is cheaper than the past week's
median, and draws on it in place of any source that is dearer.
"""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from statistics import median

from hubsched_model.audit import audit_plan, require_clean
from hubsched_model.plan import Plan
from hubsched_model.problem import Period
from hubsched_model.series import DAY, Series, concatenate, whole_steps
from hubsched_model.site import Machine, Network, Site, Storage
from hubsched_model.state import State

from ..progress import Progress
from ..rolling.rules import RuleStep
from ..rolling.shift import priced

_REMEMBERED = 7 * DAY
RESERVE_SOC = 0.25
"""Below this a storage serves only what nothing else can."""


def operate_by_rules(site: Site, state: State, actual: Series, progress: Progress) -> Plan:
    period, steps = Period(actual, state), []
    length = whole_steps(_REMEMBERED, actual.step)
    costs: dict[str, deque[float]] = {unit.good: deque(maxlen=length) for unit in site.storages}
    for index in range(actual.steps):
        progress("Operating by rules", index, actual.steps)
        usual = {good: median(past) for good, past in costs.items() if past}
        step = _TradingStep(site, state, actual.part(index, 1), index, usual)
        for good, past in costs.items():
            past.extend(step.least_cost(good))
        steps.append(step.dispatched())
        state = state.after(site, steps[-1])
    plan = priced(site, period, concatenate(steps))
    require_clean(audit_plan(site, period, plan))
    return plan


class _TradingStep(RuleStep):
    def __init__(
        self, site: Site, state: State, data: Series, index: int, usual: Mapping[str, float]
    ) -> None:
        super().__init__(site, state, data, index)
        self._usual = usual
        self._filling: Storage | None = None

    def least_cost(self, good: str) -> list[float]:
        """Empty if nothing could supply the good."""
        return [cost for cost, _ in self._offers(good, spare_only=False)][:1]

    def _merit_order(self, good: str, *, spare_only: bool) -> Iterator[Machine | Network | Storage]:
        if spare_only or good not in self._usual:
            yield from super()._merit_order(good, spare_only=spare_only)
            return
        usual, offers = self._usual[good], self._offers(good, spare_only=False)
        if self._filling and self._filling.good == good:
            limit = usual - abs(usual) * (1 - self._filling.charge_efficiency)
            yield from (source for cost, source in offers if cost < limit)
            return
        storages = [unit for unit in self._site.storages if unit.good == good]
        stored: list[tuple[float, Machine | Network | Storage]] = [
            (
                usual + abs(usual) * (1 / unit.discharge_efficiency - 1) + unit.wear_cost_per_kwh,
                unit,
            )
            for unit in storages
            if self._kept_kwh(unit) > unit.soc_at(RESERVE_SOC) * unit.greatest_size
            and not self._filling
        ]
        yield from (source for _, source in sorted(stored + offers, key=lambda pair: pair[0]))
        if not self._filling:
            yield from storages

    def _refill(self, storage: Storage) -> None:
        if self._net_kw(storage):
            return
        self._filling = storage
        wanted_kw = self._charge_kw(storage, 1.0) if storage.good in self._usual else 0.0
        taken_kw = self._take(storage.good, wanted_kw, frozenset())
        # The reserve is restored whatever it costs, from machines that run anyway.
        wanted_kw = max(
            self._charge_kw(storage, max(storage.end_soc or 0, storage.soc_at(RESERVE_SOC)))
            - taken_kw,
            0,
        )
        taken_kw += self._take(storage.good, wanted_kw, frozenset(), spare_only=True)
        self._flows.net_kw[storage.name] -= taken_kw
        self._filling = None

    def _offers(self, good: str, *, spare_only: bool) -> list[tuple[float, Machine | Network]]:
        return [
            (cost, source)
            for cost, source in super()._offers(good, spare_only=spare_only)
            if isinstance(source, Network)
            or self._useful_input_kw(source, good) >= self._leeways[source.name].least_kw
        ]

    def _input_for(self, machine: Machine, good: str, more_kw: float) -> float:
        return min(super()._input_for(machine, good, more_kw), self._useful_input_kw(machine, good))

    def _useful_input_kw(self, machine: Machine, good: str) -> float:
        """Up to which its other outputs have somewhere to go."""
        others = (out.good for out in machine.outputs if out.good != good and not out.can_dissipate)
        limits_kw = (RuleStep._input_for(self, machine, g, self._room_kw(g)) for g in others)
        return min(limits_kw, default=math.inf)

    def _room_kw(self, good: str) -> float:
        site, room_kw = self._site, self._pending_kw[good] - self._flows.spare_kw[good]
        for unit in (unit for unit in site.storages if unit.good == good):
            room_kw += self._charge_kw(unit, 1.0) + self._net_kw(unit)
        for network in (network for network in site.networks if network.good == good):
            room_kw += network.max_export_kw + self._net_kw(network)
        return room_kw

    def _side_value(self, network: Network, made_kw: float) -> float:
        """What the site uses itself saves the buying price."""
        used_kw = min(made_kw, float(self._site.demand_kw(network.good, self._data)[0]))
        saved = used_kw * self._import_price(network)
        return saved + super()._side_value(network, made_kw - used_kw)
