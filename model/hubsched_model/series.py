from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .local_time import DAY_S, Whole, local_s

Array = NDArray[np.float64]
Flags = NDArray[np.bool_]
Profile = float | str
"""A profile is a constant, or the name of a column."""

HOUR = timedelta(hours=1)
DAY = timedelta(days=1)


def runs(flags: Flags) -> list[tuple[int, int]]:
    """Return the first index of each run of flags, and the one after its last."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def whole_steps(duration: timedelta, step: timedelta) -> int:
    return -(-duration // step)


@dataclass(frozen=True, eq=False)
class Series:
    """A stamp is in UTC, and marks its step's start."""

    start: datetime
    step: timedelta
    steps: int
    columns: Mapping[str, Array]

    @property
    def step_hours(self) -> float:
        return self.step / HOUR

    @property
    def hours(self) -> float:
        return self.steps * self.step_hours

    @property
    def end(self) -> datetime:
        return self.time(self.steps)

    def time(self, index: int) -> datetime:
        return self.start + index * self.step

    def index(self, time: datetime) -> int:
        """Return the step that contains `time`, which may lie outside the series."""
        return (time - self.start) // self.step

    @property
    def starts_s(self) -> Whole:
        """They count from 1970."""
        return int(self.start.timestamp()) + int(self.step.total_seconds()) * np.arange(self.steps)

    def local_days(self, zone: tzinfo) -> Whole:
        """Return the day that each step begins in, counted from 1970."""
        return _local_days(self.starts_s.tobytes(), zone)

    def __getitem__(self, profile: Profile) -> Array:
        if isinstance(profile, str):
            return self.columns[profile]
        # A window asks for this some thousand times, and np.full takes three times as long.
        values = np.empty(self.steps)
        values.fill(profile)
        return values

    def row(self, index: int) -> dict[str, float]:
        return {name: float(values[index]) for name, values in self.columns.items()}

    def part(self, first: int, steps: int) -> Self:
        """Return `steps` steps from `first` on, or as many as there are."""
        steps = max(0, min(steps, self.steps - first))
        columns = {name: values[first : first + steps] for name, values in self.columns.items()}
        return replace(self, start=self.time(first), steps=steps, columns=columns)


def concatenate(parts: Sequence[Series]) -> Series:
    first = parts[0]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in first.columns}
    return Series(first.start, first.step, sum(part.steps for part in parts), columns)


@lru_cache(32)
def _local_days(starts_s: bytes, zone: tzinfo) -> Whole:
    """Each counter asks for them many times in a window."""
    days = local_s(np.frombuffer(starts_s, np.int64), zone) // DAY_S
    days.setflags(write=False)
    return days
