"""Where limits conflict, they yield in the order of `PRIORITIES`, each as little as it can."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from .. import NEGLIGIBLE_KWH, Array, InfeasibleError, Period, Plan, Site, Yielding
from ..milp.template import Template
from ..penalty import penalty_per_kwh


@dataclass(frozen=True)
class Priority:
    is_hard: Callable[[Site, Period], bool]
    """It says whether the period holds this as a limit that no schedule may break."""
    release: Callable[[Period], Period] | None = None
    """It lets the limit yield in the next attempt. Without it, no later limit may yield."""
    breach: Callable[[Template], Array | None] = lambda _: None
    """It gives the factors of a sum that is minimised before the cost, once it is released."""


def _has_hard_levels(site: Site, period: Period) -> bool:
    if period.yielding.duties == "limit" and any(s.required_soc for s in site.storages):
        return True
    return any(math.isinf(end.below_cost_per_kwh) for end in period.steering.storage_ends.values())


def _has_hard_machines(_: Site, period: Period) -> bool:
    return not period.yielding.machines


def _release_machines(period: Period) -> Period:
    return replace(period, yielding=replace(period.yielding, machines=True))


# Cost, hedges, spare capacity and sold reserves yield first, since the objective weighs them.
PRIORITIES: tuple[Priority, ...] = (
    # Final and required levels yield to demand, which takes the solves of `with_demand_first`.
    Priority(_has_hard_levels),
    # The balance can always yield, at its penalty. `RankedSolver.balanced` seeks the least breach.
    Priority(lambda _site, _period: False),
    # A must-run step is missed.
    Priority(_has_hard_machines, _release_machines, lambda template: template.missed_steps),
    # A hard limit of the site's own is exceeded, since the plant cannot keep it.
    Priority(_has_hard_machines, _release_machines, lambda template: template.excesses_kwh),
    # A machine trips, whatever its minimum up time and its ramps say.
    Priority(_has_hard_machines, _release_machines, lambda template: template.trips),
)


def attempts(site: Site, period: Period) -> Iterator[Period]:
    """Yield the period, and then each one to try if the one before it has no schedule."""
    yield period
    for priority in PRIORITIES:
        if priority.is_hard(site, period):
            if priority.release is None:
                return
            yield (period := priority.release(period))


def breaches(template: Template) -> list[Array]:
    """Return the sums to minimise before the cost. What yields last is minimised first."""
    sums = (priority.breach(template) for priority in reversed(PRIORITIES))
    return [factors for factors in sums if factors is not None]


def with_demand_first(site: Site, period: Period, solve: Callable[[Period], Plan]) -> Plan:
    """Hold levels and sold reserves, unless they are out of reach or would shed demand."""
    steering, period = period.steering, replace(period, yielding=Yielding("limit"))
    if not (steering.storage_ends or site.reserves):
        return solve(period)
    try:
        plan = solve(period)
    except InfeasibleError:
        plan = None
    if plan and plan.unserved_kwh(site) <= NEGLIGIBLE_KWH:
        return plan

    without_ends = replace(steering, storage_ends={})
    free = solve(replace(period, steering=without_ends, yielding=Yielding("ignored")))
    unavoidable_kwh = free.unserved_kwh(site)
    if plan and plan.unserved_kwh(site) <= unavoidable_kwh + NEGLIGIBLE_KWH:
        return plan
    penalty = penalty_per_kwh(site, period)
    priced_ends = {
        name: replace(end, below_cost_per_kwh=min(end.below_cost_per_kwh, penalty))
        for name, end in steering.storage_ends.items()
    }
    # The small allowance covers the rounding of the schedule that the figure came from.
    yielding = Yielding("wish", max_unserved_kwh=unavoidable_kwh + 1e-7)
    steering = replace(steering, storage_ends=priced_ends)
    try:
        return solve(replace(period, steering=steering, yielding=yielding))
    except InfeasibleError:
        # The cap also counts a rest that fills no step, which a later window may still take.
        if any(load.min_kw and load.hours_after(period.series) for load in site.shiftables):
            return plan or free
        raise
