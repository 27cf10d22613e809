"""A dive reaches a plan by rounding many integers at a time, and solving again."""

from collections.abc import Sequence

import numpy as np

from .. import NEGLIGIBLE_KWH, Array
from ..linear_program import Indices, LinearProgram
from .highs import Point, polished
from .relaxation import Relaxation

_ROUND_UP_FROM = 0.3
_FREE_THRESHOLDS, _FREE_COST_SHARE = (0.0, 0.1, _ROUND_UP_FROM), 1e-6
_WHOLE, _NO_FLOW_KW = 1e-12, 1e-7

_Rounded = tuple[Point | None, Array, Array]
"""A point comes with the limits of the integers that led to it."""


class Diver:
    def __init__(
        self, relaxation: Relaxation, lp: LinearProgram, modes: Indices, mismatch: Array | None
    ) -> None:
        """`mismatch` are the factors of a sum that rounding should not raise, however cheaply."""
        self._relaxation, self._lp, self._modes = relaxation, lp, modes
        self._integers, self.is_mode = lp.integers, np.isin(lp.integers, modes[:, 0])
        self._mismatch = np.zeros(lp.cost.size) if mismatch is None else mismatch

    def dive(
        self, within: LinearProgram, cutoff: float, max_down_cost: float, until_s: float
    ) -> Point | None:
        """Rounding down may cost `max_down_cost`. Give up at the relaxation's `until_s`."""
        lp, integers = self._lp, self._integers
        lower, upper = (
            limit[integers].clip(lp.lower[integers], lp.upper[integers])
            for limit in (within.lower, within.upper)
        )
        point, *_ = self._within(lower, upper)
        # Where running costs nothing, as in a stress test, much can be rounded at once.
        thresholds: Sequence[float] = () if lp.cost[integers].any() else _FREE_THRESHOLDS
        while point and point.objective < cutoff and self._relaxation.seconds < until_s:
            values = with_modes_set(point.values, self._modes)
            statuses = values[integers].clip(lower, upper)
            shares = np.where(np.abs(statuses - statuses.round()) > _WHOLE, statuses, 0.0)
            if not shares.any():
                values[integers] = statuses.round()
                # A status of 1e-7 passes for 0, yet lets a large machine take input.
                is_exact = lp.is_met_by(values)
                return Point(values, point.objective) if is_exact else polished(lp, values)
            freely, thresholds = self._rounded_freely(point, shares, lower, upper, thresholds)
            if freely:
                point, lower, upper = freely
            elif shares.max() >= _ROUND_UP_FROM:
                point, lower, upper = self._rounded_up(shares, lower, upper)
            else:
                point, lower, upper = self._rounded_down(point, shares, lower, upper, max_down_cost)
        return None

    def _rounded_freely(
        self, before: Point, shares: Array, lower: Array, upper: Array, thresholds: Sequence[float]
    ) -> tuple[_Rounded | None, Sequence[float]]:
        """Round up all shares above the first threshold at which that costs nothing.

        Also return the thresholds that are still worth trying.
        """
        if not thresholds:
            return None, thresholds
        mark = self._relaxation.mark()
        cutoff = before.objective + _FREE_COST_SHARE * max(abs(before.objective), 1)
        backward = self.is_mode & (shares > 0) & (shares < 0.5)
        while thresholds and (chosen := (shares > thresholds[0]) & ~backward).any():
            limits = np.where(chosen, 1.0, lower), np.where(backward, 0.0, upper)
            rounded = point, *_ = self._within(*limits, cutoff)
            if point and point.objective < cutoff:
                return rounded, thresholds
            self._relaxation.return_to(mark)
            thresholds = thresholds[1:]
        return None, thresholds

    def _rounded_up(self, shares: Array, lower: Array, upper: Array) -> _Rounded:
        """Round up the highest shares, or round them down if that is infeasible."""
        chosen = shares >= max(shares.max() - 0.2, _ROUND_UP_FROM)
        on = self._within(np.where(chosen, 1.0, lower), upper)
        return on if on[0] else self._within(lower, np.where(chosen, 0.0, upper))

    def _rounded_down(
        self, before: Point, shares: Array, lower: Array, upper: Array, max_down_cost: float
    ) -> _Rounded:
        """Round all down. If that costs too much, as unserved demand does, round some up."""
        mark = self._relaxation.mark()
        off = point, *_ = self._within(lower, np.where(shares > 0, 0.0, upper))
        if point and self.raises_mismatch(before, point):
            # Round up only those that would reduce the mismatch most.
            gains = -self._relaxation.reduced_costs()[self._integers] * (shares > 0)
            shares = shares * (gains >= gains.max() / 2) if gains.max() > 0 else shares
        elif point and point.objective < before.objective + max_down_cost:
            return off
        self._relaxation.return_to(mark)
        return self._within(np.where(shares >= 0.7 * shares.max(), 1.0, lower), upper)

    def _within(self, lower: Array, upper: Array, cutoff: float = np.inf) -> _Rounded:
        return self._relaxation.within(self._integers, lower, upper, cutoff), lower, upper

    def raises_mismatch(self, before: Point, after: Point) -> bool:
        return bool(self._mismatch @ (after.values - before.values) > NEGLIGIBLE_KWH)


def with_modes_set(values: Array, modes: Indices) -> Array:
    """Each mode becomes its own flow's share of both, so it is whole unless both run."""
    flows_kw = values[modes[:, 1:]]
    flows_kw[flows_kw < _NO_FLOW_KW] = 0.0
    values = values.copy()
    values[modes[:, 0]] = flows_kw[:, 0] / flows_kw.sum(axis=1).clip(min=_NO_FLOW_KW)
    return values
