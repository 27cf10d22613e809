from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from hubsched_model import Array, Plan, Series


@dataclass(frozen=True, eq=False)
class Trace:
    executed: Plan
    """Its gap is the largest of any window."""
    actual: Series
    """It has the positions that were traded."""
    planned_cost: Array
    expected: Series
    """The planned costs and the expected data are those of the plan in force at each step."""
    errors: Mapping[str, Array]
    """Each column's forecast has this mean absolute error, by lead in steps."""
    windows: int
    unproven_gap: float
    """It is the widest gap of the windows that the search did not prove."""
    stopgap_windows: int
    windows_below_end_soc: Mapping[str, int]
    resumed_at: datetime | None


@dataclass(frozen=True, eq=False)
class Traces:
    chosen: Trace
    journals: Path | None
    """This folder serves for resuming, until the results are written."""
    savings: Mapping[str, Array] = field(default_factory=dict)
    """In a comparison, each forecast has saved this much over the rules, up to each step."""
    naive: Trace | None = None
    by_rules: Plan | None = None
