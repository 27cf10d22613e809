"""A Pyomo model is compiled to arrays once. Afterwards only its parameters change.

Pyomo's own standard form is compiled anew for each solve, and loads much of SciPy.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import identify_mutable_parameters
from pyomo.repn import generate_standard_repn

from .. import Array
from ..linear_program import Indices, LinearProgram, row_sums


class _Numbers:
    """Each entry of this vector is a constant, or is affine in the parameters."""

    def __init__(self, entries: Sequence[Any], parameters: dict[int, int]) -> None:
        constants, slopes = [], []
        for position, entry in enumerate(entries):
            if isinstance(entry, float | int):
                constants.append(entry)
                continue
            # Every parameter is 0, except for the one whose slope is being read.
            constants.append(pyo.value(entry))
            for parameter in identify_mutable_parameters(entry):
                parameter.value = 1.0
                slope = pyo.value(entry) - constants[-1]
                slopes.append((position, parameters[id(parameter)], slope))
                parameter.value = 0.0
        self._constants = np.array(constants, dtype=float)
        positions, sources, self._slopes = np.array(slopes, dtype=float).reshape(-1, 3).T
        self._positions, self._sources = positions.astype(int), sources.astype(int)

    def at(self, inputs: Array) -> Array:
        terms = self._slopes * inputs[self._sources]
        numbers: Array = self._constants + np.bincount(self._positions, terms, self._constants.size)
        return numbers


class Linear:
    def __init__(
        self, expressions: Iterable[Any], positions: dict[int, int], parameters: dict[int, int]
    ) -> None:
        starts, columns, coefficients, constants = [0], [], [], []
        for expression in expressions:
            terms = generate_standard_repn(
                expression, compute_values=not parameters, quadratic=False
            )
            if not terms.is_linear():
                raise ValueError(f"{expression} is not linear.")
            columns += [positions[id(variable)] for variable in terms.linear_vars]
            coefficients += terms.linear_coefs
            constants.append(terms.constant)
            starts.append(len(columns))
        self.starts, self.columns = np.array(starts, np.int32), np.array(columns, np.int32)
        self.coefficients = _Numbers(coefficients, parameters)
        self.constants = _Numbers(constants, parameters)

    def values(self, inputs: Array, solution: Array) -> Array:
        terms = self.coefficients.at(inputs) * solution[self.columns]
        return self.constants.at(inputs) + row_sums(self.starts, terms)


class Matrices:
    def __init__(self, model: Any, parameters: Sequence[Any]) -> None:
        """The model must be affine in `parameters`, which are mutable and stand at 0."""
        self.variables = list(model.component_data_objects(pyo.Var))
        self.constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        self._positions = {id(variable): index for index, variable in enumerate(self.variables)}
        self._parameters = {id(parameter): index for index, parameter in enumerate(parameters)}
        rows = [constraint.to_bounded_expression() for constraint in self.constraints]
        self._rows = self.linear(body for _, body, _ in rows)
        self._objective = self.linear([model.objective.expr])
        self._row_lower = self._limits((lower for lower, _, _ in rows), -math.inf)
        self._row_upper = self._limits((upper for _, _, upper in rows), math.inf)
        self._lower = self._limits((variable.lower for variable in self.variables), -math.inf)
        self._upper = self._limits((variable.upper for variable in self.variables), math.inf)
        self._integers = self.positions(v for v in self.variables if v.is_integer())

    def positions(self, variables: Iterable[Any]) -> Indices:
        return np.array([self._positions[id(variable)] for variable in variables], np.int32)

    def row_positions(self, constraints: Iterable[Any]) -> Indices:
        rows = {id(constraint): index for index, constraint in enumerate(self.constraints)}
        return np.array([rows[id(constraint)] for constraint in constraints], np.int32)

    def linear(self, expressions: Iterable[Any]) -> Linear:
        return Linear(expressions, self._positions, self._parameters)

    def factors(self, expression: Any) -> Array:
        """Return each variable's factor in a linear expression without parameters."""
        terms, factors = generate_standard_repn(expression), np.zeros(len(self.variables))
        factors[self.positions(terms.linear_vars)] = terms.linear_coefs
        return factors

    def lp(self, inputs: Array) -> LinearProgram:
        rows, objective = self._rows, self._objective
        cost, constants = np.zeros(len(self.variables)), rows.constants.at(inputs)
        cost[objective.columns] = objective.coefficients.at(inputs)
        return LinearProgram(
            cost=cost,
            offset=float(objective.constants.at(inputs)[0]),
            lower=self._lower.at(inputs),
            upper=self._upper.at(inputs),
            row_lower=self._row_lower.at(inputs) - constants,
            row_upper=self._row_upper.at(inputs) - constants,
            row_starts=rows.starts,
            columns=rows.columns,
            coefficients=rows.coefficients.at(inputs),
            integers=self._integers,
        )

    def _limits(self, limits: Iterable[Any], absent: float) -> _Numbers:
        return _Numbers([absent if limit is None else limit for limit in limits], self._parameters)
