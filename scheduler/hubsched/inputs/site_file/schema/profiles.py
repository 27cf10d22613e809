"""A value that varies in time is a number, a column's name, or a formula."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, PlainValidator, ValidationInfo, model_validator

from hubsched_model import Array

from ....parsing import LARGEST_NUMBER, Quantity, RefusedError, Role, Section, fields as f
from ....parsing.forms import PAIRS, taking
from .times import When


class Rate(When):
    value: f.Signed


def _lookup(value: Any) -> f.Points:
    return f.points(value, "the column's value, the result", -LARGEST_NUMBER)


class Formula(Section):
    """Its value is factor·(the column, looked up in the points) + plus + the rate that holds."""

    column: f.Name | None = None
    points: Annotated[f.Points, taking(_lookup, PAIRS)] | None = None
    factor: f.Signed = 1.0
    plus: f.Signed = 0.0
    rates: list[Rate] = []
    otherwise: f.Signed | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> "Formula":
        if self.column is None and (not self.rates or {"points", "factor"} & self.model_fields_set):
            raise RefusedError("has no column", "Add `column`, or give only rates.")
        if bool(self.rates) != (self.otherwise is not None):
            remedy = "`otherwise` is the value when none of the rates holds."
            raise RefusedError("needs both rates and otherwise", remedy)
        return self

    def without_rates(self, column: Array) -> Array:
        if self.points:
            column = np.interp(column, *np.transpose(self.points))
        return self.factor * column + self.plus

    def corners(self) -> list[float]:
        """Return its extreme values, counting a column without points as 0."""
        scaled = [self.factor * y for _, y in self.points or [(0.0, 0.0)]]
        rates = [self.otherwise or 0.0, *(rate.value for rate in self.rates)]
        return [value + self.plus + rate for value in scaled for rate in rates]


Varying = float | str | Formula
_RESCALED = Quantity.YIELD_PER_KWP, Quantity.TEMPERATURE, Quantity.SPEED
"""With any factor, a formula may make these of another unit, such as kW/m² or °F."""


def column_of(value: Varying | None) -> str | None:
    column = value.column if isinstance(value, Formula) else value
    return column if isinstance(column, str) else None


def _varying(
    role: Role, quantity: Quantity | None = None, *, is_open: bool = False
) -> PlainValidator:
    def validate(value: Any, info: ValidationInfo) -> Varying:
        scope = f.scope_of(info)
        if isinstance(value, dict):
            formula = _formula(value, role, scope, is_open=is_open)
            # A factor such as 0.001 is itself a change of unit.
            is_alike = not formula.points and 0.1 < abs(formula.factor) < 10
            is_alike &= quantity not in _RESCALED or formula.factor == 1
            if quantity and formula.column and is_alike:
                scope.quantities[formula.column] = quantity
            return formula
        if not isinstance(value, str):
            return f.constant(value, role)
        if quantity:
            scope.quantities[value] = quantity
        return f.column(value, role, scope, is_open=is_open)

    formula = [] if role is Role.SWITCH else [Formula]
    return taking(validate, {"type": "number"}, f.COLUMN, *formula)


def _formula(values: dict[str, Any], role: Role, scope: f.Scope, *, is_open: bool) -> Formula:
    """Its range is checked now, since a daemon cannot refuse a value later."""
    formula = Formula.model_validate(values, context=scope)
    if role is Role.SWITCH:
        raise RefusedError("is a formula", "For times, use outages or must_run_during.")
    if wrong := [value for value in formula.corners() if not role.allows(value)]:
        raise RefusedError(f"can come to {wrong[0]:g}", f"It must stay {role.value}.")
    if formula.column is not None:
        is_bare = not formula.points and role is not Role.PRICE
        if is_bare and (role is Role.FRACTION or formula.factor < 0):
            raise RefusedError(f"could leave its range of {role.value}", "Give `points`.")
        f.column(formula.column, role if is_bare else Role.PRICE, scope, is_open=is_open)
    return formula


def _not_zero(value: Varying) -> Varying:
    return f.number(value, positive=True) if isinstance(value, float) else value


Price = Annotated[Varying, _varying(Role.PRICE, Quantity.PRICE)]
Power = Annotated[Varying, _varying(Role.AMOUNT, Quantity.POWER)]
Yield = Annotated[Varying, _varying(Role.AMOUNT, Quantity.YIELD)]
YieldPerKwp = Annotated[Varying, _varying(Role.AMOUNT, Quantity.YIELD_PER_KWP)]
# A sensor reads a little below zero at night.
Irradiance = Annotated[Varying, _varying(Role.PRICE, Quantity.YIELD)]
Temperature = Annotated[Varying, _varying(Role.PRICE, Quantity.TEMPERATURE)]
WindSpeed = Annotated[Varying, _varying(Role.AMOUNT, Quantity.SPEED)]
Co2Factor = Annotated[Varying, _varying(Role.AMOUNT, Quantity.CO2)]
AnyVarying = Annotated[Varying, _varying(Role.PRICE)]
VaryingAmount = Annotated[Varying, _varying(Role.AMOUNT)]
VaryingEfficiency = Annotated[
    Varying, _varying(Role.AMOUNT, Quantity.SHARE), AfterValidator(_not_zero)
]
VaryingFraction = Annotated[Varying, _varying(Role.FRACTION, Quantity.SHARE)]
OpenPower = Annotated[Varying, _varying(Role.AMOUNT, Quantity.POWER, is_open=True)]
OpenNetPower = Annotated[Varying, _varying(Role.PRICE, Quantity.POWER, is_open=True)]
OpenShare = Annotated[Varying, _varying(Role.PRICE, Quantity.SHARE, is_open=True)]
Switch = Annotated[Varying, _varying(Role.SWITCH)]
