"""The best decisions for the steps that are executed, with the far steps left fractional.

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
    """Of the executed steps, and a few after them."""
    next_statuses: Indices
    """Of the steps after those, where a change of them may leave the last plan unfit."""
    inputs: Indices
    """Of the executed steps."""
    counts: list[Indices]
    """The statuses of like machines in one step. Branching on one would only swap them."""

    @cached_property
    def sums(self) -> Array:
        """By row, the factors that give each status, and then each count."""
        counted = (np.isin(self.statuses, own) for own in self.counts)
        return np.vstack([np.eye(self.statuses.size), *counted])

    @cached_property
    def pseudocosts(self) -> Pseudocosts:
        return Pseudocosts(len(self.sums))


@dataclass(frozen=True, eq=False)
class ExactSteps:
    statuses: Start
    inputs: Start
    bound: float
    """On the whole problem, of which this is a relaxation."""


@dataclass(frozen=True, eq=False)
class _Node:
    lower: Array
    upper: Array
    """Of each status, and then of each count."""
    least: float
    mark: Mark
    """Its parent's basis, or else its own."""
    point: Point | None = None
    """If it has been solved already."""
    move: tuple[int, float] | None = None
    """What it changes of its parent's solution, and by how much."""

    def split(self, place: int, value: float, least: float, mark: Mark) -> list["_Node"]:
        """With the nearer whole number last."""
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
    """By branch and bound, depth first. None if that takes too long, or finds nothing.

    The statuses in `hinted` stand unless others beat them.
    """
    tree = _Tree(relaxation, lp, firsts, root)
    nodes = [tree.root]
    if hinted is not None:
        nodes.append(tree.at(hinted))
    try:
        found = _best_leaf(tree, nodes, gap)
    finally:
        tree.release()
    if found is None:
        return None
    (best, mark, bound), statuses, inputs = found, firsts.statuses, firsts.inputs
    relaxation.return_to(mark)
    return ExactSteps((statuses, best[statuses].round()), (inputs, best[inputs]), bound)


def _best_leaf(tree: "_Tree", nodes: list[_Node], gap: float) -> tuple[Array, Mark, float] | None:
    """With its basis, and a bound on all leaves."""
    best: tuple[Point, Mark] | None = None
    ceiling = bound = math.inf
    for count in range(_MOST_NODES):
        if best:
            share = _PRUNING_TOLERANCE * 2 ** (max(count - _EXACT_NODES, 0) / _DOUBLING_NODES)
            ceiling = best[0].objective - min(share, max(gap, _PRUNING_TOLERANCE)) * abs(
                best[0].objective
            )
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
        own = self._summed(values.clip(self._lp.lower, self._lp.upper))
        return _Node(own, own, self.root.least, self.root.mark)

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
        """One of the counts and lone statuses, or else of the other statuses."""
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
