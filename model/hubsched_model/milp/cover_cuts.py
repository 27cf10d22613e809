"""These rows cut off no schedule, but keep the relaxation from running part of a machine.

Without them, a third of an engine can feed a small load at the engine's full-load efficiency, and
escape the difference between the buying and the selling price.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pyomo.core as pyo

from .. import Array, Machine, Period, Site
from ..ports import sources
from .build_context import Block, BuildContext, Expr


def add_cover_cuts(block: Block, context: BuildContext) -> None:
    """demand_t + in_t ≤ Σ min(demand_t + greatest in, greatest out_t)·on_t + the other supplies.

    A good with no storage has these rows, for none or one of the machines that it feeds.
    """
    site, steps, cuts = context.site, context.steps, dict[int, list[Expr]]()
    for good in site.goods:
        if any(storage.good == good for storage in site.storages):
            continue
        makers = [m for m in site.machines if m.output(good)]
        for taker in (None, *(machine for machine in site.machines if machine.input == good)):
            if context.structure(partial(_can_bind, site, good, taker, makers)):
                cuts[len(cuts)] = _excesses_kw(block, context, good, taker, makers)
    block.cover_cut = pyo.Constraint(list(cuts), steps, rule=lambda _, i, t: cuts[i][t] <= 0)


def _excesses_kw(
    block: Block, context: BuildContext, good: str, taker: Machine | None, makers: list[Machine]
) -> list[Expr]:
    site, columns = context.site, context.columns
    others = [port.column for port in sources(site, good=good) if port.role != "machine"]
    others.append(f"{good}.unserved_kw")
    demand_kw = context.parameters(lambda period: site.demand_kw(good, period.series))
    useful_kw = {
        m.name: context.parameters(partial(_useful_kw, site, good, taker, m)) for m in makers
    }
    return [
        demand_kw[t]
        + (block.machine[taker.name].input_kw[t] if taker else 0)
        - sum(columns[name][t] for name in others)
        - sum(kw[t] * block.machine[name].on[t] for name, kw in useful_kw.items())
        for t in context.steps
    ]


def _useful_kw(
    site: Site, good: str, taker: Machine | None, maker: Machine, period: Period
) -> Array:
    taken_kw = taker.max_load * _largest(taker, period).greatest_size if taker else 0.0
    wanted_kw = site.demand_kw(good, period.series) + taken_kw
    return np.minimum(wanted_kw, _largest(maker, period).greatest_output_kw(good, period.series))


def _largest(machine: Machine, period: Period) -> Machine:
    narrowed = period.size_ranges.get(machine.name)
    return replace(machine, size=narrowed[1]) if narrowed else machine


def _can_bind(
    site: Site, good: str, taker: Machine | None, makers: list[Machine], period: Period
) -> bool:
    """The row binds only where one machine can make more than is wanted."""
    for maker in makers:
        useful_kw = _useful_kw(site, good, taker, maker, period)
        if ((useful_kw > 0) & (useful_kw < maker.greatest_output_kw(good, period.series))).any():
            return True
    return False
