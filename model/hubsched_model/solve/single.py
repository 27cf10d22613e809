import math
from dataclasses import replace

from .. import Limits
from ..linear_program import LinearProgram
from .highs import Solution, Start, polished, search
from .other import search_with


def solve(
    lp: LinearProgram, limits: Limits, start: Start | None = None, cutoff: float = math.inf
) -> Solution:
    """InfeasibleError also means that no solution is below `cutoff`."""
    integers = lp.integers
    lp = replace(lp, integers=integers[lp.lower[integers] < lp.upper[integers]])
    if limits.solver:
        # Its work cannot be counted.
        timed = replace(limits, seconds=min(limits.seconds, limits.effort_s))
        solution = search_with(limits.solver, lp, timed)
    else:
        solution = search(lp, limits, start, {"objective_bound": float(cutoff)})
    exact = polished(lp, solution.values) if lp.integers.size else None
    # What lies above the cutoff was not searched, so the solver's bound holds only up to it.
    solution = replace(solution, bound=min(solution.bound, cutoff))
    return replace(solution, values=exact.values, objective=exact.objective) if exact else solution
