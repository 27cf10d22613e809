"""Supply meets demand, for each good and step."""

import math

import pyomo.environ as pyo

from .terms import Block, Ledger


def add_balance(block: Block, ledger: Ledger) -> None:
    """Σ supplies_t + unserved_t - surplus_t = demand_t."""
    goods, steps = list(ledger.site.goods), ledger.steps
    demand_kw = {good: ledger.site.demand_kw(good, ledger.period.series).tolist() for good in goods}
    block.unserved_kw = pyo.Var(goods, steps, bounds=lambda _, good, t: (0, demand_kw[good][t]))
    block.surplus_kw = pyo.Var(goods, steps, bounds=(0, None))
    block.balance = pyo.Constraint(
        goods,
        steps,
        rule=lambda b, good, t: (
            sum(supply[t] for supply in ledger.supplies_kw[good])
            + b.unserved_kw[good, t]
            - b.surplus_kw[good, t]
            == demand_kw[good][t]
        ),
    )
    unserved_kwh = ledger.step_hours * sum(block.unserved_kw.values())
    surplus_kwh = ledger.step_hours * sum(block.surplus_kw.values())
    block.imbalance_kwh = pyo.Expression(expr=unserved_kwh + surplus_kwh)
    if math.isfinite(ledger.period.max_unserved_kwh):
        block.unserved_cap = pyo.Constraint(expr=unserved_kwh <= ledger.period.max_unserved_kwh)
    for good in goods:
        ledger.publish(f"{good}.unserved_kw", [block.unserved_kw[good, t] for t in steps])
        ledger.publish(f"{good}.surplus_kw", [block.surplus_kw[good, t] for t in steps])
