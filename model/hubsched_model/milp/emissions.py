"""CO2 from fuels and imports: its price, and a design's cap."""

from collections.abc import Sequence

import pyomo.environ as pyo

from .. import Profile
from .ledger import Block, Expr, Ledger


def add_emissions(
    ledger: Ledger, kg_per_kwh: Profile, power_kw: Expr, start_kwh: Sequence[Expr] = ()
) -> None:
    """kg_t = factor_t·(Δt·power_t + the fuel of a start)."""
    if not kg_per_kwh:
        return
    site, steps, hours = ledger.site, ledger.steps, ledger.step_hours
    start_kwh = start_kwh or [0.0] * len(steps)
    if site.co2_price_per_kg:
        price = ledger.product(site.co2_price_per_kg, kg_per_kwh)
        ledger.costs.append([hours * price[t] * power_kw[t] for t in steps])
        ledger.start_costs.append([price[t] * start_kwh[t] for t in steps])
    if site.co2_shadow_price_per_kg or site.max_co2_kg_per_year is not None:
        factor = ledger.values(kg_per_kwh)
        ledger.emissions_kg += [factor[t] * (hours * power_kw[t] + start_kwh[t]) for t in steps]


def add_co2_budget(block: Block, ledger: Ledger) -> None:
    """Σ kg_t ≤ budget in a design. An operation is steered by the shadow price."""
    site, emitted_kg = ledger.site, sum(ledger.emissions_kg)
    if site.max_co2_kg_per_year is None:
        ledger.steering_costs.append(site.co2_shadow_price_per_kg * emitted_kg)
        return
    block.co2_kg = pyo.Var(bounds=(0, None))
    block.co2_budget = pyo.Constraint(expr=emitted_kg <= block.co2_kg)
    ledger.handovers.append(block.co2_kg)
