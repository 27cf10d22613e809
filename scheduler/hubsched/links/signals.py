"""A signal says how a raw value becomes a number, in the same way for every protocol."""

import json
import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from ..parsing import LARGEST_NUMBER, NUMBER, RefusedError, Section, fields as f
from ..parsing.json_path import at_path
from ..parsing.units import declared_unit

READING_KEYS = ("path", "bit", "on_values", "missing", "least", "greatest", "max_change_per_min")
_WORDS = {"on": 1, "true": 1, "active": 1, "off": 0, "false": 0, "inactive": 0}


@dataclass(frozen=True)
class NoReading:
    """This stands in for a raw value that the device refused, or marked as bad."""

    why: str


def _not_zero(scale: float) -> float:
    if not scale:
        raise RefusedError("is 0", "Give what one count of the signal is worth, such as 0.1.")
    return scale


def _unit(value: Any) -> str:
    if declared_unit(f.name(value)) is None:
        remedy = "Use one such as W, kW, MW, tons, kWh, MWh, %, degC, degF or EUR/MWh."
        raise RefusedError(f"{value!r} is not a known unit", remedy)
    return str(value)


def _plain(raw: Any) -> Any:
    """Turn text into the number that it spells, or else strip it and lower its case."""
    if not isinstance(raw, str):
        return raw
    text = raw.strip()[:100].lower()
    if text.isascii() and text.removeprefix("-").isdigit():
        return int(text)
    return float(text) if NUMBER.fullmatch(text) else text


def _code(value: Any) -> float | str:
    if isinstance(value, str) and value.lower().startswith("0x"):
        try:
            return int(value, 16)
        except ValueError:
            raise RefusedError(f"is {value!r}", "Write it like 0xFFFF.") from None
    if not isinstance(value, str | int | float):
        raise RefusedError(f"is {f.described(value)}", "Give a number or a word.")
    code: float | str = _plain(value)
    return code


Codes = list[Annotated[float | str, PlainValidator(_code)]]


class Signal(Section):
    scale: Annotated[f.Signed, AfterValidator(_not_zero)] = 1.0
    offset: f.Signed = 0.0
    unit: Annotated[str, PlainValidator(_unit)] | None = None
    path: f.Name | None = None
    bit: Annotated[int, f.whole(0, 63)] | None = None
    on_values: Codes = []
    missing: Codes = []
    least: f.Signed = Field(default=-LARGEST_NUMBER, alias="min")
    greatest: f.Signed = Field(default=LARGEST_NUMBER, alias="max")
    max_change_per_min: f.Positive | None = None

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.least >= self.greatest:
            raise RefusedError("has a min that is not below its max", "Swap them.")
        return self

    @property
    def cells(self) -> list[Hashable]:
        """List the places that the signal occupies in its device."""
        raise NotImplementedError

    @property
    def sentinels(self) -> list[float]:
        """List the raw values that mean no reading by the protocol's custom."""
        return []

    def picked(self, raw: Any) -> Any:
        if self.path and isinstance(raw, str):
            try:
                raw = json.loads(raw)
            except (ValueError, RecursionError):
                raise RefusedError("is not JSON", "Remove its `path`.") from None
        return at_path(raw, self.path) if self.path else raw

    def value(self, raw: Any) -> float:
        """Return the value in the signal's `unit`, or raise RefusedError with the reason."""
        code = _plain(self.picked(raw))
        if code is None or code in (*self.missing, *self.sentinels):
            problem = f"is {f.described(code)}, which means no reading"
            raise RefusedError(problem, "Check the sensor.")
        if self.on_values and isinstance(code, str):
            return float(code in self.on_values or _WORDS.get(code) in self.on_values)
        number = _WORDS.get(code, code) if isinstance(code, str) else code
        if not isinstance(number, int | float):
            is_json = isinstance(number, dict | list) or str(number).startswith(("{", "["))
            remedy = "Give the `path` within it." if is_json else "Check what the device sends."
            raise RefusedError(f"is {f.described(number)}, not a number", remedy)
        if isinstance(number, float) and not math.isfinite(number):
            raise RefusedError("is NaN or infinite", "Check the sensor.")
        if self.bit is not None:
            if number != int(number):
                raise RefusedError(f"is {number:g}, which has no bits", "Check its type.")
            number = int(number) >> self.bit & 1
        if self.on_values:
            return float(number in self.on_values)
        # A JSON integer can be too large for a float.
        value = min(max(number, -1e300), 1e300) * self.scale + self.offset
        if not self.least <= value <= self.greatest:
            limit = f"min of {self.least:g}" if value < self.least else f"max of {self.greatest:g}"
            raise RefusedError(f"is {value:g}, beyond its {limit}", "Check the sensor.")
        return float(value)

    def counts(self, value: float) -> float:
        """Return the raw number that stands for a value in the signal's `unit`."""
        return (value - self.offset) / self.scale


@dataclass(frozen=True)
class Variant:
    """`probe` tries this other way to read a signal that looks wrong."""

    cause: str
    keys: dict[str, Any]


def scale_variants(signal: Signal) -> Iterator[Variant]:
    if signal.bit is None and not signal.on_values:
        for factor in (0.1, 0.01, 0.001, 10, 100, 1000):
            yield Variant("the scale", {"scale": float(f"{signal.scale * factor:.9g}")})
