from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np

from .series import Array


@dataclass(frozen=True)
class MachineState:
    running: bool = False
    in_status_for: timedelta | None = None
    """None is so long that no minimum time binds."""
    input_kw: float | None = 0.0
    """If it is None, it is not known, and no ramp binds in the first step."""

    def starts(self, on: Array) -> Array:
        """Return 1 for each of the following steps in which it starts."""
        return np.diff(on, prepend=self.running).clip(min=0).round()

    def times_off(self, on: Array, step: timedelta) -> Iterator[tuple[int, timedelta | None]]:
        """Yield each step in which it starts, and how long it has been off by then."""
        last_on = -1 if self.running else None
        for index in np.flatnonzero(on > 0.5).tolist():
            if last_on is None:
                off_for = self.in_status_for
                yield index, None if off_for is None else off_for + index * step
            elif index > last_on + 1:
                yield index, (index - last_on - 1) * step
            last_on = index


@dataclass(frozen=True)
class State:
    machines: Mapping[str, MachineState]
    soc_kwh: Mapping[str, float]
    counters: Mapping[str, float] = field(default_factory=dict)
    """Each counter has come to this in its present calendar period.

    A peak also keeps what it needs of earlier days and months, as `<name>@<date>`.
    """
