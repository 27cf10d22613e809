"""What each flow may be in one step, so that all of them together keep every budget's limit."""

import math
from dataclasses import replace

from hubsched_model import Machine, Series, Site, State
from hubsched_model.counters import STARTS, budgets
from hubsched_model.ports import ports

from .operating_range import OperatingRange, input_for_kw


def rations(site: Site, state: State, step: Series) -> dict[str, float]:
    """By column. What is left goes first to the terms that could use the least of it."""
    limits = [own for own in budgets(site) if own.cost_above is None and own.columns]
    most = {port.column: float(port.most_kw(step)[0]) for port in ports(site)} if limits else {}
    allowed: dict[str, float] = {}
    for own in (own for own in limits if own.counts(step)[0]):
        left = max(own.limit - own.so_far(state), 0.0)
        weights: dict[str, float] = {}
        for term in own.terms:
            if term.quantity != STARTS or not state.machines[term.unit].running:
                weights[term.column] = weights.get(term.column, 0.0) + float(term.weights(step)[0])
        for _, column, weight in sorted(
            (w * most.get(c, 1.0), c, w) for c, w in weights.items() if w
        ):
            amount = min(most.get(column, 1.0), left / weight)
            amount = amount if column in most else math.floor(amount + 1e-9)
            allowed[column] = min(allowed.get(column, math.inf), amount)
            left = max(left - weight * amount, 0.0)
    return allowed


def rationed(
    machine: Machine, allowed: OperatingRange, limits: dict[str, float], step: Series
) -> OperatingRange:
    name, most_kw = machine.name, limits.get(f"{machine.name}.input_kw", math.inf)
    for output in machine.outputs:
        if (
            made_kw := limits.get(f"{name}.{output.good}_kw", math.inf)
        ) < machine.greatest_output_kw(output.good, step)[0]:
            most_kw = min(most_kw, input_for_kw(machine, output, made_kw, step))
    own = machine.auxiliary
    is_short = own and limits.get(f"{name}.auxiliary_kw", math.inf) < machine.auxiliary_kw(own.good)
    has_none = is_short or 0 in (limits.get(f"{name}.on"), limits.get(f"{name}.{STARTS}"))
    may_be_on = allowed.may_be_on and not has_none and most_kw >= allowed.least_kw
    return replace(allowed, may_be_on=may_be_on, greatest_kw=min(allowed.greatest_kw, most_kw))
