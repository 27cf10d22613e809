"""The objectives that are about money."""

import pyomo.environ as pyo

from ..problem import repeats_per_year
from .build import Milp
from .terms import Block, Expr, Ledger


def minimise_operating_cost(milp: Milp) -> None:
    ((block, ledger),) = milp.periods
    milp.model.objective = pyo.Objective(expr=_period_objective(block, ledger))


def minimise_annual_cost(milp: Milp) -> None:
    """capital_charge_rate·investment + yearly costs + operation·8760/(hours of data)."""
    investment = sum(block.investment for block in milp.model.candidate.values())
    operation = sum(
        ledger.period.weight * _period_objective(block, ledger) for block, ledger in milp.periods
    )
    repeats = repeats_per_year([ledger.period for _, ledger in milp.periods])
    milp.model.objective = pyo.Objective(
        expr=milp.site.capital_charge_rate * investment + yearly_cost(milp) + repeats * operation
    )


def yearly_cost(milp: Milp) -> Expr:
    return sum(
        unit.yearly_cost_per_m2 * milp.capacities[unit.name].size for unit in milp.site.renewables
    )


def _period_objective(block: Block, ledger: Ledger) -> Expr:
    operating_cost = sum(term for unit_costs in ledger.costs for term in unit_costs)
    penalty = ledger.site.unserved_penalty_per_kwh * block.imbalance_kwh
    return operating_cost + penalty + sum(ledger.end_costs)
