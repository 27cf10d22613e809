from typing import Any, Self

from pydantic import model_validator

from hubsched_model import HOUR, units as model

from ....parsing import RefusedError, fields as f
from .design import Design
from .times import When
from .unit import UnitEntry


class ShiftableLoad(UnitEntry):
    becomes = model.Shiftable
    good: f.Good
    energy_kwh: f.Positive | None = None
    runs_for: f.PositiveDuration | None = None
    max_kw: f.Positive
    min_kw: f.Positive | None = None
    in_one_run: f.Flag = False
    during: list[When]
    initial_done_kwh: f.Amount = 0.0
    initial_value_per_kwh: f.Amount | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if (self.energy_kwh is None) == (self.runs_for is None):
            raise RefusedError("needs either energy_kwh or runs_for", "Give one of them.")
        if self.runs_for and self.min_kw:
            raise RefusedError("has runs_for, and so runs at max_kw", "Remove min_kw.")
        if (self.min_kw or 0.0) > self.max_kw:
            raise RefusedError("has a min_kw above its max_kw", "Swap them.")
        if not self.during:
            raise RefusedError("has no time", "Write during: [{hours: 22:00-06:00}].")
        return self

    def other_fields(self, design: Design) -> dict[str, Any]:
        if self.runs_for:
            return {"energy_kwh": self.max_kw * (self.runs_for / HOUR), "min_kw": self.max_kw}
        return {"min_kw": self.min_kw or 0.0}
