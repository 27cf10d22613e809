"""Nature limits yields and the weather, so a value beyond its range is in a wrong unit."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from hubsched_model import Array

from ...links.link import Problem
from .schema.cop import COLDEST_C, HOTTEST_C
from .schema.document import Document
from .schema.profiles import Formula, Varying, column_of

_MOST_SUN_KW_PER_M2 = 2.0
"""Sunlight has 1.4 kW/m² in space, and the edge of a cloud can briefly add to what arrives."""


class Range(NamedTuple):
    least: float
    greatest: float
    unit: str
    reason: str
    mistaken_unit: str


_PER_M2 = Range(0, _MOST_SUN_KW_PER_M2, "kW/m²", "more than the sun gives", "W/m2")
_LIGHT = _PER_M2._replace(least=-0.05, reason="which no sky gives")
_OF_RENEWABLES = {
    "yield_kw_per_m2": _PER_M2,
    "yield_kw_per_kwp": Range(0, 2, "kW/kWp", "far more than the modules' rating", "W/kWp"),
    "irradiance_kw_per_m2": _LIGHT,
    "diffuse_kw_per_m2": _LIGHT,
    "air_c": Range(-90, 60, "°C", "which no weather has", "degF or K"),
    "wind_m_per_s": Range(0, 120, "m/s", "which no weather has", "km/h"),
}
_FLUID = Range(COLDEST_C, HOTTEST_C, "°C", "beyond any heat pump or chiller", "K")


class Limited(NamedTuple):
    path: tuple[str, ...]
    value: Varying
    range: Range

    @property
    def column(self) -> str | None:
        return column_of(self.value)

    def beyond(self, readings: Array | None) -> tuple[str, str] | None:
        """Return a problem and a remedy. `readings` are those of its column, if they are known."""
        values, limits = self._extremes(readings), self.range
        if not (wrong := values[(values < limits.least) | (values > limits.greatest)]).size:
            return None
        problem = f"comes to {wrong[np.abs(wrong).argmax()]:g} {limits.unit}, {limits.reason}"
        remedy = f"If it is in {limits.mistaken_unit}, convert it."
        if column := self.column:
            remedy = (
                f"If {column} is in {limits.mistaken_unit}, say so in data.columns.{column}.unit. "
                "A `min` or `max` there makes a stray value a gap."
            )
        if self.path[-1] == "yield_kw_per_m2":
            remedy += " For a whole plant's output in kW, write area_m2: 1."
        return problem, remedy

    def _extremes(self, readings: Array | None) -> Array:
        if not isinstance(formula := self.value, Formula):
            return np.array([formula]) if isinstance(formula, float) else _or_empty(readings)
        if formula.column is None:
            return np.array(formula.corners())
        rates = [formula.otherwise or 0.0, *(rate.value for rate in formula.rates)]
        return np.add.outer(formula.without_rates(_or_empty(readings)), [min(rates), max(rates)])


def _or_empty(readings: Array | None) -> Array:
    return np.empty(0) if readings is None else readings


def limited_values(document: Document) -> Iterator[Limited]:
    for name, renewable in document.renewables.items():
        # One square metre stands for a whole plant, such as a wind turbine.
        for key, limits in _OF_RENEWABLES.items() if renewable.area_m2 != 1 else ():
            if (value := getattr(renewable, key)) is not None:
                yield Limited(("renewables", name, key), value, limits)
    for name, machine in document.machines.items():
        for good, output in machine.outputs.items():
            if cop := output.cop:
                path = "machines", name, "outputs", good, output.cop_key
                yield Limited((*path, "source_c"), cop.source_c, _FLUID)
                yield Limited((*path, "sink_c"), cop.sink_c, _FLUID)


def range_problems(document: Document, columns: Mapping[str, Array]) -> Iterator[Problem]:
    for limited in limited_values(document):
        if fault := limited.beyond(columns.get(limited.column or "")):
            yield limited.path, *fault
