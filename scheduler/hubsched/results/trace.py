"""How one way of operating the plant fared in a replay."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from hubsched_model import Array, Plan, Series


@dataclass(frozen=True, eq=False)
class Trace:
    executed: Plan
    """Its gap is the largest of any window."""
    planned_cost: Array
    expected: Series
    """Of each step, as its plan had them."""
    errors: Mapping[str, Array]
    """The mean absolute error of each column's forecast, by lead in steps."""
    windows: int
    unproven_gap: float
    """The widest of those windows that did not end at the settled gap."""
    stopgap_windows: int
    windows_below_end_soc: Mapping[str, int]
    resumed_at: datetime | None


@dataclass(frozen=True, eq=False)
class Traces:
    chosen: Trace
    journals: Path | None
    """What is kept for resuming, until the results are written."""
    savings: Mapping[str, Array] = field(default_factory=dict)
    """By forecast, against the rules and up to each step, if the replay compares."""
    naive: Trace | None = None
