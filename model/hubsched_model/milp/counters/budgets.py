"""Σ amounts of a calendar period ≤ what is left of the limit, plus what is paid for."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pyomo.core as pyo

from ... import Array, Boundary, Period, Site
from ...counters import STARTS, Budget, Term
from ...counters.bills import billing_of, places_within
from ...ports import ports
from ..build_context import Block, BuildContext, Expr
from ..rations import add_ration
from ..units.networks import greatest_flow_kw

_MAX_PRICE_SHARE = 0.999
"""What is left of a budget must be worth less than `cost_above`, at which more can be bought."""


def add_budget(block: Block, budget: Budget, context: BuildContext) -> None:
    count = context.structure(lambda period: int(places_within(budget, period).max()) + 1)
    block.within = pyo.Block(range(count))
    for number, within in block.within.items():
        used = sum(_amount(budget, term, number, context) for term in budget.terms)
        if budget.is_of_the_calendar(context.boundary):
            within.handed = pyo.Var(bounds=(0, None))
            scale = _scale(context.site, budget)
            within.budget_used = pyo.Constraint(expr=within.handed == scale * used)
            context.handovers.append(within.handed)
        elif context.boundary is Boundary.REPEATING and budget.resets != "day":
            context.steering_costs.append(_priced(within, used, budget, context))
        elif not isinstance(used, int | float):
            _add_limit(within, used, budget, number, context)


def _amount(budget: Budget, term: Term, number: int, context: BuildContext) -> Expr:
    is_start = term.quantity == STARTS
    amounts = context.blocks[term.unit].start if is_start else context.columns[term.column]

    def read(period: Period) -> Array:
        counts = (places_within(budget, period) == number) & budget.counts(period.series)
        return np.where(counts, term.weights(period.series), 0.0)

    weights = context.within(budget.resets, number, read)
    return sum(weight * amounts[t] for t, weight in weights.items())


def _price(budget: Budget, period: Period) -> list[float]:
    price = period.steering.budget_prices.get(budget.name, 0.0)
    least, greatest = sorted((0.0, _MAX_PRICE_SHARE * (budget.cost_above or 0.0)))
    return [max(price, 0.0) if budget.cost_above is None else min(max(price, least), greatest)]


def _priced(block: Block, used: Expr, budget: Budget, context: BuildContext) -> Expr:
    block.used = pyo.Var()
    block.budget_used = pyo.Constraint(expr=block.used == used)
    return context.parameters(partial(_price, budget))[0] * block.used


def _add_limit(
    block: Block, used: Expr, budget: Budget, number: int, context: BuildContext
) -> None:
    def read(period: Period) -> list[float]:
        so_far = 0.0 if number else budget.so_far(period.start)
        return [max(_limit(budget, number, period) - so_far, 0.0)]

    (left,) = context.parameters(read)
    if not budget.columns:
        block.budget = pyo.Constraint(expr=used <= left)
        return
    most = None
    if (budget.cost_above or 0.0) < 0:
        (most,) = context.parameters(lambda period: [_most(context.site, budget, period)])
    context.period_costs.append(add_excess(block, used, left, budget.cost_above, most))
    if number == len(block.parent_component()) - 1:
        # Subtract a constant, so that a large budget does not widen the gap.
        (price,) = context.parameters(partial(_price, budget))
        (worth,) = context.parameters(lambda period: [_price(budget, period)[0] * read(period)[0]])
        context.steering_costs.append(worth - price * block.spare)
        add_ration(block, budget.name, used, context)


def _limit(budget: Budget, place: int, period: Period) -> float:
    if period.start is Boundary.CLOSED and budget.spans_the_year:
        return budget.limit * billing_of(budget, [period]).bills[place].share
    if limits := period.steering.budget_limits.get(budget.name):
        return limits.get(budget.period_at(period.series.start) + place, budget.limit)
    return budget.limit


def add_excess(block: Block, used: Expr, left: Expr, cost_above: float | None, most: Expr) -> Expr:
    """used + spare - above = left. Return the cost."""
    block.spare = pyo.Var(bounds=(0, left))
    block.above = pyo.Var(bounds=(0, 0 if cost_above is None else None))
    block.budget = pyo.Constraint(expr=used + block.spare - block.above == left)
    if (cost_above or 0.0) < 0:
        block.is_beyond_budget = beyond = pyo.Var(within=pyo.Binary)
        block.budget_spare_mode = pyo.Constraint(expr=block.spare <= left * (1 - beyond))
        block.budget_above_mode = pyo.Constraint(expr=block.above <= most * beyond)
    return (cost_above or 0.0) * block.above


def _most(site: Site, budget: Budget, period: Period) -> float:
    flows, total = {port.column: port for port in ports(site)}, 0.0
    for term in budget.terms:
        most = period.series[1.0]
        if port := flows.get(term.column):
            if port.role == "trade":
                most = greatest_flow_kw(site, port, period)
            else:
                most = port.most_kw(period.series)
        total += float(term.weights(period.series) @ most)
    return total


def _scale(site: Site, budget: Budget) -> float:
    """Scale it to about kWh, in which a miss of a handed value is priced."""
    return max([1.0, *(site.sizes[term.unit] for term in budget.terms if term.quantity == "on")])


def add_budget_calendar(
    block: Block, site: Site, budget: Budget, periods: Sequence[Period]
) -> list[Expr]:
    """Each typical day counts as often as it stands for a day. Return what they hand over."""
    scale, mosts = _scale(site, budget), [_most(site, budget, period) for period in periods]
    block.handed = pyo.Var(range(len(periods)), bounds=lambda _, k: (0, scale * mosts[k]))
    billing = billing_of(budget, periods)
    members = billing.typical_days(periods)
    block.within, costs = pyo.Block(range(len(members))), []
    for within, bill, counts in zip(block.within.values(), billing.bills, members, strict=True):
        used = sum(count * block.handed[k] for k, count in counts.items()) / scale
        most = sum(count * mosts[k] for k, count in counts.items())
        costs.append(add_excess(within, used, budget.limit * bill.share, budget.cost_above, most))
        within.above.setub(0 if budget.cost_above is None else most)
    block.cost = pyo.Expression(expr=sum(costs))
    return list(block.handed.values())
