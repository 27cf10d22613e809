"""A machine has a status that is asked for, one that was seen, and one that plans begin from."""

from datetime import datetime, timedelta
from typing import Any, Literal

from pydantic import BaseModel, model_validator


class Status(BaseModel, frozen=True):
    running: bool
    since: datetime | None
    """It is None if the status has held for so long that no minimum time binds."""

    def shifted(self, jump: timedelta) -> "Status":
        return Status(running=self.running, since=self.since and self.since + jump)


class Failure(BaseModel):
    since: datetime | None
    cause: Literal["trip", "no_start"] = "trip"
    rested_since: datetime | None = None
    """A machine that did not start has really been off since then."""
    is_acknowledged: bool = False


class MachineTrack(BaseModel):
    status: Status
    input_kw: float | None
    step_input_kw: float | None
    """Ramps in the present step count from this input."""
    planned_from_kw: float | None = None
    """The plan in force already knew of this measured input."""
    seen: Status | None = None
    """This was the status when it was last measured."""
    asked: Status | None = None
    """The setpoints call for this status."""
    asked_until: datetime | None = None
    """A status that was asked for within a step holds until then, so that it lasts a step."""
    failure: Failure | None = None

    @model_validator(mode="before")
    @classmethod
    def _with_failure(cls, stored: dict[str, Any]) -> dict[str, Any]:
        """Earlier releases stored only that it had failed."""
        if stored.get("has_failed"):
            return stored | {"failure": {"since": stored["status"]["since"]}}
        return stored

    @property
    def has_failed(self) -> bool:
        return self.failure is not None

    def reset(self) -> None:
        """A failed start owes no rest, since the machine never ran."""
        if self.failure and self.failure.cause == "no_start":
            self.status = self.seen = Status(running=False, since=self.failure.rested_since)
        self.failure = None
        # The plan in force may still have it on, and the wait for a start begins anew.
        self.asked = self.asked_until = None

    def shift(self, jump: timedelta) -> None:
        self.status = self.status.shifted(jump)
        self.seen = self.seen and self.seen.shifted(jump)
        self.asked = self.asked and self.asked.shifted(jump)
        self.asked_until = self.asked_until and self.asked_until + jump
        if failure := self.failure:
            failure.since = failure.since and failure.since + jump
            failure.rested_since = failure.rested_since and failure.rested_since + jump
