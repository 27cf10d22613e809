from typing import Annotated, Self

from pydantic import model_validator

from ....parsing import RefusedError, Section, fields as f
from .profiles import AnyVarying
from .times import When

_LEAST_COEFFICIENT, _GREATEST_COEFFICIENT = 1e-6, 1e6


class OwnLimit(Section):
    terms: dict[f.Name, Annotated[float, f.bounded(-_GREATEST_COEFFICIENT, _GREATEST_COEFFICIENT)]]
    min: AnyVarying | None = None
    max: AnyVarying | None = None
    equals: AnyVarying | None = None
    during: list[When] = []
    excess_cost: f.Positive | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if not self.terms:
            raise RefusedError("has no terms", "Write them like {grid.import_kw: 1}.")
        for column, factor in self.terms.items():
            if abs(factor) < _LEAST_COEFFICIENT:
                remedy = "Remove the term, or multiply the whole limit."
                raise RefusedError(f"has a coefficient of {factor:g} for {column}", remedy)
        if (self.min is None and self.max is None) == (self.equals is None):
            raise RefusedError("needs either a range or equals", "Give min, max, both, or equals.")
        return self
