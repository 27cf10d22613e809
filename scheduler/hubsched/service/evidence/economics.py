"""The prices of the present step say why a machine that is free to choose is on or off.

A plan weighs its whole window. Where one step's prices do not explain it, the words say so.
"""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from hubsched_model import Machine, MachineState, State, Storage
from hubsched_model.counters import budgets, peaks
from hubsched_model.markets import DOWN, UP
from hubsched_model.ports import Port, sinks, sources

from ...rules.merit_order import MeritOrder
from ..snapshot import Setpoints, Snapshot

_NOTHING_KW = 1e-3


class _Offer(NamedTuple):
    cost_per_kwh: float
    words: str
    room_kw: float


class Economics:
    def __init__(self, snapshot: Snapshot, setpoints: Setpoints) -> None:
        setup, plan = snapshot.setup, setpoints.record.plan
        self._site, self._row = snapshot.planned_site, setpoints.values
        self._data = setpoints.record.data_at(setpoints.time)
        self._currency = setup.site_file.document.currency
        self._state = State({}, {}, snapshot.tracker.counters_at(setup, snapshot.now).so_far)
        self._memory, self._snapshot = setpoints.record.memory, snapshot
        self._step_start, self._made_at = setpoints.time, setpoints.record.made_at
        index = plan.schedule.index(setpoints.time)
        worth = {good: float(costs[index]) for good, costs in plan.marginal_costs.items()}
        running = State({unit.name: MachineState(True) for unit in self._site.machines}, {})
        known = {good: value for good, value in worth.items() if math.isfinite(value)}
        self._order = MeritOrder(self._site, running, self._data, known)

    def why_on(self, machine: Machine) -> str:
        input_kw = self._row[f"{machine.name}.input_kw"]
        made = {o.good: self._used_kw(machine, o.good) for o in machine.outputs}
        if not (made := {good: kw for good, kw in made.items() if kw > _NOTHING_KW}):
            cause = self._reserve(machine) or self._hold(machine)
            return cause or "the plan as a whole costs less than with a stop"
        for good, kw in made.items():
            spare_kw = sum(self._row[p.column] for p in sinks(self._site, "storage", good=good))
            room_kw = sum(offer.room_kw for offer in self._offers(good, machine))
            if kw > room_kw + spare_kw + _NOTHING_KW and not self._has_stored(good):
                return f"the demand for {good} cannot be met without it"
        good = next(iter(made))
        cost = self._order.cost_per_kwh(machine, good, input_kw)
        best = min(self._offers(good, machine), default=None)
        text = f"its {good} costs {self._price(cost)}{self._net_of(machine, good)}"
        if best and cost <= best.cost_per_kwh:
            return f"{text}, against {best.words}"
        if purpose := self._purpose(made) or self._reserve(machine):
            return purpose
        if best is None:
            return f"no other machine or network can give {good} now"
        return self._despite(machine, f"{text}, against {best.words}")

    def _despite(self, machine: Machine, prices: str) -> str:
        return f"{self._hold(machine) or 'the plan as a whole costs less so'}, although {prices}"

    def _hold(self, machine: Machine) -> str | None:
        """A plan that has just set the status was free to choose, so no hold explains that."""
        snapshot, start, made_at = self._snapshot, self._step_start, self._made_at
        track, until = snapshot.tracker.machines[machine.name], snapshot.held_until(machine.name)
        if not (until and track.asked and (set_at := track.asked.since)) or set_at >= made_at:
            return None
        is_replanned = made_at > start + snapshot.setup.handover
        is_carried_over = set_at < start < (track.asked_until or start)
        if not (is_replanned or is_carried_over):
            return None
        return f"a status that was set holds until {snapshot.when(until)}"

    def _purpose(self, made: Mapping[str, float]) -> str | None:
        """Say why a machine runs whose output is dearer than another's."""
        for peak in peaks(self._site):
            if peak.good not in made:
                continue
            paid_kw = peak.free_kw(self._state, self._data, self._memory.guide(peak.name))[0]
            if self._row[peak.column] + made[peak.good] > paid_kw + _NOTHING_KW:
                return f"without it {peak.unit} would pass the {paid_kw:,.0f} kW that are paid for"
        if position := self._position(made, UP):
            return f"it is needed to meet {position}"
        for good in made:
            for port in sinks(self._site, "storage", good=good):
                if self._row[port.column] > _NOTHING_KW:
                    return f"it charges {port.name} for later"
        if wanted := [good for good in made if self._data[self._site.spare_kw.get(good, 0.0)][0]]:
            return f"running machines must have {wanted[0]} in hand"
        return None

    def _position(self, goods: Collection[str], way: int) -> str | None:
        """Name a firm position that needs all of these goods if `way` is up, or else no more."""
        for network, market in self._site.markets:
            kw, side = self._order.value(market.position_kw), "long" if way == UP else "short"
            is_binding = self._row[f"{network.name}.{side}_kw"] < _NOTHING_KW
            if network.good in goods and is_binding and not math.isnan(kw):
                deal = "purchase" if kw < 0 else "sale"
                return f"the {deal} of {abs(kw):,.0f} kW on {network.name}"
        return None

    def _reserve(self, machine: Machine) -> str | None:
        for reserve in self._site.reserves:
            columns = (reserve.held_column(machine.name, way) for way in reserve.ways)
            if (kw := max(self._row.get(column, 0.0) for column in columns)) > _NOTHING_KW:
                return f"it holds {kw:,.0f} kW of {reserve.name}"
        return None

    def why_off(self, machine: Machine) -> str:
        full_kw = float(machine.load_limit(self._data)[0]) * machine.greatest_size
        goods = [
            o.good for o in machine.outputs if self._order.made_kw(machine, o.good, full_kw) > 0
        ]
        if not goods:
            return "it can make nothing under the present conditions"
        for output in machine.outputs:
            if output.can_dissipate:
                continue
            least_kw = machine.min_load * machine.greatest_size
            made_kw = self._order.made_kw(machine, output.good, least_kw)
            if (room_kw := self._outlet_kw(output.good, machine)) < _NOTHING_KW:
                return f"nothing needs its {output.good} now"
            if made_kw > room_kw + _NOTHING_KW:
                sizes = f"{made_kw:,.0f} kW, and there is use for {room_kw:,.0f}"
                return f"its least output of {output.good} is {sizes}"
        cost = self._order.cost_per_kwh(machine, good := goods[0], full_kw)
        text = f"its {good} would cost {self._price(cost)}{self._net_of(machine, good)}"
        dearest = max(self._in_use(good), default=None)
        if dearest and cost >= dearest.cost_per_kwh:
            return f"{text}, against {dearest.words}"
        for budget in budgets(self._site):
            is_paced = budget.columns and (budget.pace_price or self._memory.guide(budget.name)) > 0
            if is_paced and dearest and any(term.unit == machine.name for term in budget.terms):
                return f"what is left of {budget.unit} is worth more at other times"
        if position := self._position(goods, DOWN):
            return f"{position} is met without it"
        return self._otherwise_off(machine, good, text, dearest)

    def _otherwise_off(self, machine: Machine, good: str, text: str, dearest: _Offer | None) -> str:
        """Say why it is off where neither its price nor a limit explains that."""
        givers = sources(self._site, "storage", "weather", good=good)
        names = " and ".join(port.name for port in givers if self._row[port.column] > _NOTHING_KW)
        if dearest is None:
            return (
                f"the {good} that is needed comes from {names}"
                if names
                else f"nothing needs its {good} now"
            )
        return self._despite(machine, f"{text}, against {dearest.words}")

    def _offers(self, good: str, without: Machine) -> list[_Offer]:
        offers = []
        for port in sinks(self._site, "trade", good=good):
            if (sold_kw := self._row[port.column]) > _NOTHING_KW:
                price = self._order.value(port.price)
                offers.append(_Offer(price, f"{self._price(price)} paid by {port.name}", sold_kw))
        for port in sources(self._site, "trade", "machine", good=good):
            room_kw = float(port.most_kw(self._data)[0]) - self._row[port.column]
            is_out = isinstance(unit := port.unit, Machine) and not self._data[unit.available][0]
            if unit.name != without.name and room_kw > _NOTHING_KW and not is_out:
                offers += self._offer(port, room_kw)
        return offers

    def _in_use(self, good: str) -> list[_Offer]:
        ports = sources(self._site, "trade", "machine", good=good)
        used = (port for port in ports if self._row[port.column] > _NOTHING_KW)
        return [offer for port in used for offer in self._offer(port, 0.0)]

    def _offer(self, port: Port, room_kw: float) -> list[_Offer]:
        cost, net = self._order.price(port), ""
        if isinstance(unit := port.unit, Machine):
            full_kw = float(unit.load_limit(self._data)[0]) * unit.greatest_size
            input_kw = self._row[f"{unit.name}.input_kw"] or full_kw
            if self._order.made_kw(unit, port.good, input_kw) <= 0:
                return []
            cost = self._order.cost_per_kwh(unit, port.good, input_kw)
            net = self._net_of(unit, port.good)
        return [_Offer(cost, f"{self._price(cost)} from {port.name}{net}", room_kw)]

    def _outlet_kw(self, good: str, without: Machine) -> float:
        takers = sinks(self._site, "trade", "storage", "machine", good=good)
        room_kw = sum(self._room_kw(port) for port in takers if port.name != without.name)
        return float(self._site.demand_kw(good, self._data)[0] + room_kw)

    def _room_kw(self, port: Port) -> float:
        most_kw = float(port.most_kw(self._data)[0])
        if isinstance(unit := port.unit, Storage):
            free_kwh = max(unit.fullest_kwh - self._row[f"{unit.name}.soc_kwh"], 0.0)
            free_kw = free_kwh / self._data.step_hours / unit.charge_efficiency
            return min(most_kw, self._row[port.column] + free_kw)
        return most_kw

    def _has_stored(self, good: str) -> bool:
        stores = (unit for unit in self._site.storages if unit.good == good)
        return any(self._row[f"{u.name}.soc_kwh"] > u.least_kwh + _NOTHING_KW for u in stores)

    def _used_kw(self, machine: Machine, good: str) -> float:
        flow = f"{machine.name}.{good}"
        return self._row[f"{flow}_kw"] - self._row[f"{flow}_dissipated_kw"]

    def _net_of(self, machine: Machine, good: str) -> str:
        others = [output.good for output in machine.outputs if output.good != good]
        credited = [side for side in others if self._order.side_value_per_hour(side, 1.0) > 0]
        return f" net of its {' and '.join(credited)}" if credited else ""

    def _price(self, per_kwh: float) -> str:
        digits = 3 if abs(per_kwh) < 10 else 1
        return f"{per_kwh:z,.{digits}f} {self._currency}/kWh"
