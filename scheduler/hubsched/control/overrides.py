"""An override takes a machine out, or makes it run, whatever the site file says."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

import numpy as np

from hubsched_model import Array, Series, Site

Kind = Literal["unavailable", "must_run"]
INSTANT = timedelta(microseconds=1)


@dataclass(frozen=True)
class Override:
    machine: str
    kind: Kind
    start: datetime
    end: datetime | None
    note: str = ""
    input_kw: float | None = None
    """A machine that must run is to take this input."""

    def overlaps(self, start: datetime, end: datetime | None) -> bool:
        return (end is None or self.start < end) and (self.end is None or start < self.end)


class Hold(NamedTuple):
    """A machine keeps this status in the steps before `until`, if the demand allows."""

    running: bool
    until: datetime


def broken_holds(holds: Mapping[str, Hold], schedule: Series) -> list[str]:
    """Name the machines whose status in the first step is not the one that holds."""
    return [
        name for name, hold in holds.items() if hold.running != (schedule[f"{name}.on"][0] > 0.5)
    ]


def _touched_steps(override: Override, series: Series) -> slice:
    stop = series.index((override.end or series.end) - INSTANT) + 1
    return slice(max(series.index(override.start), 0), max(stop, 0))


def ordered_inputs_kw(
    plant: Site, series: Series, overrides: Iterable[Override]
) -> dict[str, Array]:
    """A step without an order is NaN. Of two orders for a step, the later one counts."""
    machines, ordered = {machine.name for machine in plant.machines}, dict[str, Array]()
    for override in overrides:
        is_due = override.machine in machines and override.overlaps(series.start, series.end)
        if is_due and override.input_kw is not None:
            input_kw = ordered.setdefault(override.machine, np.full(series.steps, np.nan))
            input_kw[_touched_steps(override, series)] = override.input_kw
    return ordered


def overridden(plant: Site, series: Series, overrides: Iterable[Override]) -> Series:
    """An override holds in every step that it touches. `plant` is a site file's `plant`."""
    machines, columns = {machine.name: machine for machine in plant.machines}, dict(series.columns)
    for override in overrides:
        if (machine := machines.get(override.machine)) and override.overlaps(series.start, None):
            is_out = override.kind == "unavailable"
            column = str(machine.available if is_out else machine.must_run)
            columns[column] = columns[column].copy()
            columns[column][_touched_steps(override, series)] = not is_out
    return replace(series, columns=columns)
