"""The ledger says where the booking stands. Its fields are part of the store's format."""

from datetime import datetime
from typing import Any, NamedTuple

from pydantic import BaseModel, model_validator

from ..record.weighing import Held
from .totals import Leg, Totals, summed

KEY = "ledger"
Nominations = dict[str, dict[int, float]]
"""Each network has a net sale in kW for each step, by its start in seconds."""


class LatePeak(NamedTuple):
    name: str
    kw: float
    dated_s: float
    due_s: float
    """It is booked in the step of this time, and not in that of its date."""


class Flaws(BaseModel):
    """The real plant falls short of its data in these ways. Older evidence fades in each sum."""

    yields_kwh: dict[str, tuple[float, float]] = {}
    """Each metered output has what it made, and what its data promise for the metered input."""
    delays: dict[str, tuple[float, float]] = {}
    """Each machine has the hours by which it started late, and the count of its starts."""
    out_until: dict[str, datetime] = {}


class Ledger(BaseModel):
    cycle: int = 0
    """It goes by cycles and not by time, since the clock can be set."""
    done_steps: int = 0
    """So many steps of that cycle's window are booked."""
    until: datetime | None = None
    """The last step that had readings ends then."""
    reached: datetime | None = None
    """The record has been read up to then, whether it had readings or not."""
    last_ids: tuple[int, int] | None = None
    """Measurements and prices with higher ids are news. An earlier release left this out."""
    held: Held | None = None
    late_peaks: list[LatePeak] = []
    waiting_counts: dict[str, tuple[float, float]] = {}
    """These were read in a step that was not booked. Each has its time in seconds and its value."""
    notices: list[str] = []
    """The last update had to leave these things out, and the daemon logs them."""
    flaws: Flaws = Flaws()
    states: dict[Leg, dict[str, Any]] = {}
    meanings: dict[str, str] = {}
    """What the states hold under a name is dropped once the site file means another thing by it."""
    carried_kwh: dict[Leg, dict[str, float]] = {}
    """An estimate's storage is owed this by a gauge's jump, for which it had no room yet."""
    credits: dict[Leg, float] = {}
    """Each estimate's storages are worth this much more than the plant's."""
    nominations: Nominations = {}
    """They are the rules' own positions."""
    memory: dict[str, Any] = {}
    """The two estimates share one memory, of which each policy has its own fields."""
    days: dict[str, Totals] = {}
    months: dict[str, Totals] = {}
    """Only the latest days and months are here, for the page. The bookings have them all."""

    @model_validator(mode="before")
    @classmethod
    def _with_one_memory(cls, stored: dict[str, Any]) -> dict[str, Any]:
        """An earlier release kept the memory's fields among the ledger's own."""
        earlier = {key: stored.get(key, {}) for key in ("values_per_kwh", "past_costs")}
        return {"memory": earlier | {"schedule": stored.get("advised")}} | stored

    def month(self, label: str) -> Totals:
        """An earlier release kept all days here, and no months."""
        days = (day for date, day in self.days.items() if date.startswith(label))
        return self.months.get(label) or summed(days)
