"""Spinning reserve: what running machines could add without a start."""

from functools import partial

import pyomo.environ as pyo

from .. import Array, Machine, Output, Period
from ..penalty import SPARE_SHARE
from .ledger import Block, Expr, Ledger


def add_spare(block: Block, ledger: Ledger) -> None:
    """in hand_t + short_t ≥ spare_t. Falling short has a price, so that there is always a plan."""
    site, steps = ledger.site, ledger.steps
    goods = list(site.spare_kw)
    wanted_kw = {good: ledger.values(site.spare_kw[good]) for good in goods}
    kept_kw = {good: in_hand_kw(good, ledger) for good in goods}
    block.spare_short_kw = short_kw = pyo.Var(goods, steps, bounds=(0, None))
    block.spare = pyo.Constraint(
        goods, steps, rule=lambda _, g, t: kept_kw[g][t] + short_kw[g, t] >= wanted_kw[g][t]
    )
    for good in goods:
        ledger.publish(good, spare_short_kw=[short_kw[good, t] for t in steps])
        cost_per_kw = ledger.penalty_per_kwh(lambda _: SPARE_SHARE) * ledger.step_hours
        ledger.steering_costs += [cost_per_kw * short_kw[good, t] for t in steps]


def in_hand_kw(good: str, ledger: Ledger) -> list[Expr]:
    """Σ (full-load output - useful output) over the machines that run."""
    columns = ledger.columns
    total_kw: list[Expr] = [0.0] * len(ledger.steps)
    for machine in ledger.site.machines:
        if output := machine.output(good):
            name = machine.name
            per_size, offset_kw = (
                ledger.numbers(partial(_full_load_part, machine, output, term)) for term in (0, 1)
            )
            for t in ledger.steps:
                full_kw = per_size[t] * ledger.running_kw[name][t]
                full_kw += offset_kw[t] * columns[f"{name}.on"][t]
                lost_kw = columns[f"{name}.{good}_dissipated_kw"][t]
                total_kw[t] += full_kw - columns[f"{name}.{good}_kw"][t] + lost_kw
    return total_kw


def _full_load_part(machine: Machine, output: Output, term: int, period: Period) -> Array:
    return machine.full_load_line(output, period.series)[term]
