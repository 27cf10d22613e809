from collections.abc import Sequence
from itertools import cycle

import pyomo.core as pyo

from .. import Period, Sized
from ..problem import repeats_per_year
from .build import Milp
from .build_context import Block, BuildContext, Expr


def minimise_operating_cost(milp: Milp) -> None:
    ((block, context),) = milp.periods
    milp.model.objective = pyo.Objective(expr=_period_objective(block, context))


def minimise_annual_cost(milp: Milp, periods: Sequence[Period]) -> None:
    """Minimise capital charges + yearly costs + operation·8760/(hours of data)."""
    operation = sum(
        weight * _period_objective(*part)
        for weight, part in zip(cycle(annual_weights(periods)), milp.periods)
    )
    operation += repeats_per_year(periods) * sum(b.cost for b in milp.model.billing.values())
    milp.model.objective = pyo.Objective(expr=_capital_charge(milp) + yearly_cost(milp) + operation)


def annual_weights(periods: Sequence[Period]) -> list[float]:
    return [repeats_per_year(periods) * period.weight for period in periods]


def _capital_charge(milp: Milp) -> Expr:
    return sum(
        candidate.capital_charge_rate * milp.model.candidate[name].investment
        for name, candidate in milp.site.candidates.items()
    )


def yearly_cost(milp: Milp) -> Expr:
    units = [(unit, milp.capacities[unit.name]) for unit in milp.site.of_kind(Sized)]
    fixed = sum(unit.yearly_cost * built.installed for unit, built in units if unit.yearly_cost)
    return fixed + sum(unit.yearly_cost_per_size * built.size for unit, built in units)


def _period_objective(block: Block, context: BuildContext) -> Expr:
    operating_cost = sum(costs[t] for costs in context.costs for t in context.steps)
    operating_cost += sum(term for costs in context.start_costs for term in costs)
    penalty = context.penalty_per_kwh() * block.mismatch_kwh
    return operating_cost + sum(context.period_costs) + penalty + sum(context.steering_costs)
