"""The plant and each estimate carry a state of their own from one booked step to the next."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta

from hubsched_model import MachineState, Series, Site, State
from hubsched_model.counters import Standing, budgets, charged_peaks, counters, net_meters, peaks

from ...control.accounts import Valuation
from ...inputs import LOOP_LIMITS, SiteFile
from ...inputs.site_file.state_codec import as_stored, from_stored
from ..record.weighing import Read
from ..setup import Setup
from ..tracking.meanings import meanings
from .items import Line, budget_line, peak_line
from .ledger import Ledger
from .measured import MeasuredStep
from .totals import ESTIMATES, LEGS, Leg

_PEAK_TOLERANCE = 0.05
_ALIKE_LEVEL_SHARE = 0.1


class Legs:
    def __init__(self, ledger: Ledger, site_file: SiteFile, plant: State, ahead: Series) -> None:
        """`plant` is the daemon's own idea of the state in which `ahead` begins."""
        self._ledger, self._site = ledger, (site := site_file.site)
        self._meanings = meanings(Setup(site_file, LOOP_LIMITS, []))
        changed = {n for n, text in ledger.meanings.items() if self._meanings.get(n) != text}
        self.states: dict[Leg, State] = dict.fromkeys(LEGS, plant)
        self._carried_kwh = {
            leg: {
                n: ledger.carried_kwh.get(leg, {}).get(n, 0.0) * (n not in changed)
                for n in plant.soc_kwh
            }
            for leg in ESTIMATES
        }
        self.is_seamless = False
        if (until := ledger.until) is None:
            return
        stored = {leg: _without(from_stored(ledger.states[leg]), changed) for leg in LEGS}
        self.states = {leg: _resumed(site, stored[leg], plant, until, ahead) for leg in LEGS}
        known = self.states["measured"]
        if until == ahead.start:
            self.is_seamless = not changed
        else:
            # What the plant stored or drew while nothing was measured is nobody's merit.
            self.states["measured"] = replace(plant, counters=known.counters)
            self.carry({name: kwh - known.soc_kwh[name] for name, kwh in plant.soc_kwh.items()})
            self._settle()

    def carry(self, jumps_kwh: Mapping[str, float]) -> None:
        """What the plant's level does beyond its flows, the estimates' levels do too."""
        for carried_kwh in self._carried_kwh.values():
            for name, kwh in jumps_kwh.items():
                carried_kwh[name] += kwh

    def credit(self, leg: Leg, valuation: Valuation) -> float:
        plant_kwh, carried_kwh = self.states["measured"].soc_kwh, self._carried_kwh[leg]
        own = self.states[leg].soc_kwh.items()
        return valuation.stored({n: kwh + carried_kwh[n] - plant_kwh[n] for n, kwh in own})

    def save(self, until: datetime) -> None:
        self._settle()
        self._ledger.states = {leg: as_stored(state) for leg, state in self.states.items()}
        self._ledger.carried_kwh, self._ledger.until = self._carried_kwh, until
        self._ledger.meanings = self._meanings

    def opening_charges(self, ahead: Series) -> Iterator[Line]:
        """What came before the first booked step is on that month's invoice too."""
        for peak in peaks(self._site):
            standing = peak.standing(self.states["measured"], ahead)
            if standing.cost and peak.resets != "year":
                yield peak_line(peak, standing, None, assumed_share=1.0)
        for budget in budgets(self._site):
            name, item = budget_line(budget, 0.0, budget.so_far(self.states["measured"]))
            if item.cost and budget.resets != "year":
                yield name, item.model_copy(update={"assumed_cost": item.cost})

    def metered_budgets(
        self, step: MeasuredStep, readings: Mapping[str, Read]
    ) -> Iterator[tuple[Leg, Line]]:
        """What a budget's meter shows beyond the plant's readings, every leg has used as well."""
        for budget in (budget for budget in budgets(self._site) if budget.name in readings):
            read, plant, data = readings[budget.name], self.states["measured"], step.data
            # The meter has already counted the part of this step before it was read.
            passed = max(read.last_s - data.start.timestamp(), 0.0) / data.step.total_seconds()
            counted = passed * float(budget.amounts(plant, step.schedule, data)[0])
            more = read.last - counted - budget.so_far(plant)
            for leg, state in list(self.states.items()):
                used = max(budget.so_far(state) + more, 0.0)
                self.states[leg] = replace(state, counters={**state.counters, budget.name: used})
                if (line := budget_line(budget, budget.so_far(state), used))[1].cost:
                    yield leg, line

    def take_credits(self, step: MeasuredStep, readings: Mapping[str, Read]) -> None:
        """A credit that is sent corrects every leg by as much. What is booked stays."""
        plant, data = self.states["measured"], step.data
        for meter in net_meters(self._site):
            for credit, kwh in zip(meter.credits, meter.net_kwh(step.schedule, data), strict=True):
                if not (read := readings.get(credit.name)):
                    continue
                passed = max(read.last_s - data.start.timestamp(), 0.0) / data.step.total_seconds()
                more_kwh = read.last + passed * float(kwh[0]) - credit.so_far(plant)
                for leg, state in list(self.states.items()):
                    corrected = {credit.name: credit.so_far(state) + more_kwh}
                    self.states[leg] = replace(state, counters={**state.counters, **corrected})

    def billed_peaks(
        self,
        before: Mapping[Leg, State],
        schedules: Mapping[Leg, Series],
        step: MeasuredStep,
        readings: Mapping[str, Read],
    ) -> Iterator[tuple[Leg, Line]]:
        """The billing meter has the last word, and no leg could have avoided what it adds."""
        for peak in (peak for peak in charged_peaks(self._site) if peak.name in readings):
            billed_kw = readings[peak.name].last
            own = {leg: next(peak.billing(before[leg], schedules[leg], step.data)) for leg in LEGS}
            if (more_kw := billed_kw - own["measured"].peak_kw) <= 0:
                continue
            # A small excess is an error of the readings, and a large one an earlier peak.
            is_error = more_kw <= _PEAK_TOLERANCE * own["measured"].peak_kw
            for leg, standing in own.items():
                peak_kw = standing.peak_kw + more_kw if is_error else billed_kw
                entries = standing.entries() | {peak.name: max(peak_kw, standing.so_far_kw)}
                raised = Standing(peak, entries, standing.bill)
                yield leg, peak_line(peak, raised, standing, assumed_share=0.0)
                after = raised.moved_to(peak.period_at(step.data.end)).entries()
                state = self.states[leg]
                self.states[leg] = replace(state, counters={**state.counters, **after})

    def _settle(self) -> None:
        for leg, carried_kwh in self._carried_kwh.items():
            levels_kwh = dict(self.states[leg].soc_kwh)
            for unit in self._site.storages:
                whole_kwh = levels_kwh[unit.name] + carried_kwh[unit.name]
                levels_kwh[unit.name] = unit.within_limits_kwh(whole_kwh)
                carried_kwh[unit.name] = whole_kwh - levels_kwh[unit.name]
            self.states[leg] = replace(self.states[leg], soc_kwh=levels_kwh)


def are_alike(site: Site, one: State, other: State) -> bool:
    return all(m.running == other.machines[n].running for n, m in one.machines.items()) and all(
        abs(kwh - other.soc_kwh[name]) <= _ALIKE_LEVEL_SHARE * site.sizes[name]
        for name, kwh in one.soc_kwh.items()
    )


def _without(state: State, names: set[str]) -> State:
    return State(
        {name: machine for name, machine in state.machines.items() if name not in names},
        {name: level_kwh for name, level_kwh in state.soc_kwh.items() if name not in names},
        {name: count for name, count in state.counters.items() if name not in names},
    )


def _resumed(site: Site, leg: State, plant: State, until: datetime, then: Series) -> State:
    """A new unit begins as it was in the plant."""
    pause, step = max(then.start - until, timedelta(0)), then.part(0, 1)

    def later(machine: MachineState) -> MachineState:
        elapsed = machine.in_status_for
        return replace(machine, in_status_for=None if elapsed is None else elapsed + pause)

    so_far = dict(plant.counters)
    for counter in counters(site):
        if counter.name not in leg.counters:
            continue
        so_far = {k: v for k, v in so_far.items() if not k.startswith(f"{counter.name}@")}
        so_far |= counter.moved_on(leg.counters, replace(step, start=until), then.start)
    return State(
        {n: later(leg.machines[n]) if n in leg.machines else m for n, m in plant.machines.items()},
        {name: leg.soc_kwh.get(name, level_kwh) for name, level_kwh in plant.soc_kwh.items()},
        so_far,
    )
