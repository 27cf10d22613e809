"""Output that follows the weather."""

import pyomo.environ as pyo

from ... import Renewable
from ..ledger import Block, Capacity, Expr, Ledger


def add_renewable(block: Block, renewable: Renewable, capacity: Capacity, ledger: Ledger) -> None:
    """output_t ≤ area·yield_t, with equality if it cannot be curtailed."""
    kw_per_m2 = ledger.values(renewable.yield_kw_per_m2)
    block.output_kw = pyo.Var(ledger.steps, bounds=(0, None))

    def limit(_: Block, t: int) -> Expr:
        output_kw, potential_kw = block.output_kw[t], kw_per_m2[t] * capacity.size
        return output_kw <= potential_kw if renewable.can_curtail else output_kw == potential_kw

    block.renewable_output = pyo.Constraint(ledger.steps, rule=limit)
    ledger.publish(renewable.name, output_kw=block.output_kw)
