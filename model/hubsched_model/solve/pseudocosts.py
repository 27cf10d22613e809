"""Earlier windows show which branch is likely to raise the bound most."""

import math

import numpy as np

from .. import Array

_FIRST_GUESS = math.log(2)
_LEAST_MOVE = 0.05
"""A value that is all but whole would else seem to gain without limit."""


class Pseudocosts:
    """It averages logarithms, since a branch that meets a penalty gains 1,000 times the usual."""

    def __init__(self, count: int) -> None:
        self._sums, self._counts = np.full((2, count), _FIRST_GUESS), np.ones((2, count))

    def learn(self, place: int, move: float, gain: float) -> None:
        """Moving that value to a whole number raised the objective by `gain`."""
        if math.isfinite(gain):
            side = int(move > 0)
            self._sums[side, place] += math.log1p(max(gain, 0.0) / (abs(move) + _LEAST_MOVE))
            self._counts[side, place] += 1

    def scores(self, values: Array) -> Array:
        down, up = np.expm1(self._sums / self._counts).clip(min=1e-6)
        scores: Array = down * (values % 1) * up * (-values % 1)
        return scores
