"""Measurements describe steps that have ended. What was not measured has followed the plan."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd

from hubsched_model import Array, Machine, MachineState, Series, Site, State, Storage
from hubsched_model.carry import state_after
from hubsched_model.ports import ports_of

from ..forecast.forecaster import Timelines
from ..forecast.timeline import timelines_of
from ..inputs import SiteFile
from ..parsing import Findings, RefusedError, read_time, refusal, suggestion
from ..service.messages import checked_value
from ..service.messages.parsing import collecting
from ..service.setup import Setup
from ..service.tracking.deals import firm_part
from ..service.tracking.running import draws

Measurements = Mapping[str, float] | pd.DataFrame
LONGEST_PAUSE = timedelta(days=400)
"""Steps are counted one by one, so a wrong year must not fill the memory."""
_SOURCE = "measurements"
_ROUNDING_KW = 1e-6


@dataclass(frozen=True)
class Passed:
    """These steps lie between two plans. They are kept, since more may be measured of them."""

    state: State
    """The earlier plan began in this state."""
    planned: Series
    measured: Series
    """It runs from the earlier plan's start to the later one's."""

    def with_measured(self, news: Series) -> Self:
        """`news` ends where `measured` does. What it has of still earlier steps comes too late."""
        steps, columns = self.measured.steps, dict(self.measured.columns)
        for name, values in news.columns.items():
            new = np.append(np.full(steps, np.nan), values)[-steps:]
            columns[name] = _filled(new, columns.get(name, new))
        return replace(self, measured=replace(self.measured, columns=columns))


def _filled(values: Array, otherwise: Array) -> Array:
    return np.where(np.isnan(values), otherwise, values)


def read_measurements(given: object, setup: Setup, start: datetime, known: Timelines) -> Series:
    """Return the steps up to `start`, with NaN wherever nothing was measured."""
    site_file, findings, rows = setup.site_file, Findings(), _rows(given, setup, start)
    steps = max(rows, default=1)
    names = [name for name in site_file.measurable if name not in setup.service.layers]
    columns = dict[str, Array]()
    for back, values in rows.items():
        for name, value in values.items():
            with collecting(findings, _SOURCE, str(name)):
                if name not in names:
                    problem = "is not a quantity of this site"
                    raise RefusedError(problem, suggestion(str(name), names))
                plain = value.item() if isinstance(value, np.generic) else value
                number = checked_value(name, plain, setup, known)
                columns.setdefault(name, np.full(steps, np.nan))[-back] = number
        findings.check()
    for name, (gives, takes) in site_file.signed_flows.items():
        if (net_kw := columns.pop(name, None)) is not None:
            for port, kw in ((gives, net_kw.clip(min=0)), (takes, (-net_kw).clip(min=0))):
                columns[port.column] = _filled(columns.get(port.column, kw), kw)
    return Series(start - steps * setup.step, setup.step, steps, columns)


def _rows(given: object, setup: Setup, start: datetime) -> dict[int, Mapping[Any, Any]]:
    """Map each row by how many steps before `start` it begins."""
    if isinstance(given, pd.Series) and isinstance(given.index, pd.DatetimeIndex):
        given = given.to_frame()
    elif isinstance(given, pd.Series):
        given = given.to_frame(start - setup.step).T
    if given is None or isinstance(given, Mapping):
        return {1: given or {}}
    if not isinstance(given, pd.DataFrame):
        remedy = 'Give a mapping such as {"tank.soc_kwh": 500}, or a DataFrame by step.'
        raise refusal(_SOURCE, f"is of the type {type(given).__name__}", remedy)
    if not (isinstance(given.index, pd.DatetimeIndex) or given.empty) or given.index.hasnans:
        raise refusal(_SOURCE, "is not indexed by time", "Index it by the start of each step.")
    if given.index.has_duplicates or given.columns.has_duplicates:
        raise refusal(_SOURCE, "has a time or a column twice", "Give each once.")
    rows: dict[int, Mapping[Any, Any]] = {}
    for stamp, values in zip(given.index, given.to_dict("records"), strict=True):
        time = read_time(stamp.to_pydatetime(), setup.site_file.zone, _SOURCE)
        back, rest = divmod(start - time, setup.step)
        if back < 1 or rest or start - time > LONGEST_PAUSE:
            problem = f"{setup.site_file.local(time)} starts no recent step that has ended"
            raise refusal(_SOURCE, problem, "Give other times' values as `series`.")
        rows[back] = {name: value for name, value in values.items() if not pd.isna(value)}
    return rows


def measured_series(site_file: SiteFile, measured: Series) -> Timelines:
    columns = {name: measured[name] for name in site_file.columns if name in measured.columns}
    lines = timelines_of([replace(measured, columns=columns)], measured.end)
    return {name: firm for name, line in lines.items() if (firm := firm_part(line))}


def state_after_steps(site: Site, passed: Passed, data: Series) -> State:
    """`data` has the same steps as the measurements."""
    state, planned, measured = passed.state, passed.planned, passed.measured
    rows = np.arange(data.steps)
    held = {f"{m.name}.{key}" for m in site.machines for key in ("on", "input_kw")}
    held |= {f"{unit.name}.soc_kwh" for unit in site.storages}
    # After the plan has run out, only statuses and levels can be taken to last.
    columns = {
        name: values[rows.clip(max=planned.steps - 1)] * ((rows < planned.steps) | (name in held))
        for name, values in planned.columns.items()
    }
    for machine in site.machines:
        _follow_status(machine, columns, measured.columns)
    for storage in site.storages:
        _follow_level(storage, columns, measured.columns)
    columns |= {n: _filled(new, columns[n]) for n, new in measured.columns.items() if n in columns}
    done = replace(data, columns=columns)
    # A counter goes on from its last reading.
    readings = (values for name, values in measured.columns.items() if name in state.counters)
    stops = {row + 1 for values in readings for row in _last_read(values)}
    for first, stop in pairwise(sorted({0, *stops, data.steps})):
        own_done, own_data, seen = (s.part(first, stop - first) for s in (done, data, measured))
        state = _with_last(site, state_after(site, state, own_done, own_data), seen)
    return state


def _last_read(values: Array) -> list[int]:
    return [int(row) for row in np.flatnonzero(~np.isnan(values))[-1:]]


def _follow_level(storage: Storage, columns: dict[str, Array], seen: Mapping[str, Array]) -> None:
    """After its last reading, a level changes as was planned, as far as the storage allows."""
    name = f"{storage.name}.soc_kwh"
    for last in _last_read(seen.get(name, np.empty(0))):
        level_kwh, changes_kwh = seen[name][last], np.diff(columns[name])
        for row in range(last + 1, changes_kwh.size + 1):
            level_kwh = min(max(level_kwh + changes_kwh[row - 1], 0.0), storage.greatest_size)
            columns[name][row] = level_kwh


def _follow_status(machine: Machine, columns: dict[str, Array], seen: Mapping[str, Array]) -> None:
    """A machine that is found off had no flows, and one found on took at least its least load."""
    on, drawn = f"{machine.name}.on", f"{machine.name}.input_kw"
    unknown = np.full_like(columns[on], np.nan)
    pairs = zip(seen.get(on, unknown), seen.get(drawn, unknown), strict=True)
    for row, (status, input_kw) in enumerate(pairs):
        running = _status(machine, status, input_kw)
        if running is not None and running != (columns[on][row] > 0.5):
            for port in ports_of(machine):
                if port.column in columns:
                    columns[port.column][row] = 0.0
            columns[on][row] = running
            columns[drawn][row] = running * machine.min_load * machine.greatest_size


def _status(machine: Machine, status: float, input_kw: float) -> bool | None:
    if not np.isnan(status):
        return bool(status > 0.5)
    return None if np.isnan(input_kw) else bool(draws(machine, input_kw))


def state_as_found(site: Site, state: State, measured: Series) -> State:
    """No step has passed, so nothing tells how long a status that differs has lasted."""
    last, machines = measured.row(measured.steps - 1), dict(state.machines)
    for machine in site.machines:
        status, input_kw = (last.get(f"{machine.name}.{key}", np.nan) for key in ("on", "input_kw"))
        if (running := _status(machine, status, input_kw)) is not None:
            if running != machines[machine.name].running:
                machines[machine.name] = MachineState(running, None, None)
            if not np.isnan(input_kw):
                machines[machine.name] = replace(machines[machine.name], input_kw=input_kw)
    return _with_last(site, replace(state, machines=machines), measured)


def _with_last(site: Site, state: State, measured: Series) -> State:
    """Take the last step's levels and counters as they were read."""
    last = {n: v for n, v in measured.row(measured.steps - 1).items() if not np.isnan(v)}
    # A state that was loaded may be that of a larger storage.
    levels_kwh = {s.name: min(state.soc_kwh[s.name], s.greatest_size) for s in site.storages}
    return State(
        {m.name: _within_range(m, state.machines[m.name]) for m in site.machines},
        {name: last.get(f"{name}.soc_kwh", kwh) for name, kwh in levels_kwh.items()},
        {name: last.get(name, so_far) for name, so_far in state.counters.items()},
    )


def _within_range(machine: Machine, state: MachineState) -> MachineState:
    """A ramp from outside the load range could not be kept."""
    if state.input_kw is None:
        return state if state.running else replace(state, input_kw=0.0)
    size_kw = machine.greatest_size * state.running
    input_kw = min(max(state.input_kw, machine.min_load * size_kw), machine.max_load * size_kw)
    is_within = abs(input_kw - state.input_kw) < _ROUNDING_KW
    return state if is_within else replace(state, input_kw=input_kw)
