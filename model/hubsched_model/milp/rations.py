import pyomo.core as pyo

from .. import Period
from .build_context import Block, BuildContext, Expr


def add_ration(block: Block, name: str, used: Expr, context: BuildContext) -> None:
    """used = amount + over - under."""
    if not context.structure(lambda period: name in period.steering.rations):
        return

    def read(period: Period) -> tuple[float, ...]:
        return period.steering.rations[name]

    amount, over_cost, under_cost = context.parameters(read)
    block.over_ration = pyo.Var(bounds=(0, None))
    block.under_ration = pyo.Var(bounds=(0, None))
    block.ration = pyo.Constraint(expr=used == amount + block.over_ration - block.under_ration)
    context.steering_costs.append(over_cost * block.over_ration + under_cost * block.under_ration)
