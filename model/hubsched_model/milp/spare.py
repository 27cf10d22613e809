from functools import partial

import pyomo.core as pyo

from .. import Array, Machine, Output, Period
from ..penalty import SPARE_SHARE
from .build_context import Block, BuildContext, Expr


def add_spare(block: Block, context: BuildContext) -> None:
    """in hand_t + short_t ≥ spare_t. Falling short has a price, so that there is always a plan."""
    site, steps = context.site, context.steps
    goods = list(site.spare_kw)
    wanted_kw = {good: context.values(site.spare_kw[good]) for good in goods}
    room_kw = {good: in_hand_kw(good, context) for good in goods}
    block.spare_short_kw = short_kw = pyo.Var(goods, steps, bounds=(0, None))
    block.spare = pyo.Constraint(
        goods, steps, rule=lambda _, g, t: room_kw[g][t] + short_kw[g, t] >= wanted_kw[g][t]
    )
    for good in goods:
        context.publish(good, spare_short_kw=[short_kw[good, t] for t in steps])
        cost_per_kw = context.penalty_per_kwh(lambda _: SPARE_SHARE) * context.step_hours
        context.steering_costs += [cost_per_kw * short_kw[good, t] for t in steps]


def in_hand_kw(good: str, context: BuildContext) -> list[Expr]:
    """Σ (full-load output - useful output) over the machines that run."""
    columns = context.columns
    total_kw: list[Expr] = [0.0] * len(context.steps)
    for machine in context.site.machines:
        if output := machine.output(good):
            name = machine.name
            per_size, offset_kw = (
                context.parameters(partial(_full_load_part, machine, output, term))
                for term in (0, 1)
            )
            for t in context.steps:
                full_kw = per_size[t] * context.running_kw[name][t]
                full_kw += offset_kw[t] * columns[f"{name}.on"][t]
                lost_kw = columns[f"{name}.{good}_dissipated_kw"][t]
                total_kw[t] += full_kw - columns[f"{name}.{good}_kw"][t] + lost_kw
    return total_kw


def _full_load_part(machine: Machine, output: Output, term: int, period: Period) -> Array:
    return machine.full_load_line(output, period.series)[term]
