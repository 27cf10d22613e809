"""All that a `Scheduler` carries from one plan to the next is one value, with one file format."""

import json
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from hubsched_model import State
from hubsched_model.ports import schedule_columns

from ..control import memory as memory_codec
from ..control.memory import Memory
from ..forecast.forecaster import Timelines
from ..forecast.timeline import Timeline
from ..inputs import SiteFile
from ..inputs.site_file import state_codec
from ..parsing import read_bytes, refusal
from ..results.folder import check_writable, write_files

_KEY, _FORMAT = "hubsched_scheduler", 1


@dataclass(frozen=True)
class Carried:
    state: State
    """The last plan, which is in the memory, began in this state."""
    memory: Memory
    timelines: Timelines


def save(carried: Carried, path: Path) -> None:
    stored = {
        _KEY: _FORMAT,
        "state": state_codec.as_stored(carried.state),
        "memory": memory_codec.as_stored(carried.memory),
        "series": {name: _line_as_stored(line) for name, line in carried.timelines.items()},
    }
    check_writable(path.parent, [path.name])
    write_files(path.parent, {path.name: json.dumps(stored, allow_nan=False)})


def load(path: Path, site_file: SiteFile) -> Carried:
    content = read_bytes(path)
    try:
        stored = json.loads(content, parse_constant=_refuse_constant)
        if stored[_KEY] != _FORMAT:
            raise refusal(path, f"has the format {stored[_KEY]}", "Use a later hubsched.")
        carried = Carried(
            state_codec.from_stored(stored["state"]),
            memory_codec.from_stored(stored["memory"]),
            {name: _line_from_stored(*line) for name, line in stored["series"].items()},
        )
        _require_sound(carried)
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
    state, schedule = carried.state, carried.memory.schedule
    numbers = [*state.soc_kwh.values(), *state.counters.values()]
    numbers += (machine.input_kw or 0.0 for machine in state.machines.values())
    numbers += carried.memory.values_per_kwh.values()
    if not np.isfinite(numbers).all():
        raise ValueError("a figure of the state is no number")
    for values in schedule.columns.values() if schedule else ():
        if schedule and (values.shape != (schedule.steps,) or not np.isfinite(values).all()):
            raise ValueError("the last plan is incomplete")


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
    starts_s, ends_s = np.array([starts, ends], np.int64)
    if not 0 < len(values) == starts_s.size or (np.diff(starts_s) <= 0).any():
        raise ValueError("a series is incomplete or out of order")
    return Timeline(starts_s, ends_s, np.array(values, float), datetime.fromisoformat(at))
