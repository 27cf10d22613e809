"""A renewable is sized by its area, or as PV by its kWp. Each way has keys of its own."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from hubsched_model import units as model

from ....parsing import RefusedError, fields as f
from ....parsing.forms import any_of, number_form, taking
from .design import AreaRange, Design, InvestmentPoints, SizeRange, size_or_candidate, size_or_range
from .profiles import Irradiance, Temperature, Varying, WindSpeed, Yield, YieldPerKwp
from .unit import SizedEntry

_CHECKED = Field(default=None, validate_default=True)
"""Whether such a key is needed depends on those before it."""


def _from_zero(size: Any) -> Any:
    return {"min": 0} | size if isinstance(size, dict) and "one_of" not in size else size


_SIZE = size_or_range(SizeRange)
_Kwp = Annotated[
    float | SizeRange,
    _SIZE,
    BeforeValidator(_from_zero, any_of(_SIZE.json_schema_input_type, AreaRange)),
]


def _azimuth(value: Any) -> float:
    if not 0 <= (degrees := f.number(value, -f.LARGEST_NUMBER)) <= 360:
        remedy = "Count as on a compass: 0 is north, 90 is east, 180 is south and 270 is west."
        raise RefusedError(f"is {degrees:g}", remedy)
    return degrees


_Azimuth = Annotated[float, taking(_azimuth, number_form(minimum=0, maximum=360))]


def _has(key: str, info: ValidationInfo) -> bool:
    """A key that is at fault was given, and is absent here."""
    return info.data.get(key, True) is not None


class Renewable(SizedEntry):
    becomes, size_key = model.Renewable, "area_m2"
    good: f.Good
    can_curtail: f.Flag = True
    kwp: _Kwp | None = None
    area_m2: Annotated[float | AreaRange, size_or_range(AreaRange)] | None = _CHECKED
    yield_kw_per_m2: Yield | None = _CHECKED
    investment_per_m2: f.Amount = 0.0
    yearly_cost_per_m2: f.Amount = 0.0
    investment_per_kwp: f.Amount = 0.0
    yearly_cost_per_kwp: f.Amount = 0.0
    m2_per_kwp: f.Positive = 5.0
    yield_kw_per_kwp: YieldPerKwp | None = None
    irradiance_kw_per_m2: Irradiance | None = _CHECKED
    air_c: Temperature | None = _CHECKED
    tilt: Annotated[float, f.bounded(0, 90)] | None = _CHECKED
    azimuth: _Azimuth | None = _CHECKED
    diffuse_kw_per_m2: Irradiance | None = None
    wind_m_per_s: WindSpeed = 3.0
    losses: f.Fraction = 0.14
    dc_ac_ratio: Annotated[float, f.bounded(0.5, 5)] = 1.2
    mounting: Annotated[str, f.one_of("roof", "open_rack")] = "roof"

    @property
    def size_name(self) -> str:
        """The keys that count by its size end in this."""
        return "m2" if self.kwp is None else "kwp"

    @property
    def size(self) -> float | SizeRange:
        if isinstance(self.area_m2, AreaRange):
            return SizeRange(min=0, max=self.area_m2.max)
        return self.kwp or self.area_m2 or 0.0

    @property
    def investment_per_size(self) -> float:
        return self.investment_per_kwp or self.investment_per_m2

    @property
    def stated_yield(self) -> Varying | None:
        """It is None where the yield follows from the weather."""
        return self.yield_kw_per_m2 if self.kwp is None else self.yield_kw_per_kwp

    @property
    def price(self) -> float | None:
        if isinstance(self.size, SizeRange) or not self.investment_per_size:
            return None
        return self.size * self.investment_per_size

    def sized(self, written: dict[str, Any], size: float) -> dict[str, Any]:
        return super().sized(written, size) if self.kwp is None else written | {"kwp": size}

    def other_fields(self, design: Design) -> dict[str, Any]:
        size, line = self.size, None
        if isinstance(size, SizeRange):
            points = tuple((x, x * self.investment_per_size) for x in sorted({size.min, size.max}))
            line = InvestmentPoints.model_construct(points=points)
        by_kwp = {} if self.kwp is None else {"size_unit": "kWp", "m2_per_size": self.m2_per_kwp}
        return by_kwp | {
            "size": size_or_candidate(size, line, self.charge_rate(design)),
            "yearly_cost_per_size": self.yearly_cost_per_kwp or self.yearly_cost_per_m2,
        }

    @field_validator("area_m2", "yield_kw_per_m2", "investment_per_m2", "yearly_cost_per_m2")
    @classmethod
    def _by_area(cls, value: Any, info: ValidationInfo) -> Any:
        key = str(info.field_name)
        instead = "kwp" if key == "area_m2" else key.replace("m2", "kwp")
        if value is None and not _has("kwp", info):
            raise RefusedError("is missing", f"Add it. PV may have {instead} in its place.")
        if value is not None and _has("kwp", info):
            instead = "m2_per_kwp" if key == "area_m2" else instead
            raise RefusedError("does not go with kwp", f"Give {instead} in its place.")
        return value

    @field_validator(
        "investment_per_kwp",
        "yearly_cost_per_kwp",
        "m2_per_kwp",
        "yield_kw_per_kwp",
        "irradiance_kw_per_m2",
    )
    @classmethod
    def _by_kwp(cls, value: Any, info: ValidationInfo) -> Any:
        if value is not None and not _has("kwp", info):
            raise RefusedError("needs kwp", "Give kwp in place of area_m2, or remove this.")
        return value

    @field_validator("irradiance_kw_per_m2")
    @classmethod
    def _one_source(cls, value: Any, info: ValidationInfo) -> Any:
        if _has("kwp", info) and (value is not None) == _has("yield_kw_per_kwp", info):
            problem = "is missing" if value is None else "contradicts yield_kw_per_kwp"
            raise RefusedError(problem, "Give either the global irradiance, or yield_kw_per_kwp.")
        return value

    @field_validator("air_c", "tilt", "azimuth")
    @classmethod
    def _needed_with_irradiance(cls, value: Any, info: ValidationInfo) -> Any:
        if value is None and info.data.get("irradiance_kw_per_m2") is not None:
            raise RefusedError("is missing", "The irradiance needs air_c, tilt and azimuth.")
        return value

    @field_validator(
        "air_c",
        "tilt",
        "azimuth",
        "diffuse_kw_per_m2",
        "wind_m_per_s",
        "losses",
        "dc_ac_ratio",
        "mounting",
    )
    @classmethod
    def _only_with_irradiance(cls, value: Any, info: ValidationInfo) -> Any:
        if value is not None and not _has("irradiance_kw_per_m2", info):
            remedy = "A yield that is given already allows for it. Remove it."
            raise RefusedError("applies only with irradiance_kw_per_m2", remedy)
        return value
