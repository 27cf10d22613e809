"""An override takes a machine out, or makes it run, whatever the site file says."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Literal

from hubsched_model import Series, Site

Kind = Literal["unavailable", "must_run"]
INSTANT = timedelta(microseconds=1)


@dataclass(frozen=True)
class Override:
    machine: str
    kind: Kind
    start: datetime
    end: datetime | None
    note: str = ""

    def overlaps(self, start: datetime, end: datetime | None) -> bool:
        return (end is None or self.start < end) and (self.end is None or start < self.end)


def overridden(plant: Site, series: Series, overrides: Iterable[Override]) -> Series:
    """An override holds in every step that it touches. `plant` is a site file's `plant`."""
    machines, columns = {machine.name: machine for machine in plant.machines}, dict(series.columns)
    for override in overrides:
        if (machine := machines.get(override.machine)) and override.overlaps(series.start, None):
            is_out = override.kind == "unavailable"
            column = str(machine.available if is_out else machine.must_run)
            stop = series.index((override.end or series.end) - INSTANT) + 1
            columns[column] = columns[column].copy()
            columns[column][max(series.index(override.start), 0) : stop] = not is_out
    return replace(series, columns=columns)
