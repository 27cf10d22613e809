"""The steps that are executed are solved exactly, with the far steps left fractional.

A gap is a share of the whole window's cost, so all of its slack could fall into those steps.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import Array
from ..linear_program import Indices, LinearProgram
from .highs import Point, Start
from .pseudocosts import Pseudocosts
from .relaxation import Mark, Relaxation

_MOST_NODES = 200
_WHOLE = 1e-6
_PRUNING_TOLERANCE = 1e-5
"""A node is pruned unless it could beat the best leaf by this share of the objective."""
_EXACT_NODES, _DOUBLING_NODES = 24, 6
"""After 24 nodes, double the pruning tolerance every 6, up to the gap. Few trees grow so far."""


@dataclass(frozen=True, eq=False)
class FirstSteps:
    statuses: Indices
    """They cover the executed steps, and a few after them."""
    next_statuses: Indices
    """They cover the next steps, where a change before them may leave the last plan unfit."""
    inputs: Indices
    """They cover the executed steps, and those that are about to be."""
    counts: list[Indices]
    """Each holds the statuses of like machines in one step. Branching on one only swaps them."""

    @cached_property
    def sums(self) -> Array:
        """Its rows are the factors that give each status, and then each count."""
        counted = (np.isin(self.statuses, group) for group in self.counts)
        return np.vstack([np.eye(self.statuses.size), *counted])

    @cached_property
    def pseudocosts(self) -> Pseudocosts:
        return Pseudocosts(len(self.sums))


@dataclass(frozen=True, eq=False)
class ExactSteps:
    statuses: Start
    inputs: Start
    bound: float
    """It holds for the whole problem, of which this is a relaxation."""


@dataclass(frozen=True, eq=False)
class _Node:
    lower: Array
    upper: Array
    """The limits are those of each status, and then of each count."""
    least: float
    mark: Mark
    """This is its parent's basis, or its own if it has been solved already."""
    point: Point | None = None
    move: tuple[int, float] | None = None
    """It says which sum moves away from the parent's solution, and by how much."""

    def split(self, place: int, value: float, least: float, mark: Mark) -> list["_Node"]:
        """The child with the nearer whole number comes last."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[place], upper[place] = math.ceil(value), math.floor(value)
        down = _Node(self.lower, upper, least, mark, move=(place, upper[place] - value))
        up = _Node(lower, self.upper, least, mark, move=(place, lower[place] - value))
        return [down, up] if value % 1 >= 0.5 else [up, down]


def solve_exactly(
    relaxation: Relaxation,
    lp: LinearProgram,
    root: Point,
    firsts: FirstSteps,
    hinted: Array | None,
    gap: float,
) -> ExactSteps | None:
    """Branch and bound, depth first. Return None if that takes too long, or finds nothing.

    The statuses in `hinted` stand unless others beat them.
    """
    tree = _Tree(relaxation, lp, firsts, root)
    nodes = [tree.root]
    if hinted is not None:
        nodes.append(tree.at(hinted))
    try:
        leaf = _best_leaf(tree, nodes, gap)
    finally:
        tree.release()
    if leaf is None:
        return None
    (best, mark, bound), statuses, inputs = leaf, firsts.statuses, firsts.inputs
    relaxation.return_to(mark)
    return ExactSteps((statuses, best[statuses].round()), (inputs, best[inputs]), bound)


def _best_leaf(tree: "_Tree", nodes: list[_Node], gap: float) -> tuple[Array, Mark, float] | None:
    """Return the best leaf's values and basis, and a bound on all leaves."""
    best: tuple[Point, Mark] | None = None
    ceiling = bound = math.inf
    for count in range(_MOST_NODES):
        if best:
            share = _PRUNING_TOLERANCE * 2 ** (max(count - _EXACT_NODES, 0) / _DOUBLING_NODES)
            share = min(share, max(gap, _PRUNING_TOLERANCE))
            ceiling = best[0].objective - share * abs(best[0].objective)
        node = nodes.pop()
        point = (node.point or tree.solve(node, ceiling)) if node.least < ceiling else None
        if point is None and node.least < ceiling and not tree.is_ruled_out:
            return None
        least = point.objective if point else max(node.least, ceiling)
        if point and least < ceiling:
            mark = node.mark if node.point else tree.mark()
            if branch := tree.branch(point.values):
                nodes += node.split(*branch, least, mark)
                continue
            best = point, mark
        bound = min(bound, least)
        if not nodes:
            return best and (best[0].values, best[1], bound)
    return None


class _Tree:
    def __init__(
        self, relaxation: Relaxation, lp: LinearProgram, firsts: FirstSteps, root: Point
    ) -> None:
        self._relaxation, self._lp, self._firsts = relaxation, lp, firsts
        self._is_counted = firsts.sums[firsts.statuses.size :].any(axis=0)
        is_counting = firsts.counts and self.branch(root.values)
        self._rows = relaxation.add_sums(firsts.counts) if is_counting else None
        self.mark = relaxation.mark
        limits = self._summed(lp.lower), self._summed(lp.upper)
        self.root = _Node(*limits, root.objective, self.mark(), root)

    @property
    def is_ruled_out(self) -> bool:
        return self._relaxation.is_ruled_out

    def at(self, values: Array) -> _Node:
        sums = self._summed(values.clip(self._lp.lower, self._lp.upper))
        return _Node(sums, sums, self.root.least, self.root.mark)

    def solve(self, node: _Node, cutoff: float) -> Point | None:
        statuses = self._firsts.statuses
        self._relaxation.return_to(node.mark)
        if self._rows is not None:
            counts = node.lower[statuses.size :], node.upper[statuses.size :]
            self._relaxation.limit_rows(self._rows, *counts)
        limits = node.lower[: statuses.size], node.upper[: statuses.size]
        point = self._relaxation.within(statuses, *limits, cutoff)
        if node.move:
            reached = min(point.objective, cutoff) if point else cutoff
            self._firsts.pseudocosts.learn(*node.move, reached - node.least)
        return point

    def branch(self, values: Array) -> tuple[int, float] | None:
        """Prefer a count or a lone status to the status of one of several like machines."""
        sums = self._summed(values)
        if not (is_open := np.abs(sums - sums.round()) > _WHOLE).any():
            return None
        is_first = is_open.copy()
        is_first[: self._is_counted.size] &= ~self._is_counted
        places = np.flatnonzero(is_first if is_first.any() else is_open)
        place = int(places[self._firsts.pseudocosts.scores(sums)[places].argmax()])
        return place, float(sums[place])

    def release(self) -> None:
        if (rows := self._rows) is not None:
            self._relaxation.limit_rows(rows, *np.outer([-math.inf, math.inf], np.ones(rows.size)))

    def _summed(self, values: Array) -> Array:
        return self._firsts.sums @ values[self._firsts.statuses]
