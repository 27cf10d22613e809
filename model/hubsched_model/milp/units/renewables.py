import pyomo.core as pyo

from ... import Renewable
from ..build_context import Block, BuildContext, Expr


def add_renewable(block: Block, renewable: Renewable, context: BuildContext) -> None:
    """output_t ≤ area·yield_t, with equality if it cannot be curtailed."""
    kw_per_size = context.values(renewable.yield_kw_per_size)
    size = context.capacities[renewable.name].size
    block.output_kw = pyo.Var(context.steps, bounds=(0, None))

    def limit(_: Block, t: int) -> Expr:
        output_kw, potential_kw = block.output_kw[t], kw_per_size[t] * size
        return output_kw <= potential_kw if renewable.can_curtail else output_kw == potential_kw

    block.renewable_output = pyo.Constraint(context.steps, rule=limit)
    context.publish(renewable.name, output_kw=block.output_kw)
