"""The true plant follows its setpoints tick by tick, as its machines and its own control allow."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from hubsched_model import Array, Machine, Period, Plan, Series, Site, State, Unit
from hubsched_model.carry import counters_after, state_after
from hubsched_model.counters import counters
from hubsched_model.optimise import Operator
from hubsched_model.pricing import priced
from hubsched_model.series import concatenate
from hubsched_model.trading import settled

from ...control.simulated_plant import SimulatedPlant
from ...inputs import SiteFile
from .roughness import Roughness

_REPAIR_TIME = timedelta(hours=2)


class Switch(NamedTuple):
    time: datetime
    machine: str
    running: bool
    was_asked: bool
    """Otherwise the plant's own control has switched it, since nothing else kept the balance."""


@dataclass
class Truth:
    """This is what really happened, to hold the daemon's record against."""

    bills: list[float] = field(default_factory=list)
    """Each step has its cost here, and its last levels below."""
    levels_kwh: list[Mapping[str, float]] = field(default_factory=list)
    unserved_kwh: float = 0.0
    switches: list[Switch] = field(default_factory=list)
    failed_starts: list[tuple[datetime, str]] = field(default_factory=list)


def _factor_column(machine: Machine, good: str) -> str:
    return f"{machine.name}.{good}.true_factor"


def _with_true_factors(site: Site) -> Site:
    true: dict[str, Unit] = {}
    for machine in site.machines[:1]:
        outputs = (replace(o, factor=_factor_column(machine, o.good)) for o in machine.outputs)
        true[machine.name] = replace(machine, outputs=tuple(outputs))
    return replace(site, units=tuple(true.get(unit.name, unit) for unit in site.units))


class Machinery:
    def __init__(self, site_file: SiteFile, roughness: Roughness, tick: timedelta) -> None:
        self._site_file, self._roughness, self._tick = site_file, roughness, tick
        self.site = _with_true_factors(site_file.plant.unsteered())
        # Peaks, budgets and imbalance go by the means of whole steps.
        self._uncounted = replace(self.site, demand_charges=(), allowances=())
        self._control = SimulatedPlant(Operator(self.site))
        self._random = np.random.default_rng([roughness.seed, 2])
        self.state = self._step_state = site_file.initial_state
        self.truth, self._ticks, self._step_bill = Truth(), list[Series](), 0.0
        self._ready_at: dict[str, datetime] = {}
        """Each machine that has been asked to start can do so from then on."""
        self._own_statuses: dict[str, float] = {}

    def true_data(self, step: Series) -> Series:
        data, share = self._site_file.plant_data(step), 1 - self._roughness.efficiency_loss
        factors = {
            _factor_column(machine, output.good): share * data[output.factor]
            for machine in self._site_file.site.machines[:1]
            for output in machine.outputs
        }
        return replace(data, columns={**data.columns, **factors})

    def run_tick(self, time: datetime, data: Series, orders: Plan) -> dict[str, float]:
        """Return the true flows of the tick, and the levels at its start. `data` hold its step."""
        before, asked = self.state, orders.schedule.row(0)
        columns = {**data.columns, **dict(self._outages(time, data, asked))}
        if time + self._tick < data.end:
            # A level is required at the step's end only.
            levels = (unit.required_soc for unit in self.site.storages)
            columns |= {name: data[0.0] for name in levels if isinstance(name, str)}
        real = Series(time, self._tick, 1, columns)
        # What the plant's own control has switched stays so for the step, or it would chatter.
        wanted = {name: np.array([value]) for name, value in (asked | self._own_statuses).items()}
        orders = replace(orders, schedule=replace(real, columns=wanted))
        done = self._left_on(self._control.followed(before, orders, real), wanted, real)
        self.state = replace(
            state_after(self.site, before, done.schedule, real), counters=before.counters
        )
        self._note(before, asked, real, done)
        if real.end >= data.end:
            self._end_step(data)
        levels_kwh = {f"{name}.soc_kwh": kwh for name, kwh in before.soc_kwh.items()}
        return real.row(0) | done.schedule.row(0) | levels_kwh

    def _left_on(self, done: Plan, wanted: Mapping[str, Array], real: Series) -> Plan:
        """A machine that idles for free stays switched on, though a schedule would call it off."""
        columns = dict(done.schedule.columns)
        for unit in self.site.machines:
            if not (unit.min_load or unit.running_cost_per_hour or self.site.rivals(unit.name)):
                status, was_on = f"{unit.name}.on", self.state.machines[unit.name].running
                may_idle = was_on or not unit.has_start_costs
                idles = may_idle * wanted[status] * real[unit.available]
                columns[status] = np.maximum(columns[status], idles)
        return replace(done, schedule=replace(done.schedule, columns=columns))

    def _outages(
        self, time: datetime, data: Series, asked: dict[str, float]
    ) -> Iterator[tuple[str, Array]]:
        for machine in self.site.machines:
            name, rough = machine.name, self._roughness
            is_starting = asked[f"{name}.on"] and not self.state.machines[name].running
            if is_starting and machine.min_load and name not in self._ready_at:
                chance = self._random.random()
                self._ready_at[name] = time + self._tick * (chance < rough.late_starts)
                if chance < rough.failed_starts:
                    self._ready_at[name] = time + _REPAIR_TIME
                    self.truth.failed_starts.append((time, name))
            if time < self._ready_at.get(name, time):
                yield str(machine.available), data[0.0]
            elif not is_starting:
                self._ready_at.pop(name, None)

    def _note(self, before: State, asked: dict[str, float], real: Series, done: Plan) -> None:
        truth = self.truth
        tick = priced(self._uncounted, before, real, done.schedule)
        self._step_bill += tick.operating_cost - settled(self.site, real, tick.schedule)[1][0]
        truth.unserved_kwh += done.unserved_kwh(self.site)
        self._ticks.append(done.schedule)
        for name, machine in self.state.machines.items():
            status = f"{name}.on"
            if machine.running == bool(asked[status]):
                self._own_statuses.pop(status, None)
            if machine.running != before.machines[name].running:
                was_asked = machine.running == bool(asked[status])
                truth.switches.append(Switch(real.start, name, machine.running, was_asked))
                if not was_asked:
                    self._own_statuses[status] = float(machine.running)

    def _end_step(self, data: Series) -> None:
        ticks, first = concatenate(self._ticks), self._step_state
        means = replace(data, columns={n: v.mean(keepdims=True) for n, v in ticks.columns.items()})
        for counter in counters(self.site):
            self._step_bill += float(counter.step_costs(Period(data, first), means)[0])
        self.truth.bills.append(float(self._step_bill + settled(self.site, data, means)[1][0]))
        self.truth.levels_kwh.append(self.state.soc_kwh)
        counted = counters_after(self.site, first, means, data, data.end)
        self.state = self._step_state = replace(self.state, counters=counted)
        self._ticks, self._own_statuses, self._step_bill = [], {}, 0.0
