"""The merit order's step is moved towards its positions and sold reserves, a machine at a time.

Each move is dispatched and priced, and stays only if it helps. No storage is drawn on for a deal.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from hubsched_model import HOUR, NEGLIGIBLE_KWH, Machine, Plan, Series, Site, State
from hubsched_model.markets import DOWN, UP
from hubsched_model.pricing import priced

from .dispatch import StepDispatch
from .merit_order import MeritOrder
from .operating_range import OperatingRange, input_for_kw, operating_range
from .rations import rationed, rations

_OFF = OperatingRange(True, False, 0.0, 0.0)


class DealKeeper:
    def __init__(
        self, site: Site, state: State, data: Series, kept_on: set[str], needed: Mapping[str, float]
    ) -> None:
        self._site, self._state, self._data = site, state, data
        self._kept_on, self._needed_socs = kept_on, needed
        self._rations = rations(site, state, data)
        self._ranges = {
            m.name: rationed(m, operating_range(site, m, state, data), self._rations, data)
            for m in site.machines
        }
        self._order, self._fixed = MeritOrder(site, state, data), dict[str, OperatingRange]()
        self._plan = self.unmoved = self._dispatched({})

    def _dispatched(self, narrowed: Mapping[str, OperatingRange]) -> Plan:
        step, ranges = (self._site, self._state, self._data), {**self._ranges, **narrowed}
        dispatch = StepDispatch(*step, self._kept_on, self._needed_socs, ranges, self._rations)
        plan = priced(*step, dispatch.schedule())
        return replace(plan, stalls={name: np.ones(1, bool) for name in dispatch.stalled})

    def moved(self) -> Plan:
        """Reserves come last, since they outrank the positions."""
        for network, _ in self._site.markets:
            name, good = network.name, network.good
            for machine in self._movers(good, UP if self._kw(f"{name}.short_kw") else DOWN):
                if more_kw := self._kw(f"{name}.short_kw") - self._kw(f"{name}.long_kw"):
                    self._move(machine, good, more_kw)
        for reserve in self._site.reserves:
            good, lacking = self._site.network_of(reserve).good, f"{reserve.name}.lacking_kw"
            for machine in (m for m in self._movers(good, UP) if m.name in reserve.units):
                for way in (way for way in reserve.ways if self._kw(lacking) > NEGLIGIBLE_KWH):
                    self._move(machine, good, -way * self._kw(lacking), from_least=True)
        return self._plan

    def _kw(self, column: str) -> float:
        return float(self._plan.schedule[column][0])

    def _movers(self, good: str, way: int) -> list[Machine]:
        """The cheapest maker is the first to rise and the last to fall. Consumers follow."""
        able = [m for m in self._site.machines if self._ranges[m.name].may_be_on]
        costs = {
            m.name: way * self._order.cost_per_kwh(m, good, kw)
            for m in able
            if self._order.made_kw(m, good, kw := self._ranges[m.name].greatest_kw) > 0
        }
        makers = sorted((m for m in able if m.name in costs), key=lambda m: costs[m.name])
        return makers + [m for m in able if m.input == good and not m.output(good)]

    def _move(
        self, machine: Machine, good: str, more_kw: float, *, from_least: bool = False
    ) -> None:
        """Try to give the site `more_kw`. With `from_least`, an idle machine is started first."""
        allowed, input_kw = self._ranges[machine.name], self._kw(f"{machine.name}.input_kw")
        is_on = from_least or self._kw(f"{machine.name}.on")
        present_kw = max(input_kw, allowed.least_kw) if is_on else None
        if output := machine.output(good):
            made_kw = self._order.made_kw(machine, good, present_kw) + more_kw
            aim_kw = input_for_kw(machine, output, made_kw, self._data)
        else:
            aim_kw = (present_kw or 0.0) - more_kw
        may_stop = allowed.may_be_off and machine.name not in self._kept_on and not from_least
        if may_stop and aim_kw <= allowed.least_kw:
            self._try(machine, good, None)
        if aim_kw > 0 or (is_on and not may_stop):
            aim_kw = min(max(aim_kw, allowed.least_kw), allowed.greatest_kw)
            plan = self._try(machine, good, aim_kw)
            if (less_kw := min(self._without_surplus(machine, plan), default=aim_kw)) < aim_kw:
                self._try(machine, good, less_kw)

    def _without_surplus(self, machine: Machine, plan: Plan) -> Iterator[float]:
        least_kw, row = self._ranges[machine.name].least_kw, plan.schedule.row(0)
        for output in machine.outputs:
            if surplus_kw := row[f"{output.good}.surplus_kw"]:
                used_kw = row[f"{machine.name}.{output.good}_kw"] - surplus_kw
                yield max(input_for_kw(machine, output, used_kw, self._data), least_kw)

    def _try(self, machine: Machine, good: str, input_kw: float | None) -> Plan:
        """Fix a machine's input, or stop it, if that helps. Return what was tried."""
        present = self._inputs_kw()
        if input_kw == present[machine.name]:
            return self._plan
        own = _OFF if input_kw is None else OperatingRange(False, True, input_kw, input_kw)
        # No other machine may take its place, or the network would see no change.
        capped = {m.name: self._capped(m.name, present[m.name]) for m in self._movers(good, UP)}
        plan = self._dispatched({**capped, **self._fixed, machine.name: own})
        if self._is_safe(plan) and self._rank(plan) < self._rank(self._plan):
            self._plan, self._fixed[machine.name] = plan, own
        return plan

    def _inputs_kw(self) -> dict[str, float | None]:
        names = (machine.name for machine in self._site.machines)
        return {n: self._kw(f"{n}.input_kw") if self._kw(f"{n}.on") else None for n in names}

    def _capped(self, name: str, input_kw: float | None) -> OperatingRange:
        allowed = self._ranges[name]
        if input_kw is None:
            return _OFF if allowed.may_be_off else allowed
        return OperatingRange(allowed.may_be_off, True, min(allowed.least_kw, input_kw), input_kw)

    def _is_safe(self, plan: Plan) -> bool:
        row, before = plan.schedule.row(0), self._plan.schedule.row(0)
        ills = [f"{good}.{ill}_kw" for good in self._site.goods for ill in ("unserved", "surplus")]
        for unit in self._site.storages:
            ills.append(f"{unit.name}.discharge_kw")
            level = f"{unit.name}.soc_kwh"
            needed_kwh = max(self._needed_socs[unit.name] * unit.greatest_size, unit.least_kwh)
            if row[level] < min(before[level], needed_kwh) - NEGLIGIBLE_KWH:
                return False
        is_no_worse = all(row[ill] <= before[ill] + 1e-6 for ill in ills)
        return is_no_worse and plan.stalls.keys() == self._plan.stalls.keys()

    def _rank(self, plan: Plan) -> tuple[float, float]:
        """A start counts as in the merit order, spread over the minimum time."""
        row, hours, cost = plan.schedule.row(0), self._data.step_hours, plan.operating_cost
        for machine in self._site.machines:
            if row[f"{machine.name}.on"] and not self._state.machines[machine.name].running:
                share = hours / max(machine.min_up / HOUR, hours, 1.0)
                cost -= (1 - share) * self._order.start_cost(machine)
        lacking_kw = sum(row[f"{reserve.name}.lacking_kw"] for reserve in self._site.reserves)
        return round(lacking_kw, 6), round(cost, 9)
