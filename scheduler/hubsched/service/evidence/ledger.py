"""The running account of costs. Stored as JSON, so its fields are part of the store's format."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel

KEY = "ledger"
Leg = Literal["measured", "advice", "rules"]
ESTIMATES: tuple[Leg, ...] = ("advice", "rules")
LEGS: tuple[Leg, ...] = ("measured", *ESTIMATES)
_KEPT_DAYS = 70


class Day(BaseModel):
    hours: float = 0.0
    """That were measured. Each leg has these, and no others."""
    costs: dict[Leg, float] = dict.fromkeys(LEGS, 0.0)
    unserved_kwh: dict[Leg, float] = dict.fromkeys(ESTIMATES, 0.0)
    assumed: list[str] = []
    """What was not measured in some step, so that the plan or a balance stood in."""


class Ledger(BaseModel):
    cycle: int = 0
    """It goes by cycles and not by time, since the clock can be set."""
    done_steps: int = 0
    """Of that cycle's window."""
    until: datetime | None = None
    """The end of the last step that was booked."""
    states: dict[Leg, dict[str, Any]] = {}
    credits: dict[Leg, float] = {}
    """The worth of what an estimate holds in its storages beyond what the plant does."""
    advised: dict[str, Any] | None = None
    """The last schedule of the estimate that follows the advice."""
    values_per_kwh: dict[str, float] = {}
    past_costs: dict[str, list[float]] = {}
    days: dict[str, Day] = {}
    """By date on the site's clock."""

    def day(self, date: str) -> Day:
        # By order of booking, so that a wrong date cannot push the right ones out.
        self.days = dict(list(self.days.items())[-_KEPT_DAYS:])
        return self.days.setdefault(date, Day())
