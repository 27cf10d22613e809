"""The used columns before they are brought onto the site's steps, for a person to look at."""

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
    """In the model's unit, with the gaps filled that may be. The others are NaN."""
    is_gap: Flags


@dataclass
class DataView:
    zone: tzinfo = UTC
    columns: list[ColumnAsRead] = field(default_factory=list)
    findings: Findings = field(default_factory=Findings)
