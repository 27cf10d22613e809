"""An operator's word on a machine."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

Kind = Literal["unavailable", "must_run"]


@dataclass(frozen=True)
class Override:
    machine: str
    kind: Kind
    start: datetime
    end: datetime | None
    """None: until it is removed."""
    note: str

    def overlaps(self, start: datetime, end: datetime | None) -> bool:
        return (end is None or self.start < end) and (self.end is None or start < self.end)
