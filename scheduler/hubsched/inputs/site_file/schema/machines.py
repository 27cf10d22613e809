import math
from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise
from typing import Annotated, Any

from pydantic import Field, ValidationInfo, field_validator

from hubsched_model import units as model

from ....parsing import RefusedError, Section, fields as f, suggestion
from .design import (
    Design,
    Investment,
    SizeList,
    SizeRange,
    existing_size,
    price_of,
    size_or_candidate,
    size_or_range,
)
from .outputs import Output
from .profiles import Switch, VaryingFraction
from .times import When
from .unit import SizedEntry

_Size = Annotated[float | SizeRange, size_or_range(SizeRange, positive=True)]
_DERIVED = Field(default=None, validate_default=True)
"""Where such a key is absent, a validator works it out from those before it."""
_BY_OUTPUT = {
    "ramp_up_kw_per_hour": "ramp_up_output_kw_per_hour",
    "ramp_down_kw_per_hour": "ramp_down_output_kw_per_hour",
    "start_max_input_kw": "start_max_output_kw",
    "stop_max_input_kw": "stop_max_output_kw",
}


class Auxiliary(Section):
    good: f.Good
    kw: f.Amount = 0.0
    per_size: f.Fraction = 0.0
    per_input: f.Amount = 0.0


class StartCost(Section):
    off_for: f.Duration
    cost: f.Amount


class Initial(Section):
    running: f.Flag
    duration: f.Duration | None = Field(None, alias="for")
    input_kw: f.Amount | None = None
    starts_today: f.Count = 0


def _outputs(info: ValidationInfo) -> list[Output]:
    return list(info.data.get("outputs", {}).values())


def _datasheet(info: ValidationInfo) -> tuple[float, float] | None:
    """Return the first output's efficiency at full and at minimum load."""
    first = next(iter(_outputs(info)), None)
    if first is None or (full := first.at_rating) is None:
        return None
    return full, first.min_load_efficiency or full


def _size_of_points_kw(outputs: Iterable[Output]) -> float | None:
    return next((output.points_kw[-1][1] for output in outputs if output.points_kw), None)


def _rescaled(size: float | model.Candidate, factor: float) -> float | model.Candidate:
    if not isinstance(size, model.Candidate):
        return size * factor
    points = tuple((kw * factor, cost) for kw, cost in size.investment_points)
    least, greatest = size.least * factor, size.greatest * factor
    return replace(size, least=least, greatest=greatest, investment_points=points)


class Machine(SizedEntry):
    becomes, size_key = model.Machine, "size_kw"
    input: f.Name | None = None
    outputs: dict[f.Good, Output]
    mode_of: f.Name | None = None
    size_ratio: f.Positive = 1.0
    rated_output_kw: _Size | None = None
    size_kw: Annotated[_Size, _DERIVED]
    max_units: f.UnitCount = 1
    investment: Investment = Field(None, validate_default=True)
    yearly_cost_per_kw: f.Amount = 0.0
    max_load: Annotated[f.UpToTwo, _DERIVED]
    min_output: f.Fraction | None = None
    min_load: Annotated[f.Fraction, _DERIVED]
    capacity_fraction: VaryingFraction = 1.0
    auxiliary: Auxiliary | None = None
    running_cost_per_hour: f.Amount = 0.0
    start_cost: f.Amount = 0.0
    start_costs: list[StartCost] = []
    start_fuel_kwh: f.Amount = 0.0
    min_up: f.Duration = timedelta(0)
    min_down: f.Duration = timedelta(0)
    max_up: f.PositiveDuration | None = None
    ramp_up_output_kw_per_hour: f.Amount | None = None
    ramp_down_output_kw_per_hour: f.Amount | None = None
    start_max_output_kw: f.Amount | None = None
    stop_max_output_kw: f.Amount | None = None
    ramp_up_kw_per_hour: Annotated[f.Amount | None, _DERIVED]
    ramp_down_kw_per_hour: Annotated[f.Amount | None, _DERIVED]
    start_max_input_kw: Annotated[f.Amount | None, _DERIVED]
    stop_max_input_kw: Annotated[f.Amount | None, _DERIVED]
    available: Switch = 1.0
    must_run: Switch = 0.0
    outages: list[When] = []
    must_run_during: list[When] = []
    max_starts_per_day: f.Count | None = None
    initial: Initial | None = None

    @property
    def price(self) -> float | None:
        return price_of(self.rated_output_kw or self.size_kw, self.investment)

    @property
    def _quoted_per_size(self) -> float:
        """Prices are by the kW that the file states, which may be those of the output."""
        efficiency = next(iter(self.outputs.values())).at_rating
        return efficiency if self.rated_output_kw and efficiency else 1.0

    def sized(self, written: dict[str, Any], size: float) -> dict[str, Any]:
        keys = {key: value for key, value in written.items() if key != "rated_output_kw"}
        if self.yearly_cost_per_kw:
            keys["yearly_cost_per_kw"] = self.yearly_cost_per_kw * self._quoted_per_size
        return super().sized(keys, size)

    def other_fields(self, design: Design) -> dict[str, Any]:
        rate = self.charge_rate(design)
        if isinstance(self.rated_output_kw, SizeRange):
            # Its investment is by output too.
            rated = size_or_candidate(self.rated_output_kw, self.investment, rate)
            size = _rescaled(rated, 1 / self._quoted_per_size)
        else:
            size = size_or_candidate(self.size_kw, self.investment, rate)
        if isinstance(size, model.Candidate) and self.min_load:
            # If it were larger, its minimum load would keep it from starting or stopping.
            limits_kw = self.start_max_input_kw, self.stop_max_input_kw
            max_size_kw = min(math.inf if kw is None else kw for kw in limits_kw) / self.min_load
            size = replace(size, greatest=min(size.greatest, max(size.least, max_size_kw)))
        costs = [self.start_cost, *(entry.cost for entry in self.start_costs)]
        steps = zip(self.start_costs, costs, strict=False)
        rises = [(entry.off_for, entry.cost - cost_before) for entry, cost_before in steps]
        return {
            "size": size,
            "yearly_cost_per_size": self.yearly_cost_per_kw * self._quoted_per_size,
            "auxiliary": model.Auxiliary(**dict(self.auxiliary)) if self.auxiliary else None,
            "start_cost": self.start_cost + sum(rise for time, rise in rises if not time),
            "cold_starts": tuple((time, rise) for time, rise in rises if time and rise),
        }

    @field_validator("input")
    @classmethod
    def _fuel_or_good(cls, name: str | None, info: ValidationInfo) -> str | None:
        scope = f.scope_of(info)
        if name and scope.goods is not None and name not in (known := scope.fuels + scope.goods):
            raise RefusedError(f"{name!r} is neither a fuel nor a good", suggestion(name, known))
        return name

    @field_validator("max_units")
    @classmethod
    def _copies_of_candidates_only(cls, count: int, info: ValidationInfo) -> int:
        if count > 1 and isinstance(info.data.get("size_kw"), float):
            remedy = "List each existing unit under its own name, or give size_kw as {min, max}."
            raise RefusedError("applies only to a candidate", remedy)
        return count

    @field_validator("outputs")
    @classmethod
    def _fit_the_input(cls, outputs: dict[str, Output], info: ValidationInfo) -> dict[str, Output]:
        if not outputs:
            raise RefusedError("is empty", "Add a good, such as heat: {per_input: 0.9}.")
        has_cost = any(output.hourly_cost_at_kw for output in outputs.values())
        if "input" in info.data and has_cost == bool(info.data["input"]):
            problem = "has hourly_cost_at_kw beside an input" if has_cost else "are made of nothing"
            raise RefusedError(problem, "Give either the machine's `input`, or hourly_cost_at_kw.")
        if size_kw := _size_of_points_kw(outputs.values()):
            return {good: output.as_curve(size_kw) for good, output in outputs.items()}
        return outputs

    @field_validator("rated_output_kw", "min_output")
    @classmethod
    def _needs_datasheet(cls, value: Any, info: ValidationInfo) -> Any:
        if value is not None and _outputs(info) and not _datasheet(info):
            remedy = "Give that one, or its COP. An efficiency that varies needs rated_efficiency."
            raise RefusedError("refers to the first output's efficiency", remedy)
        return value

    @field_validator("size_kw", mode="before")
    @classmethod
    def _size_from_rating(cls, size: Any, info: ValidationInfo) -> Any:
        if of_points_kw := _size_of_points_kw(_outputs(info)):
            if size is not None or info.data.get("rated_output_kw"):
                raise RefusedError("follows from the last point in kW", "Give no size or rating.")
            return of_points_kw
        # A rating that is at fault is absent here, and has been reported.
        rated_kw = info.data.get("rated_output_kw", 1.0 if size is None else None)
        if (size is None) == (rated_kw is None):
            problem = "is missing" if size is None else "contradicts rated_output_kw"
            raise RefusedError(problem, "Give either size_kw, the rated input, or rated_output_kw.")
        efficiency = (_datasheet(info) or (1.0,))[0]
        if isinstance(rated_kw, SizeList):
            return {"one_of": [kw / efficiency for kw in rated_kw.sizes]}
        if isinstance(rated_kw, SizeRange):
            return {"min": rated_kw.min / efficiency, "max": rated_kw.max / efficiency}
        return rated_kw / efficiency if rated_kw else size

    @field_validator("size_kw")
    @classmethod
    def _no_output_at_size_zero(cls, size: float | SizeRange, info: ValidationInfo) -> Any:
        may_vanish = isinstance(size, SizeRange) and size.min == 0
        if may_vanish and any(output.offset_kw > 0 for output in _outputs(info)):
            problem = "a positive offset_kw would give output at size 0"
            raise RefusedError(problem, "Set size_kw.min above 0.")
        return size

    @field_validator("max_load", mode="before")
    @classmethod
    def _default_max_load(cls, load: Any, info: ValidationInfo) -> Any:
        ends = (output.curve[-1][0] for output in _outputs(info) if output.curve)
        return min([1.0, *ends]) if load is None else load

    @field_validator("min_load", mode="before")
    @classmethod
    def _default_min_load(cls, load: Any, info: ValidationInfo) -> Any:
        share, efficiencies = info.data.get("min_output"), _datasheet(info)
        if share is not None and efficiencies:
            if load is not None:
                raise RefusedError("contradicts min_output", "Keep one of them.")
            return share * efficiencies[0] / efficiencies[1]
        ends = (output.curve[0][0] for output in _outputs(info) if output.curve)
        return max([0.0, *ends]) if load is None else load

    @field_validator("max_load", "min_load")
    @classmethod
    def _on_every_curve(cls, load: float, info: ValidationInfo) -> float:
        if load > info.data.get("max_load", load):
            raise RefusedError(f"is above max_load ({info.data['max_load']:g})", "Lower it.")
        for output in _outputs(info):
            if (curve := output.curve) and not curve[0][0] <= load <= curve[-1][0]:
                span = f"{curve[0][0]:g} to {curve[-1][0]:g}"
                problem = f"is {load:g}, and a curve covers only {span}"
                raise RefusedError(problem, "Leave it out, or extend the curve.")
        return load

    @field_validator("min_load")
    @classmethod
    def _fits_datasheet(cls, load: float, info: ValidationInfo) -> float:
        for output in _outputs(info):
            if output.min_load_efficiency is None:
                continue
            if not load and "min_output" in info.data:
                raise RefusedError("is 0, so min_load_efficiency means nothing", "Give min_output.")
            if load * output.min_load_efficiency > (output.at_rating or 0.0):
                problem = "gives more output than full load does"
                raise RefusedError(problem, "Check min_load_efficiency.")
        return load

    @field_validator("start_fuel_kwh")
    @classmethod
    def _needs_fuel(cls, start_fuel_kwh: float, info: ValidationInfo) -> float:
        if start_fuel_kwh and info.data.get("input", "") is None:
            raise RefusedError("has no fuel to be of", "Use start_cost instead.")
        if start_fuel_kwh and info.data.get("input") in (f.scope_of(info).goods or ()):
            problem = f"has no price, since {info.data['input']!r} is a good and not a fuel"
            raise RefusedError(problem, "Use start_cost instead.")
        return start_fuel_kwh

    @field_validator("start_costs")
    @classmethod
    def _rise_with_time_off(cls, entries: list[StartCost], info: ValidationInfo) -> list[StartCost]:
        costs = [info.data.get("start_cost", 0.0), *(entry.cost for entry in entries)]
        if costs != sorted(costs) or any(a.off_for >= b.off_for for a, b in pairwise(entries)):
            remedy = "List them from hot to cold, with none below start_cost."
            raise RefusedError("must rise in off_for, and never fall in cost", remedy)
        return entries

    @field_validator("max_up")
    @classmethod
    def _beyond_min_up(cls, longest: timedelta | None, info: ValidationInfo) -> timedelta | None:
        if longest and longest < info.data.get("min_up", longest):
            raise RefusedError("is shorter than min_up", "Swap them.")
        return longest

    @field_validator(*_BY_OUTPUT, mode="before")
    @classmethod
    def _from_output(cls, limit: Any, info: ValidationInfo) -> Any:
        key, size = _BY_OUTPUT[str(info.field_name)], info.data.get("size_kw")
        if (made_kw := info.data.get(key)) is None or not _outputs(info) or size is None:
            return limit
        if limit is not None:
            raise RefusedError(f"contradicts {key}", "Keep one of them.")
        first, min_load = _outputs(info)[0], info.data.get("min_load", 0.0)
        if key.startswith("ramp"):
            return made_kw / first.steepest(min_load)
        return first.input_kw(made_kw, None if isinstance(size, SizeRange) else size, min_load)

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

    @field_validator("must_run", "must_run_during")
    @classmethod
    def _existing_only(cls, must_run: Any, info: ValidationInfo) -> Any:
        existing_size(must_run or None, info.data.get("size_kw"))
        return must_run

    @field_validator("initial")
    @classmethod
    def _possible_state(cls, initial: Initial | None, info: ValidationInfo) -> Initial | None:
        size_kw = existing_size(initial, info.data.get("size_kw"))
        if initial is None or size_kw is None:
            return initial
        if initial.running and initial.duration is None and info.data.get("max_up"):
            problem = "does not say for how long it has run"
            raise RefusedError(problem, "Add `for`, as max_up needs.")
        if initial.input_kw and not initial.running:
            raise RefusedError("has input_kw but is not running", "Correct one of them.")
        least_kw = info.data.get("min_load", 0.0) * size_kw
        greatest_kw = info.data.get("max_load", 2.0) * size_kw
        known_kw = initial.input_kw if initial.running else None
        if known_kw is not None and not least_kw - 1e-9 <= known_kw <= greatest_kw + 1e-9:
            problem = f"input_kw of {known_kw:g} is outside the machine's load range"
            raise RefusedError(problem, f"Use {least_kw:g} to {greatest_kw:g}, or leave it out.")
        return initial
