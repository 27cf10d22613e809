"""Keep the used columns as they were before resampling, for a person to look at."""

from dataclasses import dataclass, field
from datetime import UTC, tzinfo

from hubsched_model import Flags

from ...parsing import Findings, Quantity
from ..reader.readings import Readings


@dataclass(frozen=True, eq=False)
class ColumnAsRead:
    name: str
    quantity: Quantity | None
    readings: Readings
    """They are in the model's unit. A gap that may not be filled is NaN."""
    is_gap: Flags


@dataclass
class DataView:
    zone: tzinfo = UTC
    columns: list[ColumnAsRead] = field(default_factory=list)
    findings: Findings = field(default_factory=Findings)
