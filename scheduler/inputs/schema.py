"""The site file, format 1.

A rule between keys is a validator of the later key. It runs whenever the keys that it reads are
valid, whatever else is wrong, so that one pass finds every fault.
"""

from datetime import timedelta
from itertools import pairwise
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    ValidationInfo,
    field_validator,
)

from hubsched_model.series import whole_steps

from . import fields as f
from .data_schema import DataSettings
from .design_schema import (
    AreaRange,
    Design,
    Investment,
    SizeRange,
    existing_size,
    size_or_range,
)
from .fields import RefusedError
from .forecast_schema import Forecasting
from .machine_schema import Machine
from .profile_schema import Co2Factor, Power, Price, VaryingAmount, Yield
from .section import Entries, Section
from .service_schema import Service
from .times_schema import HolidayCalendar

FORMAT = 1
MAX_WINDOW_STEPS = 100_000


class Fuel(Section):
    price: Price
    co2_kg_per_kwh: Co2Factor = 0.0


class Load(Section):
    good: f.Good
    demand_kw: Power


class Network(Section):
    good: f.Good
    buy_price: Price
    sell_price: Price | None = None
    max_import_kw: f.Amount | None = None
    max_export_kw: f.Amount | None = None
    co2_kg_per_kwh: Co2Factor = 0.0
    demand_charge_per_kw_month: f.Amount = 0.0
    demand_charge_per_kw_year: f.Amount = 0.0
    initial_month_peak_kw: f.Amount = 0.0
    initial_year_peak_kw: f.Amount = 0.0
    expected_peak_kw: f.Amount = 0.0


class Storage(Section):
    good: f.Good
    size_kwh: Annotated[float | SizeRange, size_or_range(SizeRange)]
    investment: Investment = Field(None, validate_default=True)
    lifetime_years: f.Years | None = None
    interest_rate: f.Fraction | None = None
    max_charge_kw: f.Amount | None = None
    max_discharge_kw: f.Amount | None = None
    charge_efficiency: f.Efficiency = 1.0
    discharge_efficiency: f.Efficiency = 1.0
    loss_per_hour: f.Fraction = 0.0
    max_charge_kw_per_kwh: f.Positive | None = None
    max_discharge_kw_per_kwh: f.Positive | None = None
    wear_cost_per_kwh: f.Amount = 0.0
    min_soc: f.Fraction = 0.0
    max_soc: f.Fraction = 1.0
    initial_soc: f.Fraction = Field(0.5, validate_default=True)
    initial_kwh: f.Signed | None = None
    initial_value_per_kwh: f.Amount | None = None
    end_soc: f.Fraction | None = None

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


class Renewable(Section):
    good: f.Good
    area_m2: Annotated[float | AreaRange, size_or_range(AreaRange)]
    yield_kw_per_m2: Yield
    can_curtail: f.Flag = True
    investment_per_m2: f.Amount = 0.0
    lifetime_years: f.Years | None = None
    interest_rate: f.Fraction | None = None
    yearly_cost_per_m2: f.Amount = 0.0


class LongerStep(Section):
    after: f.PositiveDuration
    step: f.PositiveDuration


class Schedule(Section):
    step: f.PositiveDuration
    horizon: f.PositiveDuration
    every: f.PositiveDuration | None = None
    longer_steps: list[LongerStep] = []
    open_end: f.Flag = False

    @field_validator("horizon")
    @classmethod
    def _sensible_length(cls, horizon: timedelta, info: ValidationInfo) -> timedelta:
        if whole_steps(horizon, info.data.get("step", horizon)) > MAX_WINDOW_STEPS:
            raise RefusedError(f"has over {MAX_WINDOW_STEPS:,} steps", "Shorten it.")
        return horizon

    @field_validator("every")
    @classmethod
    def _within_horizon(cls, every: timedelta | None, info: ValidationInfo) -> timedelta | None:
        if every and every > info.data.get("horizon", every):
            raise RefusedError("is longer than the horizon", "Shorten it, or look further ahead.")
        return every

    @field_validator("longer_steps")
    @classmethod
    def _lengthening(cls, stages: list[LongerStep], info: ValidationInfo) -> list[LongerStep]:
        if not stages or "step" not in info.data:
            return stages
        step = info.data["step"]
        if any(stage.step % step for stage in stages):
            remedy = f"Use multiples of {f.duration_text(step)}."
            raise RefusedError("has a step that is not made of whole steps", remedy)
        if any(a.after >= b.after or a.step >= b.step for a, b in pairwise(stages)):
            raise RefusedError("must rise in after and in step", "List them from near to far.")
        if stages[0].after < (info.data.get("every") or step):
            remedy = "Let the first `after` be at least `every`."
            raise RefusedError("begins within what is executed", remedy)
        return stages


def _format(value: Any) -> int:
    if value != FORMAT or isinstance(value, bool):
        remedy = f"This version of hubsched reads format {FORMAT}, written without quotes."
        raise RefusedError(f"is {f.described(value)}", remedy)
    return FORMAT


def _distinct(goods: list[str]) -> list[str]:
    if not goods or len(set(goods)) < len(goods):
        raise RefusedError("is empty or repeats a name", "List each good once.")
    return goods


class Document(Section):
    format: Annotated[int, PlainValidator(_format)]
    name: f.Name
    timezone: f.Zone
    currency: f.Name
    goods: Annotated[list[f.Name], AfterValidator(_distinct)]
    unserved_penalty_per_kwh: f.Positive | None = None
    co2_price_per_kg: VaryingAmount = 0.0
    co2_shadow_price_per_kg: f.Amount = 0.0
    holidays: HolidayCalendar | None = None
    spare_kw: dict[f.Good, Power] = {}
    balancing: dict[f.Good, list[f.Name]] = {}
    fuels: Entries[Fuel] = {}
    loads: Entries[Load] = {}
    networks: Entries[Network] = {}
    machines: Entries[Machine] = {}
    storages: Entries[Storage] = {}
    renewables: Entries[Renewable] = {}
    design: Design = Design()
    schedule: Schedule
    data: DataSettings = DataSettings()
    forecast: Forecasting = Forecasting()
    service: Service = Service()
