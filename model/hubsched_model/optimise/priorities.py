"""A final or required level yields where it is out of reach or would shed demand."""

from collections.abc import Callable
from dataclasses import replace

from .. import NEGLIGIBLE_KWH, InfeasibleError, Period, Plan, Site, Yielding
from ..penalty import penalty_per_kwh


def with_demand_first(site: Site, period: Period, solve: Callable[[Period], Plan]) -> Plan:
    steering, period = period.steering, replace(period, yielding=Yielding("limit"))
    if not steering.storage_ends:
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
    return solve(replace(period, steering=steering, yielding=yielding))
