"""Each flow gets a ration for one step, so that together they keep every budget's limit."""

import math
from dataclasses import replace

from hubsched_model import Machine, Series, Site, State
from hubsched_model.counters import STARTS, budgets
from hubsched_model.ports import ports

from .operating_range import OperatingRange, input_for_kw


def rations(site: Site, state: State, step: Series) -> dict[str, float]:
    """What is left goes first to the columns that could use the least of it."""
    limits = [budget for budget in budgets(site) if budget.cost_above is None and budget.columns]
    most = {port.column: float(port.most_kw(step)[0]) for port in ports(site)} if limits else {}
    allowed: dict[str, float] = {}
    for budget in limits:
        if not budget.counts(step)[0]:
            continue
        left = max(budget.limit - budget.so_far(state), 0.0)
        weights: dict[str, float] = {}
        for term in budget.terms:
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
        made_kw = limits.get(f"{name}.{output.good}_kw", math.inf)
        if made_kw < machine.greatest_output_kw(output.good, step)[0]:
            most_kw = min(most_kw, input_for_kw(machine, output, made_kw, step))
    needed_kw = machine.auxiliary_kw(machine.auxiliary.good) if machine.auxiliary else 0.0
    is_short = limits.get(f"{name}.auxiliary_kw", math.inf) < needed_kw
    has_none = is_short or 0 in (limits.get(f"{name}.on"), limits.get(f"{name}.{STARTS}"))
    may_be_on = allowed.may_be_on and not has_none and most_kw >= allowed.least_kw
    return replace(allowed, may_be_on=may_be_on, greatest_kw=min(allowed.greatest_kw, most_kw))
