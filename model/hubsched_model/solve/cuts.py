"""In Benders' decomposition, a master LP sees each period as cuts below its relaxed cost."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from .. import Array, BreakdownError
from ..errors import SCALING_ADVICE
from ..linear_program import Indices, LinearProgram, power_of_two
from .highs import Point, Status, loaded, run

_ROWS_FOR_EACH_PERIOD = 12
# The calendar is so degenerate that undoing a perturbation takes longer than the solve.
_OPTIONS = {
    "simplex_dual_edge_weight_strategy": 1,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}


@dataclass(frozen=True, eq=False)
class Cut:
    """cost ≥ terms·(1, the shared variables)."""

    terms: Array


_Row = tuple[int, Cut]
"""A cut comes with the number of its period."""


class CutPool:
    """Each cut of a period holds while the machines' sizes stay within its ranges."""

    def __init__(self) -> None:
        self._cuts: list[Cut] = []
        self._ranges: list[Array] = []

    def add(self, cut: Cut, ranges: Array) -> None:
        self._cuts.append(cut)
        self._ranges.append(ranges)

    def within(self, ranges: Array) -> list[Cut]:
        if not self._cuts:
            return []
        valid = np.array(self._ranges)
        holds = ((valid[:, :, 0] <= ranges[:, 0]) & (valid[:, :, 1] >= ranges[:, 1])).all(axis=1)
        return [self._cuts[index] for index in np.flatnonzero(holds).tolist()]


@dataclass(frozen=True, eq=False)
class Vertex(Point):
    basis: Any
    rows: list[_Row]


class Master:
    """It loads only the cuts that bind, and adds others as they are violated.

    A cut's slopes span many powers of ten, which HiGHS's own scaling does not bridge. So the
    solver sees each variable as a share of its greatest value, and costs in a period's usual one.
    """

    def __init__(
        self, lp: LinearProgram, shared: Sequence[Indices], weights: Sequence[float]
    ) -> None:
        """Each period has the variables that it shares, and the weight of its cost."""
        self._choice_rows, self._shared, self._weights = lp.row_lower.size, shared, weights
        units = power_of_two(np.where(np.isfinite(lp.upper), lp.upper, 1.0).clip(min=1.0))
        self._money = float(power_of_two(max(float(np.abs(lp.cost) @ units) / sum(weights), 1.0)))
        scaled = _in_units(lp.relaxed, units).weighted(1 / self._money)
        self._lp, self._costs = scaled.with_columns(np.array(weights))
        self._lp.lower[self._costs] = -math.inf
        self._units = np.append(units, [self._money] * len(weights))
        self._columns = [np.append(*pair) for pair in zip(shared, self._costs, strict=True)]
        self._known: list[list[Cut]] = []
        self._tables: list[Array] = []

    def use(self, cuts: Sequence[list[Cut]]) -> None:
        self._known = list(cuts)
        self._tables = [
            np.reshape([cut.terms for cut in known], (-1, shared.size + 1))
            for known, shared in zip(cuts, self._shared, strict=True)
        ]

    def add(self, period: int, cut: Cut) -> None:
        self._known[period].append(cut)
        self._tables[period] = np.vstack([self._tables[period], cut.terms])

    def solve(
        self, lower: Array, upper: Array, tolerance: float, near: Vertex | None
    ) -> Vertex | None:
        """Each period needs a cut, and those of `near` must hold. Return None if infeasible.

        It may leave cuts broken by `tolerance` of the objective, which only lowers that.
        """
        highs, size = loaded(self._lp, _OPTIONS), lower.size
        limits = lower / self._units[:size], upper / self._units[:size]
        highs.changeColsBounds(size, np.arange(size, dtype=np.int32), *limits)
        rows = list(near.rows) if near else [(k, cuts[-1]) for k, cuts in enumerate(self._known)]
        self._load(highs, rows)
        if near:
            highs.setBasis(near.basis)
        while _solved(highs, lambda: self._is_empty(*limits)):
            values = self._units * highs.getSolution().col_value
            objective = self._money * highs.getObjectiveValue()
            broken, excess = self._most_broken(values, set(rows))
            if excess <= tolerance * abs(objective):
                rows = self._without_idle_rows(highs, rows)
                return Vertex(values[:size].clip(lower, upper), objective, highs.getBasis(), rows)
            self._load(highs, broken)
            rows += broken
        return None

    def _is_empty(self, lower: Array, upper: Array) -> bool:
        """Cuts only raise costs, so this is decided without them and their rounding."""
        highs = loaded(self._lp.minimising(0 * self._lp.cost), {})
        highs.changeColsBounds(lower.size, np.arange(lower.size, dtype=np.int32), lower, upper)
        run(highs)
        return highs.getModelStatus() == Status.kInfeasible

    def _most_broken(self, values: Array, held: set[_Row]) -> tuple[list[_Row], float]:
        broken, excess = [], 0.0
        for period, table in enumerate(self._tables):
            costs = table @ np.concatenate([[1.0], values[self._shared[period]]])
            row = period, self._known[period][int(costs.argmax())]
            if (short := costs.max() - values[self._costs[period]]) > 0 and row not in held:
                broken.append(row)
                excess += self._weights[period] * short
        return broken, excess

    def _load(self, highs: highspy.Highs, rows: list[_Row]) -> None:
        columns = [self._columns[period] for period, _ in rows]
        starts = np.cumsum([0, *(row.size for row in columns)], dtype=np.int32)
        terms = np.concatenate([cut.terms for _, cut in rows])
        # Each cut's constant makes way for the factor of the cost, at the end of the row before.
        factors = -np.roll(terms, -1)
        factors[starts[1:] - 1] = 1.0
        factors *= self._units[(flat := np.concatenate(columns))] / self._money
        # Scale halfway, so that neither the steepest slope nor the cost's own factor is extreme.
        scales = power_of_two(np.maximum.reduceat(np.abs(factors), starts[:-1]) ** -0.5)
        factors *= np.repeat(scales, np.diff(starts))
        lower = scales * terms[starts[:-1]] / self._money
        upper = np.full(len(rows), math.inf)
        highs.addRows(len(rows), lower, upper, factors.size, starts[:-1], flat, factors)

    def _without_idle_rows(self, highs: highspy.Highs, rows: list[_Row]) -> list[_Row]:
        """Only rows whose slack is basic go, so that the basis stays whole."""
        most_rows = _ROWS_FOR_EACH_PERIOD * len(self._shared)
        if len(rows) <= 1.5 * most_rows:
            return rows
        # A basic row i is given as -1 - i.
        basic = -1 - highs.getBasicVariables()[1] - self._choice_rows  # type: ignore[attr-defined]
        oldest = np.sort(basic[basic >= 0])[: len(rows) - most_rows].astype(np.int32)
        highs.deleteRows(oldest.size, self._choice_rows + oldest)
        return [rows[index] for index in np.setdiff1d(np.arange(len(rows)), oldest).tolist()]


def _in_units(lp: LinearProgram, units: Array) -> LinearProgram:
    """Scale each row so that its largest factor is near 1."""
    largest = lp.largest_in_rows(np.abs(lp.coefficients) * units[lp.columns])
    return lp.in_units(units, power_of_two(np.where(largest > 0, largest, 1.0)))


def _solved(highs: highspy.Highs, is_empty: Callable[[], bool]) -> bool:
    """Return False only if it is truly infeasible. HiGHS also says so of some that are not."""
    for method in ("simplex", "simplex", "ipm"):
        highs.setOptionValue("solver", method)
        run(highs)
        if highs.getModelStatus() == Status.kOptimal:
            return True
        if is_empty():
            return False
        # Nearly parallel cuts can defeat a warm start. Passed anew, the model is also scaled anew.
        highs.passModel(highs.getLp())
    raise BreakdownError(f"The solver could not bound the cost of some plants. {SCALING_ADVICE}")
