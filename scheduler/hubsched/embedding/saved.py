"""All that a `Scheduler` carries from one plan to the next is one value, with one file format."""

import json
import math
import operator
from dataclasses import astuple, dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from hubsched_model import Series, State
from hubsched_model.ports import schedule_columns

from ..control import memory as memory_codec
from ..control.memory import Memory
from ..forecast.forecaster import Timelines
from ..forecast.timeline import Timeline
from ..inputs import SiteFile
from ..inputs.site_file import state_codec
from ..parsing import InputError, read_bytes, refusal
from ..results.folder import check_writable, write_files
from .measurements import Passed

_KEY, _FORMAT = "hubsched_scheduler", 1


@dataclass(frozen=True)
class Carried:
    state: State
    """The last plan, which is in the memory, began in this state."""
    memory: Memory
    timelines: Timelines
    passed: Passed | None = None
    """These steps led to the state, unless it is that of the first plan."""


def save(carried: Carried, path: Path) -> None:
    stored = {
        _KEY: _FORMAT,
        "state": state_codec.as_stored(carried.state),
        "memory": memory_codec.as_stored(carried.memory),
        "series": {name: _line_as_stored(line) for name, line in carried.timelines.items()},
        "passed": carried.passed and _passed_as_stored(carried.passed),
    }
    check_writable(path.parent, [path.name])
    write_files(path.parent, {path.name: json.dumps(stored, allow_nan=False)})


def load(path: Path, site_file: SiteFile) -> Carried:
    content = read_bytes(path)
    try:
        stored = json.loads(content, parse_constant=_refuse_constant)
        if int(stored[_KEY]) != _FORMAT:
            raise refusal(path, f"has the format {stored[_KEY]}", "Use a later hubsched.")
        carried = Carried(
            state_codec.from_stored(stored["state"]),
            memory_codec.from_stored(stored["memory"]),
            {name: _line_from_stored(*line) for name, line in stored["series"].items()},
            _passed_from_stored(*stored["passed"]) if stored["passed"] else None,
        )
        _require_sound(carried)
        for name in site_file.columns.keys() & carried.timelines.keys():
            if not np.isfinite(carried.timelines[name].values).all():
                raise ValueError(f"a value of {name} is no number")
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as e:
        problem = f"is damaged, or was not written by Scheduler.save ({type(e).__name__}: {e})"
        raise refusal(path, problem, "Load another file, or begin anew.") from None
    if difference := _difference(carried, site_file):
        remedy = "Load it with the site that it was saved for, or begin anew with measurements."
        raise refusal(path, f"was saved for a site that differs in {difference}", remedy)
    return carried


def _refuse_constant(text: str) -> None:
    raise ValueError(f"it has the value {text}")


def _require_sound(carried: Carried) -> None:
    state, memory, passed = carried.state, carried.memory, carried.passed
    if (last := memory.schedule) is None:
        raise ValueError("it has no plan")
    _require_whole(state, last)
    _require_numbers(*memory.values_per_kwh.values(), *(g.value for g in memory.guides.values()))
    if memory.gains_per_hour is not None:
        _require_numbers(*memory.gains_per_hour.values())
    if ends := memory.end_values:
        figures = (n for end in ends.storage_ends.values() for n in astuple(end) if n != math.inf)
        _require_numbers(ends.penalty_per_kwh, *ends.end_on_values.values(), *figures)
        _require_zones(ends.start, ends.end)
    if passed:
        _require_whole(passed.state, passed.planned)
        _require_steps(measured := passed.measured)
        spans = (measured.start, measured.end), (passed.planned.start, last.start)
        if spans[0] != spans[1] or {measured.step, passed.planned.step} != {last.step}:
            raise ValueError("the measurements do not lead to the last plan")
        if _names(passed.state, passed.planned) != _names(state, last):
            raise ValueError("its two plans are for different units")


def _require_whole(state: State, schedule: Series) -> None:
    _require_numbers(*state.soc_kwh.values(), *state.counters.values())
    for machine in state.machines.values():
        _require_numbers(0.0 if machine.input_kw is None else machine.input_kw)
        if machine.running not in (True, False):
            raise ValueError("a machine is neither on nor off")
    _require_steps(schedule)
    if not all(np.isfinite(values).all() for values in schedule.columns.values()):
        raise ValueError("a plan is incomplete")


def _require_numbers(*figures: object) -> None:
    if not all(isinstance(figure, int | float) and math.isfinite(figure) for figure in figures):
        raise ValueError("a figure is no number")


def _require_steps(series: Series) -> None:
    _require_zones(series.start)
    shapes = {values.shape for values in series.columns.values()}
    if operator.index(series.steps) < 1 or shapes - {(series.steps,)}:
        raise ValueError("a table is incomplete")


def _require_zones(*times: datetime) -> None:
    if any(time.tzinfo is None for time in times):
        raise ValueError("a time has no offset")


def _names(state: State, schedule: Series) -> set[str]:
    counters = (name for name in state.counters if "@" not in name)
    return {*state.machines, *state.soc_kwh, *counters, *schedule.columns}


def _passed_as_stored(passed: Passed) -> list[Any]:
    tables = map(state_codec.series_as_stored, (passed.planned, passed.measured))
    return [state_codec.as_stored(passed.state), *tables]


def _passed_from_stored(state: Any, planned: Any, measured: Any) -> Passed:
    tables = map(state_codec.series_from_stored, (planned, measured))
    return Passed(state_codec.from_stored(state), *tables)


def _difference(carried: Carried, site_file: SiteFile) -> str:
    """Prices and sizes may have changed, but not what there is to keep track of."""
    first, state, schedule = site_file.initial_state, carried.state, carried.memory.schedule
    if schedule and schedule.step != site_file.step:
        return "schedule.step"
    names = {*first.machines} ^ {*state.machines} | {*first.soc_kwh} ^ {*state.soc_kwh}
    names |= {name for name in {*first.counters} ^ {*state.counters} if "@" not in name}
    if schedule and not names:
        names = {*schedule_columns(site_file.plant)} ^ {*schedule.columns}
    return ", ".join(sorted(names))


def _line_as_stored(line: Timeline) -> list[Any]:
    # JSON has no NaN, which marks a deal that is open.
    values = np.where(np.isnan(line.values), np.array(None), line.values)
    return [
        line.starts_s.tolist(),
        line.ends_s.tolist(),
        values.tolist(),
        line.received.isoformat(),
    ]


def _line_from_stored(starts: list[int], ends: list[int], values: list[Any], at: str) -> Timeline:
    (starts_s, ends_s), numbers = np.array([starts, ends], np.int64), np.array(values, float)
    is_in_order = (starts_s < ends_s).all() and (ends_s[:-1] <= starts_s[1:]).all()
    if not (is_in_order and numbers.size and numbers.shape == starts_s.shape == (len(starts),)):
        raise ValueError("a series is incomplete or out of order")
    _require_zones(received := datetime.fromisoformat(at))
    return Timeline(starts_s, ends_s, numbers, received)
