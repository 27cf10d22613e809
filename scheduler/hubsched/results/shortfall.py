"""Explain unserved demand by what kept each source from giving more."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from hubsched_model import (
    NEGLIGIBLE_KWH,
    Machine,
    Period,
    Series,
    Shiftable,
    Site,
    State,
    Storage,
    audit,
)
from hubsched_model.carry import state_after
from hubsched_model.counters import budgets
from hubsched_model.ports import Port, ports_of, sinks, sources
from hubsched_model.series import runs

from ..rules.operating_range import is_resting, operating_range, output_kw, spent_budgets
from .digits import amount
from .findings import Finding, TimeFormat
from .own_limits import holding_back

_TOLERANCE_KW = 1e-3
_PRESENT = {"day": "today", "month": "this month", "year": "this year"}


@dataclass(frozen=True)
class Shortfall:
    """A shortfall is a stretch of steps with unserved demand for a good."""

    site: Site
    good: str
    period: Period
    schedule: Series
    start: datetime
    end: datetime
    kwh: float
    worst_step: int

    def finding(self, local: TimeFormat) -> Finding:
        """Name what held each source back in the worst step."""
        step = _Step(self)
        clauses = (f"{port.name} {step.cause(port)}" for port in sources(self.site, good=self.good))
        lacks_kwh = self._lacks_kwh()
        held = [f"{port.name} {why}" for port in lacks_kwh if (why := step.held_back(port))]
        is_explained = len(held) == len(lacks_kwh) and sum(lacks_kwh.values()) > 0.999 * self.kwh
        *first, last = held if is_explained else [*held, *clauses] or ["nothing supplies it"]
        causes = "; ".join([*first, f"and {last}" if first else last])
        when = f"from {local(self.start)} to {local(self.end)}"
        if lacks := [f"{port.name} lacks {amount(kwh)} kWh" for port, kwh in lacks_kwh.items()]:
            when += f", of which {' and '.join(lacks)}"
        text = f"{amount(self.kwh)} kWh of {self.good} is unserved {when}: {causes}."
        return Finding("shortfall", "critical", text, self.good, self.start)

    def _lacks_kwh(self) -> dict[Port, float]:
        """Return the part of each shiftable load that has one."""
        steps = slice(self.schedule.index(self.start), self.schedule.index(self.end))
        lacks_kwh = {
            port: self.schedule.step_hours * self.schedule[f"{port.name}.unserved_kw"][steps].sum()
            for port in sinks(self.site, "shift", good=self.good)
        }
        return {port: float(kwh) for port, kwh in lacks_kwh.items() if kwh > NEGLIGIBLE_KWH}


def shortfalls(site: Site, good: str, period: Period, schedule: Series) -> Iterator[Shortfall]:
    unserved_kw = schedule[f"{good}.unserved_kw"]
    for first, stop in runs(unserved_kw > 1e-6):
        if (kwh := float(unserved_kw[first:stop].sum()) * schedule.step_hours) > NEGLIGIBLE_KWH:
            start, end = schedule.time(first), schedule.time(stop)
            worst_step = first + int(unserved_kw[first:stop].argmax())
            yield Shortfall(site, good, period, schedule, start, end, kwh, worst_step)


class _Step:
    def __init__(self, shortfall: Shortfall) -> None:
        site, period, schedule = shortfall.site, shortfall.period, shortfall.schedule
        self._site, self._good, index = site, shortfall.good, shortfall.worst_step
        state = period.start
        if not isinstance(state, State):
            machines = {m.name: audit.state_before(m, period, schedule) for m in site.machines}
            state = State(machines, {})
        if index:
            state = state_after(site, state, schedule.part(0, index), period.series)
        self._state = state
        self._cost_cause = "would cost more than the penalty"
        if site.unserved_penalty_per_kwh is None:
            self._cost_cause = "would leave as much unserved or surplus elsewhere"
        elif site.max_co2_kg_per_year is not None:
            self._cost_cause += " or exceed the CO2 cap"
        if limited := [b.unit for b in budgets(site) if b.cost_above is None and b.columns]:
            self._cost_cause += f" or use up {' or '.join(limited)}"
        if limits := [limit.name for limit in site.hard_limits]:
            self._cost_cause += f" or break the limit {' or '.join(limits)}"
        self._data, self._step = period.series.part(index, 1), schedule.part(index, 1)
        self._row = schedule.row(index)

    def held_back(self, port: Port) -> str:
        """Try a little more of the flow, or a machine's start, against the site's own limits."""
        unit, rises = port.unit, {port.column: 2 * _TOLERANCE_KW}
        if not (self._site.hard_limits and self._can_rise(port)):
            return ""
        if isinstance(unit, Machine):
            if not self._data[unit.available][0]:
                return ""
            is_off = not self._row[f"{unit.name}.on"]
            share = max(is_off * unit.min_load / unit.max_load, 1e-4)
            flows = (own for own in ports_of(unit) if own.role == "machine")
            rises = {own.column: share * own.most_kw(self._data)[0] for own in flows}
            rises[f"{unit.name}.on"] = float(is_off)
        elif isinstance(unit, Shiftable):
            rises[port.column] = max(rises[port.column], unit.min_kw - self._row[port.column])
        elif isinstance(unit, Storage):
            if self._row[f"{unit.name}.soc_kwh"] <= unit.least_kwh + _TOLERANCE_KW:
                return ""
            rises[f"{unit.name}.soc_kwh"] = -2 * _TOLERANCE_KW
        names = holding_back(self._site, rises, self._data, self._step)
        return f"is held back by the limit {' and '.join(names)}" if names else ""

    def cause(self, port: Port) -> str:
        if held_back := self.held_back(port):
            return held_back
        if isinstance(port.unit, Machine):
            return self._of_machine(port.unit)
        if isinstance(port.unit, Storage):
            return self._of_storage(port.unit)
        if port.role == "weather":
            return "gives all that the weather allows"
        way, most_kw = port.quantity.removesuffix("_kw"), port.most_kw(self._data)[0]
        limit = f"{way} limit of {most_kw:,.0f} kW"
        return self._cost_cause if self._can_rise(port) else f"is at its {limit}"

    def _of_machine(self, machine: Machine) -> str:
        situation = self._site, machine, self._state, self._data
        allowed, before = operating_range(*situation), self._state.machines[machine.name]
        input_kw, limit = self._row[f"{machine.name}.input_kw"], machine.load_limit(self._data)[0]
        if not self._data[machine.available][0]:
            is_too_weak = limit < machine.min_load
            return "has less capacity than its minimum load" if is_too_weak else "is out"
        if not self._row[f"{machine.name}.on"]:
            if not allowed.may_be_on:
                for budget in () if is_resting(machine, before) else spent_budgets(*situation):
                    what = f"nothing of {budget.unit}" if budget.columns else "no start"
                    return f"has {what} left {_PRESENT[budget.resets]}"
                return "has run for its max_up" if before.running else "must rest for its min_down"
            if rivals := [n for n in self._site.rivals(machine.name) if self._row[f"{n}.on"]]:
                return f"cannot run while {rivals[0]} does"
            output = machine.output(self._good)
            least_kw = output_kw(machine, output, allowed.least_kw, self._data) if output else 0.0
            if least_kw > self._row[f"{self._good}.unserved_kw"] and not self._has_room(self._good):
                return f"cannot make less than {least_kw:,.0f} kW"
        elif input_kw >= limit * machine.greatest_size - _TOLERANCE_KW:
            share = limit / machine.max_load
            derated = f"is at its capacity, now {share:.0%} of full"
            return "is at full load" if share == 1 else derated
        elif input_kw >= allowed.greatest_kw - _TOLERANCE_KW:
            ramps = "ramps up as fast as it may"
            return ramps if before.running else "is at its start_max_input_kw"
        return self._of_surroundings(machine)

    def _of_surroundings(self, machine: Machine) -> str:
        for good in machine.needs:
            bought = sources(self._site, "trade", good=good)
            if good in self._site.goods and not any(map(self._can_rise, bought)):
                return f"gets too little {good}"
            for port in bought:
                if held_back := self.held_back(port):
                    return f"gets too little {good}, since {port.name} {held_back}"
        for output in machine.outputs:
            has_outlet = output.can_dissipate or self._has_room(output.good)
            if output.good != self._good and not has_outlet:
                return f"has nowhere to put more {output.good}"
        return f"{self._cost_cause}, or break a limit in a later step"

    def _has_room(self, good: str) -> bool:
        row, site = self._row, self._site
        return (
            any(row[port.column] > _TOLERANCE_KW for port in sources(site, "trade", good=good))
            or any(map(self._can_rise, sinks(site, "trade", good=good)))
            or any(
                row[f"{unit.name}.soc_kwh"] < unit.fullest_kwh - _TOLERANCE_KW
                and row[f"{unit.name}.charge_kw"]
                < unit.greatest_charge_kw(self._data)[0] - _TOLERANCE_KW
                for unit in site.storages
                if unit.good == good
            )
        )

    def _of_storage(self, storage: Storage) -> str:
        if self._row[f"{storage.name}.soc_kwh"] <= storage.least_kwh + _TOLERANCE_KW:
            return "is down to its min_soc" if storage.min_soc else "is empty"
        limit_kw = min(storage.discharge_rating_kw, self._data[storage.max_discharge_kw][0])
        if self._row[f"{storage.name}.discharge_kw"] >= limit_kw - _TOLERANCE_KW:
            return f"discharges at its limit of {limit_kw:,.0f} kW"
        own = [limit.name for limit in self._site.hard_limits if storage.name in limit.units]
        return "keeps its energy for other steps" + "".join(f", or for the limit {n}" for n in own)

    def _can_rise(self, port: Port) -> bool:
        return bool(self._row[port.column] < port.most_kw(self._data)[0] - _TOLERANCE_KW)
