"""This runs in the solver's process, and keeps the policy's compiled models between requests."""

import gc
from itertools import count

from hubsched_model import Limits, Site, SolveError

from ...child import tell_parent
from ...control.memory import Memory
from ...control.policies.mpc import Mpc
from ...control.window import Window
from .solver import Answer

_SOLVES_PER_COLLECTION = 100
"""A model that is dropped is full of cycles, which Python would leave for thousands of solves."""

_policy: Mpc | None = None
_solves = count(1)


def solve(site: Site, limits: Limits, window: Window, memory: Memory) -> Answer:
    global _policy
    if next(_solves) % _SOLVES_PER_COLLECTION == 0:
        gc.collect()
    try:
        if _policy is None or (_policy.site, _policy.limits) != (site, limits):
            _policy = Mpc(site, limits)
        period, memory = _policy.problem(window, memory)
        plan, after = _policy.solve(period, memory, lambda p: tell_parent(Answer(p, memory=memory)))
        return Answer(plan, memory=after)
    except Exception as error:
        # Nothing of a failed solve is kept.
        _policy = None
        cause = str(error) if isinstance(error, SolveError) else f"internal error {error!r}"
        return Answer(None, f"the solver gave up: {cause}")
