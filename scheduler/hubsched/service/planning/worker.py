"""This runs in the solver's process, and keeps the compiled models from request to request."""

from collections.abc import Mapping

from hubsched_model import Limits, Plan, Series, Site, SolveError

from ...child import tell_parent
from ...rolling.cycle import Cycle
from ...rolling.task import Task

_cycle: Cycle | None = None


def solve(
    site: Site,
    limits: Limits,
    task: Task,
    previous: Series | None,
    values_per_kwh: Mapping[str, float],
) -> Plan | str:
    """Return the plan, or the reason why there is none."""
    global _cycle
    try:
        if _cycle is None or (_cycle.site, _cycle.limits) != (site, limits):
            _cycle = Cycle(site, limits, found=tell_parent)
        _cycle.begin_from(previous, values_per_kwh)
        return _cycle.plan(task)
    except Exception as error:
        # Nothing of a failed solve is kept.
        _cycle = None
        return str(error) if isinstance(error, SolveError) else f"internal error {error!r}"
