from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .series import Array

Indices = NDArray[np.int32]


def row_sums(row_starts: Indices, entries: Array) -> Array:
    count = row_starts.size - 1
    rows = np.repeat(np.arange(count), np.diff(row_starts))
    return np.bincount(rows, entries, count).astype(float)


def power_of_two(values: Array | float) -> Array:
    """Return the nearest one, since scaling by it rounds nothing."""
    return np.asarray(2.0 ** np.round(np.log2(values)))


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Minimise cost·x + offset, with lower ≤ x ≤ upper and row_lower ≤ A·x ≤ row_upper."""

    cost: Array
    offset: float
    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array
    row_starts: Indices
    columns: Indices
    coefficients: Array
    """These three hold A, row by row."""
    integers: Indices

    @property
    def relaxed(self) -> Self:
        return replace(self, integers=self.integers[:0])

    def is_met_by(self, values: Array) -> bool:
        """Check every row to a tenth of the audit's tolerance."""
        sums = row_sums(self.row_starts, self.coefficients * values[self.columns])
        return bool((np.maximum(self.row_lower - sums, sums - self.row_upper) <= 1e-5).all())

    def fixed(self, columns: Indices, values: Array) -> Self:
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return replace(self, lower=lower, upper=upper)

    def minimising(self, cost: Array) -> Self:
        return replace(self, cost=cost, offset=0.0)

    def with_cap(self, factors: Array, most: float) -> Self:
        """Add the row factors·x ≤ most."""
        columns = np.flatnonzero(factors).astype(np.int32)
        return self._with_rows(columns[None], factors[columns], -np.inf, most)

    def weighted(self, weight: float) -> Self:
        return replace(self, cost=weight * self.cost, offset=weight * self.offset)

    def in_units(self, units: Array, row_units: Array) -> Self:
        """Its variables are these ones divided by `units`, and its rows likewise."""
        factors = units[self.columns] / np.repeat(row_units, np.diff(self.row_starts))
        return replace(
            self,
            cost=self.cost * units,
            lower=self.lower / units,
            upper=self.upper / units,
            row_lower=self.row_lower / row_units,
            row_upper=self.row_upper / row_units,
            coefficients=self.coefficients * factors,
        )

    def largest_in_rows(self, entries: Array) -> Array:
        """`entries` are in the order of the coefficients. No result is below 0."""
        lengths = np.diff(self.row_starts)
        largest = np.zeros(lengths.size)
        np.maximum.at(largest, np.repeat(np.arange(lengths.size), lengths), entries)
        return largest

    def with_columns(self, cost: Array) -> tuple[Self, Indices]:
        """Add variables that are 0 or more, and return their positions too."""
        extended = replace(
            self,
            cost=np.concatenate([self.cost, cost]),
            lower=np.concatenate([self.lower, np.zeros(cost.size)]),
            upper=np.concatenate([self.upper, np.full(cost.size, np.inf)]),
        )
        return extended, np.arange(self.cost.size, extended.cost.size, dtype=np.int32)

    def with_equations(self, *sides: tuple[float, Indices]) -> Self:
        """Add a row Σ factor·x[positions[i]] = 0 for each i."""
        factors, positions = zip(*sides, strict=True)
        return self._with_rows(np.column_stack(positions), np.array(factors), 0.0, 0.0)

    def _with_rows(self, columns: Indices, factors: Array, least: float, most: float) -> Self:
        """Each row has its own columns, and all have the same factors and limits."""
        count, width = columns.shape
        ends = self.columns.size + width * np.arange(1, count + 1, dtype=np.int32)
        return replace(
            self,
            row_lower=np.append(self.row_lower, [least] * count),
            row_upper=np.append(self.row_upper, [most] * count),
            row_starts=np.append(self.row_starts, ends),
            columns=np.append(self.columns, columns),
            coefficients=np.append(self.coefficients, np.tile(factors, count)),
        )


def side_by_side(parts: Sequence[LinearProgram]) -> tuple[LinearProgram, list[int]]:
    """Return one program with all their variables and rows, and each one's first variable."""
    firsts = np.cumsum([0, *(part.cost.size for part in parts[:-1])]).tolist()
    lengths = np.concatenate([[0], *(np.diff(part.row_starts) for part in parts)])
    placed = list(zip(parts, firsts, strict=True))
    whole = LinearProgram(
        cost=np.concatenate([part.cost for part in parts]),
        offset=sum(part.offset for part in parts),
        lower=np.concatenate([part.lower for part in parts]),
        upper=np.concatenate([part.upper for part in parts]),
        row_lower=np.concatenate([part.row_lower for part in parts]),
        row_upper=np.concatenate([part.row_upper for part in parts]),
        row_starts=np.cumsum(lengths, dtype=np.int32),
        columns=np.concatenate([part.columns + first for part, first in placed]),
        coefficients=np.concatenate([part.coefficients for part in parts]),
        integers=np.concatenate([part.integers + first for part, first in placed]),
    )
    return whole, firsts
