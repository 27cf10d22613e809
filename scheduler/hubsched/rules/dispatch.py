"""One step is dispatched by merit order.

Goods without a network are served first, so cogeneration follows the heat. A storage covers what
nothing else can, and is refilled from spare capacity. An import that would raise a charged peak
comes after even that.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hubsched_model import Machine, Series, Shiftable, Site, State, Storage
from hubsched_model.counters import peaks, progress_of
from hubsched_model.ports import Port, ports, ports_of, schedule_columns, sinks, sources

from .merit_order import MeritOrder
from .operating_range import OperatingRange, input_for_kw
from .timers import timer_kw

_NOTHING_KW = 1e-7


@dataclass
class _Flows:
    """A machine runs if it has an entry in `input_kw`."""

    spare_kw: dict[str, float]
    """This much of each good is made, and not yet given to anything."""
    input_kw: dict[str, float]
    net_kw: defaultdict[tuple[str, str], float]
    """Trade and storage give this to the site, by unit and good."""

    def copy(self) -> "_Flows":
        return _Flows(self.spare_kw.copy(), self.input_kw.copy(), self.net_kw.copy())


class StepDispatch:
    def __init__(
        self,
        site: Site,
        state: State,
        data: Series,
        kept_on: set[str],
        needed: Mapping[str, float],
        ranges: Mapping[str, OperatingRange],
        rations: Mapping[str, float],
    ) -> None:
        """A stop now would leave the machines in `kept_on` resting when they must run."""
        self._site, self._state, self._data, self._kept_on = site, state, data, kept_on
        self._order = MeritOrder(site, state, data)
        self._made_kw, self._value = self._order.made_kw, self._order.value
        self.stalled: list[str] = []
        self._needed_socs, self._rations = needed, rations
        self._ranges = dict(ranges)
        self._flows = _Flows(dict.fromkeys(site.goods, 0.0), {}, defaultdict(float))
        self._columns = dict.fromkeys(schedule_columns(site), 0.0)
        self._sellers = {good: sources(site, "trade", good=good) for good in site.goods}
        self._paid_kw = {port.column: self._most_kw(port) for port in ports(site, "trade")}
        for peak in peaks(site):
            self._paid_kw[peak.column] = min(
                self._paid_kw[peak.column], peak.free_kw(state, data)[0]
            )
        self._may_raise_peaks = self._may_draw = True

    def schedule(self) -> Series:
        site = self._site
        for port in sources(site, "weather"):
            self._columns[port.column] = self._most_kw(port)
            self._flows.spare_kw[port.good] += self._most_kw(port)
        self._run_what_may_not_stop()
        goods = sorted(site.goods, key=self._rank)
        for good in goods:
            demand_kw = float(site.demand_kw(good, self._data)[0])
            served_kw = self._take(good, demand_kw, frozenset())
            self._columns[f"{good}.unserved_kw"] = demand_kw - served_kw
        for load in sorted(site.shiftables, key=lambda load: self._rank(load.good)):
            self._run_by_timer(load)
        self._may_draw = False
        for storage in site.storages:
            self._fill(storage, self._needed_socs[storage.name], frozenset(), spare_only=False)
        self._may_raise_peaks = False
        for storage in site.storages:
            self._refill(storage)
        for good in goods:
            self._place_leftover(good)
        for load in site.shiftables:
            self._columns[f"{load.good}.unserved_kw"] += self._columns[load.unserved_column]
        self._fill_columns()
        columns = {name: np.array([value + 0.0]) for name, value in self._columns.items()}
        return replace(self._data, columns=columns)

    def _most_kw(self, port: Port) -> float:
        return min(float(port.most_kw(self._data)[0]), self._rations.get(port.column, np.inf))

    def _rank(self, good: str) -> tuple[bool, bool]:
        """Goods that can be bought come last, and before them those that feed a machine."""
        return bool(self._sellers[good]), any(
            machine.input == good for machine in self._site.machines
        )

    def _run_what_may_not_stop(self) -> None:
        # Fuel-fired machines come first, since they may feed the others.
        for machine in sorted(self._site.machines, key=lambda m: m.input in self._site.goods):
            name, allowed = machine.name, self._ranges[machine.name]
            is_kept = name in self._kept_on and self._state.machines[name].running
            if name in self._flows.input_kw or (allowed.may_be_off and not is_kept):
                continue
            if not self._raise(machine, 0, frozenset()) and not allowed.may_be_off:
                self._ranges[name] = OperatingRange(True, False, 0.0, 0.0)
                self.stalled.append(name)

    def _run_by_timer(self, load: Shiftable) -> None:
        """It gets what the fixed demand leaves, if that reaches its least power."""
        data, before = self._data, self._flows.copy()
        wanted_kw, kw = timer_kw(self._site, load, self._state, data), 0.0
        if self._columns[f"{load.good}.unserved_kw"] <= _NOTHING_KW:
            most_kw = min(wanted_kw, self._rations.get(load.column, np.inf))
            kw = self._take(load.good, most_kw, frozenset())
        if kw < load.min_kw - 10 * _NOTHING_KW:
            self._flows, kw = before, 0.0
        done_kwh = progress_of(self._site, load).so_far(self._state)
        if wanted_kw > 0 and not kw and load.has_begun(done_kwh, data.step_hours):
            self.stalled.append(load.name)
        hours = float(data[load.hours_left][0])
        (lack_kw,) = load.unserved_kw(done_kwh, hours, [kw], data.step_hours)
        self._columns |= {load.column: kw, load.unserved_column: round(lack_kw, 6)}

    def _take(
        self, good: str, wanted_kw: float, busy: frozenset[str], *, spare_only: bool = False
    ) -> float:
        """Take up to `wanted_kw` of a good. `busy` goods are being made, and cannot be inputs."""
        for source in self._merit_order(good, spare_only=spare_only):
            missing_kw = wanted_kw - self._flows.spare_kw[good]
            if missing_kw <= _NOTHING_KW:
                break
            if isinstance(source, Port):
                room_kw = max(self._paid_kw[source.column] - self._net_kw(source), 0.0)
                self._give(source, min(missing_kw, room_kw))
            elif isinstance(source, Storage):
                room_kw = self._discharge_kw(source) - self._net_kw(source)
                self._give(source, min(missing_kw, room_kw))
            elif source.input not in busy | {good}:
                self._raise(source, self._input_for(source, good, missing_kw), busy | {good})
        for port in self._sellers[good] if self._may_raise_peaks else ():
            if (missing_kw := wanted_kw - self._flows.spare_kw[good]) > _NOTHING_KW:
                self._give(port, min(missing_kw, self._most_kw(port) - self._net_kw(port)))
        return self._spend(good, wanted_kw)

    def _merit_order(self, good: str, *, spare_only: bool) -> list[Machine | Port | Storage]:
        """The cheapest source comes first. With `spare_only`, nothing is started."""
        site, order = self._site, self._order
        costs: list[tuple[float, Machine | Port]] = [
            (order.price(p), p) for p in self._sellers[good]
        ]
        for machine in site.machines:
            allowed = self._ranges[machine.name]
            is_made = self._made_kw(machine, good, allowed.greatest_kw) > _NOTHING_KW
            is_running = machine.name in self._flows.input_kw
            if is_made and allowed.may_be_on and (is_running or not spare_only):
                costs.append((order.cost_per_kwh(machine, good, allowed.greatest_kw), machine))
        storages = (unit for unit in site.storages if unit.good == good and self._may_draw)
        return [*(source for _, source in sorted(costs, key=lambda pair: pair[0])), *storages]

    def _input_for(self, machine: Machine, good: str, more_kw: float) -> float:
        wanted_kw = self._made_kw(machine, good, self._flows.input_kw.get(machine.name)) + more_kw
        if machine.name not in self._flows.input_kw:
            wanted_kw += machine.auxiliary_kw(good, 0.0)
        output = machine.output(good)
        return input_for_kw(machine, output, wanted_kw, self._data) if output else 0.0

    def _raise(self, machine: Machine, input_kw: float, busy: frozenset[str]) -> bool:
        """Bring a machine as near to `input_kw` as its limits and the supply of its input allow."""
        allowed, before = self._ranges[machine.name], self._flows.copy()
        present_kw = self._flows.input_kw.get(machine.name)
        input_kw = min(max(input_kw, allowed.least_kw, present_kw or 0.0), allowed.greatest_kw)
        if machine.input in self._site.goods:
            # Its outputs count as busy, so that it cannot feed itself.
            busy |= {output.good for output in machine.outputs} - {machine.input}
            more_kw = self._take(machine.input, input_kw - (present_kw or 0.0), busy)
            input_kw = (present_kw or 0.0) + more_kw
        has_rival = not self._site.rivals(machine.name).isdisjoint(self._flows.input_kw)
        if has_rival or not allowed.may_be_on or input_kw < allowed.least_kw - 10 * _NOTHING_KW:
            self._flows = before
            return False
        self._flows.input_kw[machine.name] = input_kw
        for good in (output.good for output in machine.outputs):
            made_kw = self._made_kw(machine, good, input_kw)
            self._flows.spare_kw[good] += made_kw - self._made_kw(machine, good, present_kw)
        if (auxiliary := machine.auxiliary) and (present_kw is None or auxiliary.per_input):
            needed_kw = machine.auxiliary_kw(auxiliary.good, input_kw)
            needed_kw -= (
                0.0 if present_kw is None else machine.auxiliary_kw(auxiliary.good, present_kw)
            )
            busy |= {output.good for output in machine.outputs} if auxiliary.per_input else set()
            if self._take(auxiliary.good, needed_kw, busy) < needed_kw - 10 * _NOTHING_KW:
                self._flows = before
                return False
        return True

    def _net_kw(self, unit: Port | Storage) -> float:
        return self._flows.net_kw[unit.name, unit.good]

    def _give(self, unit: Port | Storage, kw: float) -> None:
        self._flows.net_kw[unit.name, unit.good] += kw
        self._flows.spare_kw[unit.good] += kw

    def _kept_kwh(self, storage: Storage) -> float:
        level_kwh = self._state.soc_kwh[storage.name]
        lost = {f"{storage.name}.loss_kw": self._value(storage.loss_kw)}
        return level_kwh + storage.change_kwh(level_kwh, lost, self._data.step_hours)

    def _discharge_kw(self, storage: Storage) -> float:
        usable_kwh = self._kept_kwh(storage) - storage.least_kwh
        all_kw = usable_kwh * storage.discharge_efficiency / self._data.step_hours
        return max(0.0, min(all_kw, self._most_kw(ports_of(storage)[1])))

    def _charge_kw(self, storage: Storage, up_to_soc: float) -> float:
        room_kwh = min(up_to_soc, storage.max_soc) * storage.greatest_size - self._kept_kwh(storage)
        all_kw = room_kwh / storage.charge_efficiency / self._data.step_hours
        return max(0.0, min(all_kw, self._most_kw(ports_of(storage)[0])))

    def _refill(self, storage: Storage) -> None:
        # No machine that takes a good is raised, or one storage would drain another.
        target = max(storage.end_soc or 0.0, (storage.min_soc + storage.max_soc) / 2)
        self._fill(storage, target, frozenset(self._site.goods), spare_only=True)

    def _fill(
        self, storage: Storage, soc: float, busy: frozenset[str], *, spare_only: bool
    ) -> None:
        if (net_kw := self._net_kw(storage)) <= 0 and (soc or storage.loss_kw):
            wanted_kw = max(self._charge_kw(storage, max(soc, storage.min_soc)) + net_kw, 0.0)
            taken_kw = self._take(storage.good, wanted_kw, busy, spare_only=spare_only)
            self._flows.net_kw[storage.name, storage.good] -= taken_kw

    def _place_leftover(self, good: str) -> None:
        site = self._site
        buyers = sorted(sinks(site, "trade", good=good), key=lambda port: -self._value(port.price))
        self._lower(good, f"{good}.unserved_kw")
        for port in (*buyers, *self._sellers[good]):
            self._absorb(port, 0.0)
        for port in buyers:
            self._absorb(port, min(self._order.due_kw(port), self._most_kw(port)))
        for storage in site.storages:
            if storage.good == good:
                self._absorb(storage, self._charge_kw(storage, 1.0))
        for port in buyers:
            if self._order.unsold_price(port) >= 0:
                self._absorb(port, self._most_kw(port))
        self._dissipate(good)
        for port in sources(site, "weather", good=good):
            if not port.is_fixed:
                self._lower(good, port.column)
        for port in buyers:
            self._absorb(port, self._most_kw(port))
        self._columns[f"{good}.surplus_kw"] = self._spend(good, np.inf)

    def _dissipate(self, good: str) -> None:
        for machine in self._site.machines:
            if any(output.good == good and output.can_dissipate for output in machine.outputs):
                made_kw = self._made_kw(machine, good, self._flows.input_kw.get(machine.name))
                column = f"{machine.name}.{good}_dissipated_kw"
                most_kw = self._rations.get(column, np.inf)
                self._columns[column] = self._spend(good, min(made_kw, most_kw))

    def _spend(self, good: str, greatest_kw: float) -> float:
        spent_kw = max(0.0, min(self._flows.spare_kw[good], greatest_kw))
        self._flows.spare_kw[good] -= spent_kw
        return spent_kw

    def _lower(self, good: str, column: str) -> None:
        self._columns[column] -= self._spend(good, self._columns[column])

    def _absorb(self, unit: Port | Storage, greatest_kw: float) -> None:
        spent_kw = self._spend(unit.good, greatest_kw + self._net_kw(unit))
        self._flows.net_kw[unit.name, unit.good] -= spent_kw

    def _fill_columns(self) -> None:
        columns = self._columns
        for machine in self._site.machines:
            input_kw = self._flows.input_kw.get(machine.name)
            columns[f"{machine.name}.on"] = float(input_kw is not None)
            columns[f"{machine.name}.input_kw"] = input_kw or 0.0
            if (auxiliary := machine.auxiliary) and input_kw is not None:
                columns[f"{machine.name}.auxiliary_kw"] = machine.auxiliary_kw(
                    auxiliary.good, input_kw
                )
            for good in (output.good for output in machine.outputs):
                columns[f"{machine.name}.{good}_kw"] = self._made_kw(machine, good, input_kw)
        for port in ports(self._site, "trade", "storage"):
            columns[port.column] = max(port.sign * self._net_kw(port), 0.0)
        for storage in self._site.storages:
            name, level_kwh = storage.name, self._state.soc_kwh[storage.name]
            hours, due_kw = self._data.step_hours, self._value(storage.loss_kw)
            last_kwh = level_kwh + storage.change_kwh(level_kwh, columns, hours)
            lost_kw = min(due_kw, max(last_kwh - min(storage.least_kwh, level_kwh), 0.0) / hours)
            columns[f"{name}.soc_kwh"] = last_kwh - hours * lost_kw
            if storage.loss_kw:
                columns |= {f"{name}.loss_kw": lost_kw, f"{name}.unmet_loss_kw": due_kw - lost_kw}
