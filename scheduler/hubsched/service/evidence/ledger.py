"""The ledger of costs is stored as JSON, so its fields are part of the store's format."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, model_validator

KEY = "ledger"
Leg = Literal["measured", "advice", "rules"]
ESTIMATES: tuple[Leg, ...] = ("advice", "rules")
LEGS: tuple[Leg, ...] = ("measured", *ESTIMATES)
_KEPT_DAYS = 70


class Day(BaseModel):
    hours: float = 0.0
    """Every leg covers these measured hours, and no others."""
    costs: dict[Leg, float] = dict.fromkeys(LEGS, 0.0)
    unserved_kwh: dict[Leg, float] = dict.fromkeys(ESTIMATES, 0.0)
    assumed: list[str] = []
    """These were not measured in some step, so the plan or a balance stood in."""


class Ledger(BaseModel):
    cycle: int = 0
    """It goes by cycles and not by time, since the clock can be set."""
    done_steps: int = 0
    """So many steps of that cycle's window are booked."""
    until: datetime | None = None
    states: dict[Leg, dict[str, Any]] = {}
    credits: dict[Leg, float] = {}
    """Each estimate's storages are worth this much more than the plant's."""
    memory: dict[str, Any] = {}
    """The two estimates share one memory, of which each policy has its own fields."""
    days: dict[str, Day] = {}

    @model_validator(mode="before")
    @classmethod
    def _with_one_memory(cls, stored: dict[str, Any]) -> dict[str, Any]:
        """An earlier release kept the memory's fields among the ledger's own."""
        earlier = {key: stored.get(key, {}) for key in ("values_per_kwh", "past_costs")}
        return {"memory": earlier | {"schedule": stored.get("advised")}} | stored

    def day(self, date: str) -> Day:
        # Days leave in the order of booking, so that a wrong date cannot push the right ones out.
        self.days = dict(list(self.days.items())[-_KEPT_DAYS:])
        return self.days.setdefault(date, Day())
