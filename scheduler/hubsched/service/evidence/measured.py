"""What the plant did in one step, and what that cost, follows from its readings where it can."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hubsched_model import Machine, Renewable, Series, Site, State, Storage
from hubsched_model.carry import state_after
from hubsched_model.ports import Port, ports, ports_of, sources
from hubsched_model.pricing import priced
from hubsched_model.site import Load

from ...inputs import SiteFile
from ...rules.merit_order import MeritOrder
from ...rules.operating_range import output_kw
from ..tracking.running import running_share
from .spans import Read


@dataclass(frozen=True)
class MeasuredStep:
    data: Series
    """They hold the demand that the meters add up to."""
    cost: float
    state_after: State
    assumed: set[str]
    jumps_kwh: dict[str, float]
    """Each storage's level moved this far beyond its ratings, as when a gauge is recalibrated."""


def unforeseen_column(good: str) -> str:
    """This is the demand that the meters show beyond the site's loads. It may be negative."""
    return f"{good}.unforeseen_kw"


def with_unforeseen_loads(site: Site) -> Site:
    loads = (Load(good, unforeseen_column(good)) for good in site.goods)
    return replace(site, loads=(*site.loads, *loads))


def completed(site_file: SiteFile, series: Series) -> Series:
    read = replace(series, columns={name: series[name] for name in site_file.columns})
    zeros = {unforeseen_column(good): series[0.0] for good in site_file.site.goods}
    return replace(series, columns={**site_file.completed(read).columns, **zeros})


def is_measured(site: Site, readings: Mapping[str, Read]) -> bool:
    """A step counts if anything was read that costs money."""
    columns = (port.column for port in ports(site, "trade", "machine"))
    return any(name in readings for name in (*columns, *(f"{m.name}.on" for m in site.machines)))


def measured_step(
    site_file: SiteFile,
    state: State,
    expected: Series,
    planned: Mapping[str, float],
    readings: Mapping[str, Read],
) -> MeasuredStep:
    site, amounts = site_file.site, site_file.columns.keys() - site_file.switch_columns
    read = {name: np.array([readings[name].mean]) for name in amounts & readings.keys()}
    data = completed(site_file, replace(expected, columns={**expected.columns, **read}))
    step = _Step(site_file, state, data, planned, readings)
    for machine in site.machines:
        step.machine(machine)
    for storage in site.storages:
        step.storage(storage)
    for port in sources(site, "weather"):
        step.weather(port)
    for good in site.goods:
        step.balance(good)
    return step.priced()


class _Step:
    def __init__(
        self,
        site_file: SiteFile,
        state: State,
        data: Series,
        planned: Mapping[str, float],
        readings: Mapping[str, Read],
    ) -> None:
        site, self._source_column = site_file.site, site_file.source_column
        self._site, self._state, self._planned, self._readings = site, state, planned, readings
        self._columns = dict(data.columns)
        self._data = replace(data, columns=self._columns)
        self._row = {name: read.mean for name, read in readings.items()}
        self._row |= {p.column: max(self._row[p.column], 0.0) for p in ports(site) if self._has(p)}
        self._assumed: set[str] = set()
        self._unsure_goods: set[str] = set()
        self._jumps_kwh: dict[str, float] = {}

    def _has(self, port: Port) -> bool:
        return port.column in self._readings

    def machine(self, machine: Machine) -> None:
        row, name, size_kw = self._row, machine.name, machine.greatest_size
        status, flow = f"{name}.on", f"{name}.input_kw"
        if flow not in row:
            on = row.setdefault(status, self._planned.get(status, 0.0))
            row[flow] = on * (self._planned.get(flow) or size_kw * (1 + machine.min_load) / 2)
            if on or status not in self._readings:
                self._assumed.add(flow)
                self._unsure_goods |= {port.good for port in ports_of(machine)}
        # Below its least load, it has run for a part of the step.
        least_kw = running_share(machine, "mean_input") * size_kw
        on = row.setdefault(status, min(row[flow] / least_kw, 1.0) if least_kw else 0.0)
        for output in machine.outputs:
            made_kw = on and on * output_kw(machine, output, row[flow] / on, self._data)
            row.setdefault(f"{name}.{output.good}_kw", max(made_kw, 0.0))
            if (dump := f"{name}.{output.good}_dissipated_kw") not in row:
                row[dump] = 0.0
                self._unsure_goods |= {output.good} if output.can_dissipate and on else set()
        if auxiliary := machine.auxiliary:
            row.setdefault(
                f"{name}.auxiliary_kw",
                on and on * machine.auxiliary_kw(auxiliary.good, row[flow] / on),
            )

    def storage(self, storage: Storage) -> None:
        row, hours, level = self._row, self._data.step_hours, f"{storage.name}.soc_kwh"
        flows = f"{storage.name}.charge_kw", f"{storage.name}.discharge_kw"
        if storage.loss_kw:
            row.setdefault(f"{storage.name}.loss_kw", float(self._data[storage.loss_kw][0]))
        first_kwh, read = self._state.soc_kwh[storage.name], self._readings.get(level)
        if read and not any(flow in row for flow in flows):
            gain_kw = (read.last - first_kwh - storage.change_kwh(first_kwh, row, hours)) / hours
            in_kw = min(
                max(gain_kw, 0.0) / storage.charge_efficiency,
                storage.greatest_charge_kw(self._data)[0],
            )
            out_kw = max(-gain_kw, 0.0) * storage.discharge_efficiency
            out_kw = min(out_kw, storage.greatest_discharge_kw(self._data)[0])
            row[flows[0]], row[flows[1]] = in_kw, out_kw
            reached_kwh = first_kwh + storage.change_kwh(first_kwh, row, hours)
            self._jumps_kwh[storage.name] = read.last - reached_kwh
        elif any(flow not in row for flow in flows):
            self._assumed.add(level)
            self._unsure_goods.add(storage.good)
        row |= {name: row.get(name, self._planned.get(name, 0.0)) for name in flows}
        change_kwh = storage.change_kwh(first_kwh, row, hours)
        row[level] = read.last if read else storage.within_limits_kwh(first_kwh + change_kwh)

    def weather(self, port: Port) -> None:
        unit = port.unit
        if not self._has(port):
            self._row[port.column] = float(port.most_kw(self._data)[0])
            self._assumed |= {port.column} if self._row[port.column] else set()
        elif isinstance(unit, Renewable) and isinstance(column := unit.yield_kw_per_m2, str):
            # The estimates get the sun that the plant had, and not the forecast's.
            self._columns[column] = np.array([self._row[port.column] / (unit.greatest_size or 1.0)])

    def balance(self, good: str) -> None:
        """What is not measured of the trade closes it. Failing that, the demand does."""
        row, trades = self._row, ports(self._site, "trade", good=good)
        for port in trades:
            is_other_way = any(row.get(p.column) for p in trades if p.name == port.name)
            if not self._has(port) and (is_other_way or not port.most_kw(self._data)[0]):
                row[port.column] = 0.0
        unmetered = [port for port in trades if port.column not in row]
        demand_kw = float(self._site.demand_kw(good, self._data)[0])
        flows = (port for port in ports(self._site, good=good) if port not in unmetered)
        lack_kw = demand_kw - sum(port.sign * row[port.column] for port in flows)
        for port in unmetered:
            row[port.column] = min(max(port.sign * lack_kw, 0.0), port.most_kw(self._data)[0])
            lack_kw -= port.sign * row[port.column]
            self._assumed |= {port.column} if row[port.column] else set()
        demands = (load.demand_kw for load in self._site.loads if load.good == good)
        is_known = any(self._source_column(demand) in self._readings for demand in demands)
        if not unmetered and (trades or not (is_known or good in self._unsure_goods)):
            self._columns[unforeseen_column(good)] = np.array([-min(lack_kw, demand_kw)])
        elif demand_kw and not is_known:
            self._assumed.add(f"the demand for {good}")

    def priced(self) -> MeasuredStep:
        site, state, data = self._site.unsteered(), self._state, self._data
        schedule = replace(data, columns={n: np.array([v]) for n, v in self._row.items()})
        cost, last = priced(site, state, data, schedule).operating_cost, dict(schedule.columns)
        for machine in site.machines:
            status, before = f"{machine.name}.on", state.machines[machine.name]
            on = float(self._row[status] > 0.5)
            read = self._readings.get(status, Read(on, on, on, 0))
            # A schedule has one status a step, and the readings tell of every start.
            starts = read.rises + (read.first > 0 and not before.running)
            more = starts - float(before.starts(schedule[status])[0])
            cost += more * MeritOrder(site, state, data).start_cost(machine)
            last[status] = np.array([read.last])
        after = state_after(site, state, replace(schedule, columns=last), data)
        return MeasuredStep(data, cost, after, self._assumed, self._jumps_kwh)
