"""A MILP in one piece."""

import math
from dataclasses import replace

from ..problem import Limits
from ..programme import Programme
from .highs import Outcome, Start, polished, search
from .other import search_with


def solve(
    programme: Programme, limits: Limits, start: Start | None = None, cutoff: float = math.inf
) -> Outcome:
    """InfeasibleError also means that no solution is below `cutoff`."""
    integers = programme.integers
    programme = replace(
        programme, integers=integers[programme.lower[integers] < programme.upper[integers]]
    )
    if limits.solver:
        found = search_with(limits.solver, programme, limits)
    else:
        found = search(programme, limits, start, {"objective_bound": float(cutoff)})
    exact = polished(programme, found.values) if programme.integers.size else None
    # What lies above the cutoff was not searched, so the solver's bound holds only up to it.
    found = replace(found, bound=min(found.bound, cutoff))
    return replace(found, values=exact.values, objective=exact.objective) if exact else found
