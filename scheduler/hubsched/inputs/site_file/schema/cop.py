"""A heat pump's or a chiller's COP follows from the temperatures that it works between."""

from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from hubsched_model import Array

from ....parsing import RefusedError, Section, fields as f
from ....parsing.forms import list_form, number_form, taking
from .profiles import Temperature

COLDEST_C, HOTTEST_C = -100.0, 230.0
"""No common machine works beyond these, and a temperature in kelvin lies above."""
_ZERO_C_IN_K = 273.15
_MAX_ROWS = 500
_Rows = tuple[tuple[float, float, float], ...]


def _table(value: Any) -> _Rows:
    is_rows = isinstance(value, list) and all(isinstance(r, list) and len(r) == 3 for r in value)
    if not is_rows or not 0 < len(value) <= _MAX_ROWS:
        remedy = f"Write [[source °C, sink °C, COP], ...], at most {_MAX_ROWS}."
        raise RefusedError("is not a list of rows of three numbers", remedy)
    rows = sorted(
        (_celsius(source), _celsius(sink), f.number(cop, positive=True))
        for source, sink, cop in value
    )
    if len({row[:2] for row in rows}) < len(rows):
        raise RefusedError("has two rows for the same temperatures", "Keep one of them.")
    return tuple(rows)


def _celsius(value: Any) -> float:
    return f.number(value, COLDEST_C, HOTTEST_C)


def _require_lift(source_c: float, sink_c: float) -> None:
    if sink_c <= source_c:
        problem = f"has a sink of {sink_c:g} °C, which is no warmer than its source of {source_c:g}"
        remedy = "The source is the side that is cooled, such as a chiller's chilled water."
        raise RefusedError(problem, remedy)


class RatingPoint(Section):
    source_c: Annotated[float, f.bounded(COLDEST_C, HOTTEST_C)]
    sink_c: Annotated[float, f.bounded(COLDEST_C, HOTTEST_C)]

    @model_validator(mode="after")
    def _has_lift(self) -> Self:
        _require_lift(self.source_c, self.sink_c)
        return self


class Cop(Section):
    heats: ClassVar[bool]
    source_c: Temperature
    sink_c: Temperature
    rated_at: RatingPoint
    carnot_share: f.Efficiency | None = None
    table: Annotated[
        _Rows, taking(_table, list_form(list_form(number_form()) | {"minItems": 3, "maxItems": 3}))
    ] = ()
    min_lift_k: Annotated[float, f.bounded(1, 100)] = 15.0

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if (self.carnot_share is None) != bool(self.table):
            raise RefusedError("needs either carnot_share or table", "Give one of them.")
        for source_c, sink_c, cop in self.table:
            _require_lift(source_c, sink_c)
            if cop > (ideal := self._useful_k(source_c, sink_c) / (sink_c - source_c)):
                problem = f"has a COP of {cop:g} from {source_c:g} to {sink_c:g} °C"
                raise RefusedError(problem, f"Check that row: Carnot's limit is {ideal:.3g}.")
        return self

    @property
    def rated(self) -> float:
        point = self.rated_at
        return float(self.between(np.array([point.source_c]), np.array([point.sink_c]))[0])

    def between(self, source_c: Array, sink_c: Array) -> Array:
        return self._share(source_c, sink_c) * self._carnot(source_c, sink_c)

    def _useful_k(self, source_c: Any, sink_c: Any) -> Any:
        return (sink_c if self.heats else source_c) + _ZERO_C_IN_K

    def _carnot(self, source_c: Array, sink_c: Array) -> Array:
        """A compressor needs a least rise in pressure, so the COP stays finite without a lift."""
        lift_k = np.maximum(sink_c - source_c, self.min_lift_k)
        cop: Array = self._useful_k(source_c, sink_c) / lift_k
        return cop

    def _share(self, source_c: Array, sink_c: Array) -> Array:
        """A table gives shares of Carnot's COP, which hold beyond it far better than COPs do."""
        if self.carnot_share:
            return np.full(source_c.shape, self.carnot_share)
        sources_c, sinks_c, cops = np.transpose(self.table)
        shares, levels_c = cops / self._carnot(sources_c, sinks_c), np.unique(sinks_c)
        share = np.zeros(source_c.shape)
        for level_c, peak in zip(levels_c, np.eye(levels_c.size), strict=True):
            rows = sinks_c == level_c
            along_sources = np.interp(source_c, sources_c[rows], shares[rows])
            share += np.interp(sink_c, levels_c, peak) * along_sources
        return share


class HeatingCop(Cop):
    heats = True


class CoolingCop(Cop):
    heats = False
