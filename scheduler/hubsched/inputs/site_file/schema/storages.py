from typing import Annotated, Any

from pydantic import Field, ValidationInfo, field_validator

from hubsched_model import units as model

from ....parsing import RefusedError, fields as f
from .design import (
    Design,
    Investment,
    SizeRange,
    existing_size,
    price_of,
    size_or_candidate,
    size_or_range,
)
from .profiles import Power, VaryingFraction
from .unit import SizedEntry


class Storage(SizedEntry):
    becomes, size_key = model.Storage, "size_kwh"
    good: f.Good
    size_kwh: Annotated[float | SizeRange, size_or_range(SizeRange)]
    investment: Investment = Field(None, validate_default=True)
    max_charge_kw: Power | None = None
    max_discharge_kw: Power | None = None
    charge_efficiency: f.Efficiency = 1.0
    discharge_efficiency: f.Efficiency = 1.0
    loss_per_hour: f.Fraction = 0.0
    loss_kw: Power = 0.0
    max_charge_kw_per_kwh: f.Positive | None = None
    max_discharge_kw_per_kwh: f.Positive | None = None
    wear_cost_per_kwh: f.Amount = 0.0
    min_soc: f.Fraction = 0.0
    max_soc: f.Fraction = 1.0
    initial_soc: f.Fraction = Field(0.5, validate_default=True)
    initial_kwh: f.Signed | None = None
    initial_value_per_kwh: f.Amount | None = None
    end_soc: f.Fraction | None = None
    required_soc: VaryingFraction = 0.0

    @field_validator("max_soc", "initial_soc", "end_soc")
    @classmethod
    def _within_limits(cls, soc: float | None, info: ValidationInfo) -> float | None:
        least, greatest = info.data.get("min_soc", 0.0), info.data.get("max_soc", 1.0)
        if soc is not None and not least <= soc <= greatest:
            remedy = f"Use {least:g} to {greatest:g}, as min_soc and max_soc say."
            raise RefusedError(f"is {soc:g}", remedy)
        return soc

    @field_validator("initial_kwh")
    @classmethod
    def _measurable(cls, level_kwh: float | None, info: ValidationInfo) -> float | None:
        size_kwh = existing_size(level_kwh, info.data.get("size_kwh"))
        return level_kwh if size_kwh is None else f.level_kwh(level_kwh, size_kwh)

    @property
    def price(self) -> float | None:
        return price_of(self.size_kwh, self.investment)

    def other_fields(self, design: Design) -> dict[str, Any]:
        rate = self.charge_rate(design)
        return {
            "size": size_or_candidate(self.size_kwh, self.investment, rate),
            "has_free_start": "initial_soc" not in self.model_fields_set,
        }
