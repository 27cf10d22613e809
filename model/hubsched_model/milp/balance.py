import math
from functools import partial

import pyomo.core as pyo

from .. import Array, Period, Site
from ..ports import ports
from .build_context import Block, BuildContext, Expr


def add_balance(block: Block, context: BuildContext) -> None:
    """Σ what ports give - Σ what they take + unserved_t - surplus_t = demand_t."""
    site, goods, steps = context.site, list(context.site.goods), context.steps
    demand_kw = {good: context.parameters(partial(_demand_kw, site, good)) for good in goods}
    by_good = {good: ports(site, good=good) for good in goods}
    switched = {load.name: load.good for load in site.shiftables if load.min_kw}
    block.unserved_kw = pyo.Var(goods, steps, bounds=lambda _, good, t: (0, demand_kw[good][t]))
    block.surplus_kw = pyo.Var(goods, steps, bounds=(0, None))

    def balance(b: Block, good: str, t: int) -> Expr:
        net_kw = sum(port.sign * context.columns[port.column][t] for port in by_good[good])
        return net_kw + b.unserved_kw[good, t] - b.surplus_kw[good, t] == demand_kw[good][t]

    def fixed_first(b: Block, name: str, t: int) -> Expr:
        """It would pay to shed a little fixed demand to reach a shiftable load's least power."""
        good, on = switched[name], context.blocks[name].on[t]
        return b.unserved_kw[good, t] + demand_kw[good][t] * on <= demand_kw[good][t]

    block.balance = pyo.Constraint(goods, steps, rule=balance)
    block.fixed_first = pyo.Constraint(list(switched), steps, rule=fixed_first)
    unserved_kwh, surplus_kwh = (
        sum(context.step_hours * kw for kw in variable.values())
        for variable in (block.unserved_kw, block.surplus_kw)
    )
    lacks_kw = (kw for load in site.shiftables for kw in context.columns[load.unserved_column])
    block.lacking_kwh = pyo.Expression(expr=sum(context.step_hours * kw for kw in lacks_kw))
    unserved_kwh += block.lacking_kwh.expr
    unmet_kwh = sum(context.unmet_losses_kwh)
    block.mismatch_kwh = pyo.Expression(expr=unserved_kwh + surplus_kwh + unmet_kwh)
    if context.structure(lambda period: math.isfinite(period.yielding.max_unserved_kwh)):
        (cap_kwh,) = context.parameters(lambda period: [period.yielding.max_unserved_kwh])
        block.unserved_cap = pyo.Constraint(expr=unserved_kwh <= cap_kwh)
    for good in goods:
        context.publish(good, unserved_kw=[block.unserved_kw[good, t] for t in steps])
        context.publish(good, surplus_kw=[block.surplus_kw[good, t] for t in steps])


def _demand_kw(site: Site, good: str, period: Period) -> Array:
    return site.demand_kw(good, period.series)
