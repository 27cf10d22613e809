"""What the plant did in one step follows from its readings where it can."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from hubsched_model import Machine, Renewable, Series, Shiftable, Site, State, Storage
from hubsched_model.carry import state_after
from hubsched_model.markets import Reserve
from hubsched_model.ports import Port, ports, ports_of, sources

from ...inputs import SiteFile
from ...rules.operating_range import output_kw
from ..record.weighing import Read
from ..tracking.running import draws
from .as_found import completed, unforeseen_column
from .deals import called_share, unused_prices
from .following import unproven_units

_NEARLY_FULL = 0.95
_MOST_LOST_SHARE = 0.2
"""If more of what machines make is missing from a balance, it is taken as thrown away."""


@dataclass(frozen=True)
class MeasuredStep:
    data: Series
    """They hold the demand that the meters add up to."""
    row: Mapping[str, float]
    starts: Mapping[str, float]
    state_after: State
    metered: set[str]
    unsure: Mapping[str, float]
    """Something else stood in for each of these quantities, in this share of the step."""
    assumed: set[str]
    """These are the causes of that, for people to read."""
    jumps_kwh: Mapping[str, float]
    """Each storage's level moved this far beyond its flows, as when a gauge is first read."""
    windfall: float
    """The plant traded this much more than its units explain. No demand can be below zero."""
    unproven: set[str]
    """The plan stood in for these units' flows, and no meter bears it out."""
    ends: Series
    """This is the schedule with the statuses that the step ends in."""

    @property
    def schedule(self) -> Series:
        return replace(self.data, columns={name: np.array([v]) for name, v in self.row.items()})


def is_measured(site: Site, readings: Mapping[str, Read]) -> bool:
    """A step counts if anything was read that costs money."""
    columns = (port.column for port in ports(site, "trade", "machine", "shift"))
    return any(name in readings for name in (*columns, *(f"{m.name}.on" for m in site.machines)))


def measured_step(
    site_file: SiteFile,
    state: State,
    expected: Series,
    planned: Mapping[str, float],
    readings: Mapping[str, Read],
    guessed: Collection[str],
) -> MeasuredStep:
    """`guessed` names the prices that have not arrived, and the inputs that are only derived."""
    site, amounts = site_file.site, site_file.wanted.roles.keys() - site_file.switch_columns
    read = {name: np.array([readings[name].mean]) for name in amounts & readings.keys()}
    data = completed(site_file, replace(expected, columns={**expected.columns, **read}))
    guessed = {*guessed} - unused_prices(site_file, data)
    step = _Step(site_file, state, data, planned, readings, guessed)
    for machine in site.machines:
        step.machine(machine)
    for storage in site.storages:
        step.storage(storage)
    for load in site.shiftables:
        step.shiftable(load)
    for port in sources(site, "weather"):
        step.weather(port)
    for good in site.goods:
        step.balance(good)
    for reserve in site.reserves:
        step.reserve(reserve)
    return step.finished()


class _Step:
    def __init__(
        self,
        site_file: SiteFile,
        state: State,
        data: Series,
        planned: Mapping[str, float],
        readings: Mapping[str, Read],
        guessed: Collection[str],
    ) -> None:
        site, self._source_column = site_file.site, site_file.source_column
        self._site, self._state, self._planned, self._readings = site, state, planned, readings
        self._columns = dict(data.columns)
        self._data = replace(data, columns=self._columns)
        self._row = {name: read.mean for name, read in readings.items()}
        self._row |= {p.column: max(self._row[p.column], 0.0) for p in ports(site) if self._has(p)}
        self._unsure = {name: read.assumed_share for name, read in readings.items()}
        self._unsure |= dict.fromkeys(guessed, 1.0)
        self._metered = {name for name in readings if self._unsure[name] < 0.05}
        used = {*(port.column for port in ports(site)), *(f"{m.name}.on" for m in site.machines)}
        self._assumed = {*guessed, *(used & readings.keys() - self._metered)}
        self._unsure_goods: set[str] = set()
        self._dumped_goods: set[str] = set()
        self._jumps_kwh: dict[str, float] = {}
        self._windfall = 0.0
        self._from_plan: list[Port] = []
        self._unexplained_kw: dict[str, float] = {}
        self._starts: dict[str, float] = {}
        self._ends_on: dict[str, float] = {}

    def _has(self, port: Port) -> bool:
        return port.column in self._readings

    def _assume(self, name: str, *columns: str) -> None:
        self._assumed.add(name)
        self._unsure |= dict.fromkeys((name, *columns), 1.0)

    def machine(self, machine: Machine) -> None:
        row, name, size_kw = self._row, machine.name, machine.greatest_size
        status, flow = f"{name}.on", f"{name}.input_kw"
        on = self._status(machine)
        if flow not in row:
            row[flow] = on * (self._planned.get(flow) or size_kw * (1 + machine.min_load) / 2)
            if on or status not in self._readings:
                self._assume(flow)
                self._unsure_goods |= {port.good for port in ports_of(machine)}
                self._from_plan += ports_of(machine)
        for output in machine.outputs:
            if (made := f"{name}.{output.good}_kw") not in row:
                row[made] = on and max(
                    on * output_kw(machine, output, row[flow] / on, self._data), 0
                )
                self._unsure[made] = self._unsure.get(flow, 0.0)
            if (dump := f"{name}.{output.good}_dissipated_kw") not in row:
                row[dump] = 0.0
                self._dumped_goods |= {output.good} if output.can_dissipate and on else set()
                self._unsure_goods |= {output.good} if on and self._planned.get(dump) else set()
        if auxiliary := machine.auxiliary:
            row.setdefault(
                f"{name}.auxiliary_kw",
                on and on * machine.auxiliary_kw(auxiliary.good, row[flow] / on),
            )

    def _status(self, machine: Machine) -> float:
        """Return the share of the step in which it ran. The readings tell of every start."""
        status, flow = f"{machine.name}.on", f"{machine.name}.input_kw"
        if read := self._readings.get(status):
            on, rises, (first, last) = read.on_share, read.rises, (read.first > 0, read.last > 0)
        elif read := self._readings.get(flow):
            on, rises, self._unsure[status] = read.on_share, read.rises, read.assumed_share
            first, last = draws(machine, read.first), draws(machine, read.last)
        else:
            first = last = self._planned.get(status, 0.0) > 0.5
            on, rises, self._unsure[status] = float(first), 0, 1.0
        was_running = self._state.machines[machine.name].running
        self._starts[machine.name] = rises + (first and not was_running)
        self._row[status], self._ends_on[status] = on, float(last)
        return on

    def storage(self, storage: Storage) -> None:
        row, hours, level = self._row, self._data.step_hours, f"{storage.name}.soc_kwh"
        flows = f"{storage.name}.charge_kw", f"{storage.name}.discharge_kw"
        if storage.loss_kw:
            row.setdefault(f"{storage.name}.loss_kw", float(self._data[storage.loss_kw][0]))
        known_kwh, read = self._state.soc_kwh[storage.name], self._readings.get(level)
        first_kwh = read.first if read else known_kwh
        if read and not any(flow in row for flow in flows):
            gain_kw = (read.last - first_kwh - storage.change_kwh(first_kwh, row, hours)) / hours
            in_kw = min(
                max(gain_kw, 0.0) / storage.charge_efficiency,
                storage.greatest_charge_kw(self._data)[0],
            )
            out_kw = max(-gain_kw, 0.0) * storage.discharge_efficiency
            out_kw = min(out_kw, storage.greatest_discharge_kw(self._data)[0])
            row[flows[0]], row[flows[1]] = in_kw, out_kw
            self._unsure |= dict.fromkeys(flows, read.assumed_share)
        elif missing := [flow for flow in flows if flow not in row]:
            self._assume(level, *missing)
            self._unsure_goods.add(storage.good)
            self._from_plan += (port for port in ports_of(storage) if port.column in missing)
        row |= {name: row.get(name, self._planned.get(name, 0.0)) for name in flows}
        change_kwh = storage.change_kwh(first_kwh, row, hours)
        row[level] = read.last if read else storage.within_limits_kwh(first_kwh + change_kwh)
        if read or storage.good not in self._unsure_goods:
            self._jumps_kwh[storage.name] = row[level] - known_kwh - change_kwh

    def shiftable(self, load: Shiftable) -> None:
        if load.column not in self._row:
            self._row[load.column] = self._planned.get(load.column, 0.0)
            if self._row[load.column]:
                self._assume(load.column)
                self._unsure_goods.add(load.good)
                self._from_plan += ports_of(load)

    def weather(self, port: Port) -> None:
        unit = port.unit
        if not self._has(port):
            self._row[port.column] = float(port.most_kw(self._data)[0])
            self._assumed |= {port.column} if self._row[port.column] else set()
        elif isinstance(unit, Renewable) and isinstance(column := unit.yield_kw_per_size, str):
            # The estimates get the sun that the plant had, and not the forecast's.
            self._columns[column] = np.array([self._row[port.column] / (unit.greatest_size or 1.0)])

    def balance(self, good: str) -> None:
        """What is not measured of the trade closes it. Failing that, the demand does."""
        site, row, trades = self._site, self._row, ports(self._site, "trade", good=good)
        for port in trades:
            is_other_way = any(row.get(p.column) for p in trades if p.name == port.name)
            if not self._has(port) and (is_other_way or not port.most_kw(self._data)[0]):
                row[port.column] = 0.0
        unmetered = [port for port in trades if port.column not in row]
        demand_kw = float(site.demand_kw(good, self._data)[0])
        flows = (port for port in ports(site, good=good) if port not in unmetered)
        lack_kw = demand_kw - sum(port.sign * row[port.column] for port in flows)
        self._unexplained_kw[good] = lack_kw
        for port in unmetered:
            row[port.column] = min(max(port.sign * lack_kw, 0.0), port.most_kw(self._data)[0])
            lack_kw -= port.sign * row[port.column]
            if row[port.column]:
                self._assume(port.column)
        demands = (load.demand_kw for load in site.loads if load.good == good)
        is_known = any(self._source_column(demand) in self._readings for demand in demands)
        is_sure = good not in self._unsure_goods and not self._may_be_dumped(good, -lack_kw)
        # What the plant loses on the way is a demand that the estimates must serve too.
        if not unmetered and (trades or is_sure):
            self._columns[unforeseen_column(good)] = np.array([-min(lack_kw, demand_kw)])
            if trades and lack_kw > demand_kw:
                price = self._data[max(trades, key=lambda port: row[port.column]).price][0]
                self._windfall += float((lack_kw - demand_kw) * self._data.step_hours * price)
        elif demand_kw and not is_known:
            self._assumed.add(f"the demand for {good}")

    def _may_be_dumped(self, good: str, missing_kw: float) -> bool:
        """No meter shows what is thrown away, but a plant has no cause while a storage has room."""
        site, row = self._site, self._row
        storages = (unit for unit in site.storages if unit.good == good)
        has_room = any(row[f"{u.name}.soc_kwh"] < _NEARLY_FULL * u.fullest_kwh for u in storages)
        made_kw = sum(row[port.column] for port in sources(site, "machine", good=good))
        is_loss = has_room and missing_kw <= _MOST_LOST_SHARE * made_kw
        return good in self._dumped_goods and not is_loss

    def reserve(self, reserve: Reserve) -> None:
        """What was sold counts as held, less what the plan lacked. An offer is only a guess."""
        row, name, sold_kw = self._row, reserve.name, float(self._data[reserve.sold_kw][0])
        offered, called = f"{name}.offered_kw", f"{name}.activated_kw"
        lacking_kw = self._planned.get(f"{name}.lacking_kw", 0.0)
        if math.isnan(sold_kw):
            sold_kw = row.get(offered, self._planned.get(offered, 0.0) + lacking_kw)
            if sold_kw > 0 and offered not in row:
                self._assume(f"the sale of {name}", offered)
        row.setdefault(offered, max(sold_kw - lacking_kw, 0.0))
        self._columns[reserve.sold_kw] = np.array([max(sold_kw, 0.0)])
        if share := reserve.activation:
            row.setdefault(called, float(self._data[share][0]) * row[offered])
            self._columns[share] = np.array([called_share(reserve, row[called], row[offered])])

    def finished(self) -> MeasuredStep:
        data, ends = self._data, self._row | self._ends_on
        last = replace(data, columns={name: np.array([value]) for name, value in ends.items()})
        unproven = unproven_units(
            self._site,
            self._from_plan,
            self._row,
            self._planned,
            self._readings,
            self._unexplained_kw,
        )
        return MeasuredStep(
            data,
            self._row,
            self._starts,
            state_after(self._site, self._state, last, data),
            self._metered,
            self._unsure,
            self._assumed,
            self._jumps_kwh,
            self._windfall,
            unproven,
            last,
        )
