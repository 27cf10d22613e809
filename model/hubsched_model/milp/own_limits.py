from functools import partial

import pyomo.core as pyo

from .. import Boundary, Period, Site
from ..contracts import OwnLimit
from ..penalty import excess_kwh, excess_penalty
from .build_context import Block, BuildContext, Expr


def add_own_limits(block: Block, context: BuildContext) -> None:
    block.limit = pyo.Block(pyo.Any)
    for limit in context.site.own_limits:
        _add_limit(block.limit[limit.name], limit, context)


def _add_limit(block: Block, limit: OwnLimit, context: BuildContext) -> None:
    """least_t - excess_t ≤ Σ coefficient·column_t ≤ greatest_t + excess_t.

    A design is not solved again, so there a hard limit always has an excess, at a penalty.
    """
    site, steps, hours = context.site, context.steps, context.step_hours
    is_design = context.boundary in (Boundary.CLOSED, Boundary.LINKED)
    may_exceed = limit.excess_cost is not None or is_design or context.may_yield
    block.excess = pyo.Var(steps, bounds=(0, None if may_exceed else 0))
    # This frees an exempt step's row, so that a model still fits when those steps have moved.
    block.waived = pyo.Var(steps, bounds=(0, None if limit.exempt else 0))
    exempt, sides = context.values(limit.exempt), limit.sides
    bounds = [context.values(bound) for _, bound in sides]

    def rule(b: Block, side: int, t: int) -> Expr:
        sign = sides[side][0]
        total = sum(_highest(column, sign * factor, t, context) for column, factor in limit.terms)
        return total - b.excess[t] - exempt[t] * b.waived[t] <= sign * bounds[side][t]

    block.own_limit = pyo.Constraint(range(len(sides)), steps, rule=rule)
    context.publish(limit.name, excess=block.excess)
    excess = sum(block.excess.values())
    if limit.excess_cost is not None:
        context.period_costs.append(hours * limit.excess_cost * excess)
    elif may_exceed:
        (penalty,) = context.parameters(partial(_penalty, site, limit))
        context.steering_costs.append(penalty * excess)
        context.excesses_kwh.append(max(excess_kwh(site, limit, hours)) * excess)


def _penalty(site: Site, limit: OwnLimit, period: Period) -> list[float]:
    return [excess_penalty(site, limit, period)]


def _highest(column: str, factor: float, t: int, context: BuildContext) -> Expr:
    """A typical day's level counts as that of the worst day that it stands for."""
    if column not in context.columns:
        return 0.0
    spread = context.spreads_kwh[column][t] if factor > 0 and column in context.spreads_kwh else 0.0
    return factor * (context.columns[column][t] + spread)
