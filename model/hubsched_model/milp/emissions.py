from collections.abc import Sequence

import pyomo.core as pyo

from .. import Profile
from ..contracts import CO2
from .build_context import Block, BuildContext, Expr
from .rations import add_ration


def add_emissions(
    context: BuildContext, kg_per_kwh: Profile, power_kw: Expr, start_kwh: Sequence[Expr] = ()
) -> None:
    """kg_t = factor_t·(Δt·power_t + the fuel of a start)."""
    if not kg_per_kwh:
        return
    site, steps, hours = context.site, context.steps, context.step_hours
    start_kwh = start_kwh or [0.0] * len(steps)
    if site.co2_price_per_kg:
        price = context.product(site.co2_price_per_kg, kg_per_kwh)
        context.costs.append([hours * price[t] * power_kw[t] for t in steps])
        context.start_costs.append([price[t] * start_kwh[t] for t in steps])
    if site.co2_shadow_price_per_kg or site.max_co2_kg_per_year is not None:
        factor = context.values(kg_per_kwh)
        context.emissions_kg += [factor[t] * (hours * power_kw[t] + start_kwh[t]) for t in steps]


def add_co2_budget(block: Block, context: BuildContext) -> None:
    """Σ kg_t ≤ budget in a design. An operation is steered by the shadow price."""
    site, emitted_kg = context.site, sum(context.emissions_kg)
    if site.max_co2_kg_per_year is None:
        context.steering_costs.append(site.co2_shadow_price_per_kg * emitted_kg)
        add_ration(block, CO2, emitted_kg, context)
        return
    block.co2_kg = pyo.Var(bounds=(0, None))
    block.co2_budget = pyo.Constraint(expr=emitted_kg <= block.co2_kg)
    context.handovers.append(block.co2_kg)
