from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, model_validator

from ....parsing import RefusedError, Section, fields as f
from ....parsing.forms import PAIRS, taking
from .cop import CoolingCop, Cop, HeatingCop
from .profiles import Price, Varying, VaryingAmount, VaryingEfficiency

_FORMS = (
    ("per_input", "per_size", "offset_kw"),
    ("curve",),
    ("efficiency", "min_load_efficiency", "rated_efficiency"),
    ("heating_cop",),
    ("cooling_cop",),
    ("input_at_kw",),
    ("hourly_cost_at_kw",),
)


def _by_output(what: str) -> PlainValidator:
    def validate(value: Any) -> f.Points:
        points = f.points(value, f"output kW, {what}")
        if any(low[1] >= high[1] for low, high in pairwise(points)):
            raise RefusedError(f"must rise in {what}", "Check the order within each pair.")
        return points

    return taking(validate, PAIRS)


def _curve(value: Any) -> f.Points:
    return f.points(value, "input/size, output/size", 0, 2)


class Output(Section):
    per_input: VaryingAmount = 0.0
    per_size: f.Signed = 0.0
    offset_kw: f.Signed = 0.0
    curve: Annotated[f.Points, taking(_curve, PAIRS)] = ()
    efficiency: VaryingEfficiency | None = None
    min_load_efficiency: f.Amount | None = None
    rated_efficiency: f.Positive | None = None
    heating_cop: HeatingCop | None = None
    cooling_cop: CoolingCop | None = None
    input_at_kw: Annotated[f.Points, _by_output("input kW")] = ()
    hourly_cost_at_kw: Annotated[f.Points, _by_output("cost an hour")] = ()
    factor: VaryingAmount = 1.0
    cost_per_kwh: Price = 0.0
    can_dissipate: f.Flag = False

    @model_validator(mode="after")
    def _has_one_form(self) -> "Output":
        given = {key for key in self.model_fields_set if getattr(self, key) is not None}
        forms = [keys for keys in _FORMS if given & set(keys)]
        if len(forms) > 1:
            first, second = (min(given & set(keys)) for keys in forms[:2])
            raise RefusedError(f"has both {first} and {second}", "Keep one of them.")
        if not forms or forms[0][0] not in given:
            raise RefusedError("has no per_input, curve or efficiency", "Add one of them.")
        is_constant = isinstance(self.efficiency, float)
        if is_constant and self.rated_efficiency:
            raise RefusedError("has rated_efficiency, and an efficiency that is fixed", "Drop it.")
        if not is_constant and self.min_load_efficiency is not None:
            remedy = "Give a fixed efficiency, and let `factor` vary."
            raise RefusedError("has min_load_efficiency, and an efficiency that varies", remedy)
        return self

    @property
    def cop(self) -> Cop | None:
        return self.heating_cop or self.cooling_cop

    @property
    def cop_key(self) -> str:
        return "heating_cop" if self.heating_cop else "cooling_cop"

    @property
    def at_rating(self) -> float | None:
        """It has this efficiency at full load and at its rating point, if the file says so."""
        if self.cop:
            return self.cop.rated
        return self.efficiency if isinstance(self.efficiency, float) else self.rated_efficiency

    @property
    def has_rating_point(self) -> bool:
        """Its efficiency varies, and the rating holds at one value of it."""
        return bool(self.cop or self.rated_efficiency)

    def coefficients(self, min_load: float) -> tuple[Varying, float]:
        """Return per_input and per_size. For a datasheet, they are the line through two points."""
        full, least = self.efficiency, self.min_load_efficiency
        if not isinstance(full, float) or least is None or min_load == 1:
            return full or self.per_input, self.per_size
        per_input = (full - min_load * least) / (1 - min_load)
        return per_input, full - per_input

    @property
    def points_kw(self) -> f.Points:
        """Each point is [output, input]. A cost an hour may stand for the input."""
        return self.input_at_kw or self.hourly_cost_at_kw

    def as_curve(self, size_kw: float) -> "Output":
        curve = tuple((taken / size_kw, made_kw / size_kw) for made_kw, taken in self.points_kw)
        return self.model_copy(update={"curve": curve}) if curve else self

    def input_kw(self, made_kw: float, size_kw: float | None, min_load: float) -> float:
        """Return the input for `made_kw` at a `factor` of 1. A candidate has no size."""
        per_input, per_size = self.coefficients(min_load)
        if size_kw is None and (per_size or self.curve):
            raise RefusedError("would depend on the candidate's size", "Give it as an input.")
        if self.curve:
            loads, made = np.transpose(self.curve) * (size_kw or 0.0)
            return float(np.interp(made_kw, np.maximum.accumulate(made), loads))
        return (made_kw - per_size * (size_kw or 0.0) - self.offset_kw) / _constant(per_input)

    def steepest(self, min_load: float) -> float:
        """Return the most output that a kW of input adds."""
        slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(self.curve)]
        return _constant(max(slopes) if slopes else self.coefficients(min_load)[0])


def _constant(per_input: Varying) -> float:
    if not isinstance(per_input, float) or per_input <= 0:
        problem = "needs a first output that rises at a constant rate"
        raise RefusedError(problem, "Give it as an input.")
    return per_input
