"""What is to be solved: stretches of time, and what holds at their two ends."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from .series import Series
from .state import State

HOURS_PER_YEAR = 8760.0


class Boundary(Enum):
    """How a period begins and ends when no state is carried into it."""

    CLOSED = auto()
    """Machines begin off and free to start; storages begin and end at `initial_soc`."""
    REPEATING = auto()
    """The period follows itself, as a typical day does."""


@dataclass(frozen=True)
class StorageEnd:
    """Ending below `level_kwh` costs and ending above it earns. An infinite cost forbids."""

    level_kwh: float
    below_cost_per_kwh: float = math.inf
    above_value_per_kwh: float = 0.0


@dataclass(frozen=True)
class Setpoint:
    """A wished-for value of a schedule column, and how much a unit of departure matters."""

    column: str
    value: float
    weight: float


@dataclass(frozen=True)
class Period:
    series: Series
    start: State | Boundary
    weight: float = 1.0
    """How many times the period counts."""
    storage_ends: Mapping[str, StorageEnd] = field(default_factory=dict)
    max_unserved_kwh: float = math.inf
    spans: tuple[int, ...] = ()
    """How many steps of the series each decision lasts, if not one. The data are even in each."""
    setpoints: Sequence[Setpoint] = ()
    """If there are any, the schedule keeps as near to them as it can, whatever the cost."""


def repeats_per_year(periods: Sequence[Period]) -> float:
    """The factor from the periods' weighted cost to a year's."""
    return HOURS_PER_YEAR / sum(period.weight * period.series.hours for period in periods)


@dataclass(frozen=True)
class Limits:
    """When the solver may stop."""

    gap: float
    seconds: float

    def is_met_by(self, gap: float) -> bool:
        # The allowance is for the solver's own absolute tolerance.
        return gap <= self.gap + 1e-5
