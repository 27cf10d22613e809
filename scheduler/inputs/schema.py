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
from .design_schema import (
    AreaRange,
    Design,
    Investment,
    SizeRange,
    size_or_range,
)
from .faults import suggestion
from .fields import RefusedError
from .forecast_schema import Forecasting
from .section import Entries, Section
from .service_schema import Service

FORMAT = 1
MAX_WINDOW_STEPS = 100_000


def _existing_size(value: object, size: float | SizeRange | None) -> float | None:
    """For a key that only an existing unit may have. None if there is nothing to check."""
    if value is None:
        return None
    if isinstance(size, SizeRange):
        raise RefusedError("applies only to a unit that exists", "Remove it.")
    return size


class Fuel(Section):
    price: f.Price


class Load(Section):
    good: f.Good
    demand_kw: f.VaryingAmount


class Network(Section):
    good: f.Good
    buy_price: f.Price
    sell_price: f.Price | None = None
    max_import_kw: f.Amount | None = None
    max_export_kw: f.Amount | None = None


class Output(Section):
    per_input: f.VaryingAmount
    per_size: f.Signed = 0.0
    offset_kw: f.Signed = 0.0
    can_dissipate: f.Flag = False


class Initial(Section):
    running: f.Flag
    duration: f.Duration | None = Field(None, alias="for")
    input_kw: f.Amount | None = None


class Machine(Section):
    input: f.Name
    size_kw: Annotated[float | SizeRange, size_or_range(SizeRange, positive=True)]
    max_units: f.UnitCount = 1
    investment: Investment = Field(None, validate_default=True)
    lifetime_years: f.Years | None = None
    interest_rate: f.Fraction | None = None
    max_load: f.UpToTwo = 1.0
    min_load: f.Fraction = 0.0
    outputs: dict[f.Good, Output]
    running_cost_per_hour: f.Amount = 0.0
    start_cost: f.Amount = 0.0
    start_fuel_kwh: f.Amount = 0.0
    min_up: f.Duration = timedelta(0)
    min_down: f.Duration = timedelta(0)
    ramp_up_kw_per_hour: f.Amount | None = None
    ramp_down_kw_per_hour: f.Amount | None = None
    start_max_input_kw: f.Amount | None = None
    stop_max_input_kw: f.Amount | None = None
    available: f.Switch = 1.0
    must_run: f.Switch = 0.0
    initial: Initial | None = None

    @field_validator("input")
    @classmethod
    def _fuel_or_good(cls, name: str, info: ValidationInfo) -> str:
        scope = f.scope_of(info)
        if scope.goods is not None and name not in (known := scope.fuels + scope.goods):
            raise RefusedError(f"{name!r} is neither a fuel nor a good", suggestion(name, known))
        return name

    @field_validator("max_units")
    @classmethod
    def _copies_of_candidates_only(cls, count: int, info: ValidationInfo) -> int:
        if count > 1 and isinstance(info.data.get("size_kw"), float):
            remedy = "List each existing unit under its own name, or give size_kw as {min, max}."
            raise RefusedError("applies only to a candidate", remedy)
        return count

    @field_validator("min_load")
    @classmethod
    def _not_above_max_load(cls, min_load: float, info: ValidationInfo) -> float:
        if min_load > info.data.get("max_load", min_load):
            raise RefusedError(f"is above max_load ({info.data['max_load']:g})", "Lower it.")
        return min_load

    @field_validator("outputs")
    @classmethod
    def _real_outputs(cls, outputs: dict[str, Output], info: ValidationInfo) -> dict[str, Output]:
        if not outputs:
            raise RefusedError("is empty", "Add a good, such as heat: {per_input: 0.9}.")
        size = info.data.get("size_kw")
        may_vanish = isinstance(size, SizeRange) and size.min == 0
        if may_vanish and any(output.offset_kw > 0 for output in outputs.values()):
            problem = "a positive offset_kw would give output at size 0"
            raise RefusedError(problem, "Set size_kw.min above 0.")
        return outputs

    @field_validator("start_fuel_kwh")
    @classmethod
    def _needs_fuel(cls, start_fuel_kwh: float, info: ValidationInfo) -> float:
        if start_fuel_kwh and info.data.get("input") in (f.scope_of(info).goods or ()):
            problem = f"has no price, since {info.data['input']!r} is a good and not a fuel"
            raise RefusedError(problem, "Use start_cost instead.")
        return start_fuel_kwh

    @field_validator("start_max_input_kw", "stop_max_input_kw")
    @classmethod
    def _reaches_min_load(cls, limit_kw: float | None, info: ValidationInfo) -> float | None:
        size = info.data.get("size_kw", 0.0)
        least_size_kw = size.min if isinstance(size, SizeRange) else size
        least_kw = info.data.get("min_load", 0.0) * least_size_kw
        if limit_kw is not None and limit_kw < least_kw - 1e-6:
            problem = f"is below the minimum load of {least_kw:g} kW, so it could never be met"
            raise RefusedError(problem, f"Use {least_kw:g} or more.")
        return limit_kw

    @field_validator("must_run")
    @classmethod
    def _existing_only(cls, must_run: float | str, info: ValidationInfo) -> float | str:
        _existing_size(must_run or None, info.data.get("size_kw"))
        return must_run

    @field_validator("initial")
    @classmethod
    def _possible_state(cls, initial: Initial | None, info: ValidationInfo) -> Initial | None:
        size_kw = _existing_size(initial, info.data.get("size_kw"))
        if initial is None or size_kw is None:
            return initial
        if initial.input_kw and not initial.running:
            raise RefusedError("has input_kw but is not running", "Correct one of them.")
        least_kw = info.data.get("min_load", 0.0) * size_kw
        greatest_kw = info.data.get("max_load", 2.0) * size_kw
        known_kw = initial.input_kw if initial.running else None
        if known_kw is not None and not least_kw - 1e-9 <= known_kw <= greatest_kw + 1e-9:
            problem = f"input_kw of {known_kw:g} is outside the machine's load range"
            raise RefusedError(problem, f"Use {least_kw:g} to {greatest_kw:g}, or leave it out.")
        return initial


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
    initial_soc: f.Fraction = 0.5
    initial_kwh: f.Signed | None = None
    initial_value_per_kwh: f.Amount | None = None
    end_soc: f.Fraction | None = None

    @field_validator("initial_kwh")
    @classmethod
    def _measurable(cls, level_kwh: float | None, info: ValidationInfo) -> float | None:
        size_kwh = _existing_size(level_kwh, info.data.get("size_kwh"))
        return level_kwh if size_kwh is None else f.level_kwh(level_kwh, size_kwh)


class Renewable(Section):
    good: f.Good
    area_m2: Annotated[float | AreaRange, size_or_range(AreaRange)]
    yield_kw_per_m2: f.VaryingAmount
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
        remedy = f"This version of hubsched reads format {FORMAT}."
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
    unserved_penalty_per_kwh: f.Positive = 10.0
    fuels: Entries[Fuel] = {}
    loads: Entries[Load] = {}
    networks: Entries[Network] = {}
    machines: Entries[Machine] = {}
    storages: Entries[Storage] = {}
    renewables: Entries[Renewable] = {}
    design: Design = Design()
    schedule: Schedule
    forecast: Forecasting = Forecasting()
    service: Service = Service()
