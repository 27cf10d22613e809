"""Each flow gets a ration for one step, so that together they keep the budgets and own limits."""

import math
from collections.abc import Iterator
from dataclasses import replace

from hubsched_model import Machine, Series, Site, State
from hubsched_model.counters import STARTS, budgets
from hubsched_model.ports import ports

from .operating_range import OperatingRange, input_for_kw
from .timers import timer_kw

_Cap = tuple[float, dict[str, float]]
"""So much is left for these columns, each of which has a weight."""


def rations(site: Site, state: State, step: Series) -> dict[str, float]:
    """What is left goes first to the columns that could use the least of it, and last to loads."""
    caps = [*_of_budgets(site, state, step), *_of_own_limits(site, state, step)]
    most = {port.column: float(port.most_kw(step)[0]) for port in ports(site)} if caps else {}
    timers_kw = {load.column: timer_kw(site, load, state, step) for load in site.shiftables}
    most |= timers_kw
    allowed: dict[str, float] = {}
    for left, weights in caps:
        for *_, column, weight in sorted(
            (c in timers_kw, w * most.get(c, 1.0), c, w) for c, w in weights.items() if w
        ):
            amount = min(most.get(column, 1.0), left / weight)
            amount = amount if column in most else math.floor(amount + 1e-9)
            allowed[column] = min(allowed.get(column, math.inf), amount)
            left = max(left - weight * amount, 0.0)
    return allowed


def _of_budgets(site: Site, state: State, step: Series) -> Iterator[_Cap]:
    for budget in budgets(site):
        if budget.cost_above is not None or not budget.columns or not budget.counts(step)[0]:
            continue
        weights: dict[str, float] = {}
        for term in budget.terms:
            if term.quantity != STARTS or not state.machines[term.unit].running:
                weights[term.column] = weights.get(term.column, 0.0) + float(term.weights(step)[0])
        yield max(budget.limit - budget.so_far(state), 0.0), weights


def _of_own_limits(site: Site, state: State, step: Series) -> Iterator[_Cap]:
    """Only a hard limit that caps a sum of flows and statuses can be kept by rations."""
    for limit in site.hard_limits:
        if limit.has_levels or step[limit.exempt][0]:
            continue
        weather_kw = {p.column: float(p.most_kw(step)[0]) for p in ports(site) if p.is_fixed}
        for sign, bound in limit.sides:
            # A shiftable load that makes room under the limit is taken to follow its timer.
            fixed_kw = weather_kw | {
                load.column: timer_kw(site, load, state, step)
                for load in site.shiftables
                if sign * dict(limit.terms).get(load.column, 0.0) < 0
            }
            left = float(step[bound][0]) - sum(x * fixed_kw.get(c, 0.0) for c, x in limit.terms)
            weights = {c: sign * factor for c, factor in limit.terms if c not in fixed_kw}
            if min(weights.values(), default=0.0) > 0:
                yield max(sign * left, 0.0), weights


def rationed(
    machine: Machine, allowed: OperatingRange, limits: dict[str, float], step: Series
) -> OperatingRange:
    name, most_kw = machine.name, limits.get(f"{machine.name}.input_kw", math.inf)
    for output in machine.outputs:
        made_kw = limits.get(f"{name}.{output.good}_kw", math.inf)
        if made_kw < machine.greatest_output_kw(output.good, step)[0]:
            most_kw = min(most_kw, input_for_kw(machine, output, made_kw, step))
    needed_kw = machine.auxiliary_kw(machine.auxiliary.good) if machine.auxiliary else 0.0
    is_short = limits.get(f"{name}.auxiliary_kw", math.inf) < needed_kw
    has_none = is_short or 0 in (limits.get(f"{name}.on"), limits.get(f"{name}.{STARTS}"))
    may_be_on = allowed.may_be_on and not has_none and most_kw >= allowed.least_kw
    return replace(allowed, may_be_on=may_be_on, greatest_kw=min(allowed.greatest_kw, most_kw))
