"""These rows cut off no schedule, but keep part of a machine from running without a break.

A machine that is large for its load fills the storages, and has to stop. A third of it never would.
"""

from functools import partial
from typing import cast

import numpy as np
import pyomo.core as pyo

from .. import HOUR, Array, Machine, Output, Period, Site, State, Storage
from ..ports import sinks
from .build_context import Block, BuildContext, Expr
from .units.storage import ROUNDING_KWH

_FILLED_SHARE = 0.25
"""A machine whose shortest run fills less of the storages is not worth the rows."""


def add_run_cuts(block: Block, context: BuildContext) -> None:
    site = context.site
    pairs = [
        (machine, output)
        for machine in (site.machines if context.boundary is None else ())
        for output in machine.outputs
        if machine.min_up > context.step and not output.can_dissipate and _storages(site, output)
        if context.structure(partial(_is_large, site, machine, output))
    ]
    block.run = pyo.Block(range(len(pairs)))
    for run, (machine, output) in zip(block.run.values(), pairs, strict=True):
        _add_run(run, machine, output, context)


def _add_run(block: Block, machine: Machine, output: Output, context: BuildContext) -> None:
    """With v_t = level_t·on_t, and all the good's storages taken as one:

    v_t ≥ v_(t-1) + Δt·(out_t - surplus_t - taken_t·on_t) - size·stop_t
    """
    site, steps, status = context.site, context.steps, context.blocks[machine.name]
    storages, columns = _storages(site, output), context.columns
    size_kwh = sum(unit.greatest_size for unit in storages)
    level_kwh = [sum(columns[f"{unit.name}.soc_kwh"][t] for unit in storages) for t in steps]
    made_kw = columns[f"{machine.name}.{output.good}_kw"]
    surplus_kw = columns[f"{output.good}.surplus_kw"]
    taken_kw = context.parameters(partial(_taken_kw, site, output))

    def first_kwh(period: Period) -> list[float]:
        state = _carried(period)
        is_on = state.machines[machine.name].running
        return [sum(state.soc_kwh[unit.name] for unit in storages) * is_on]

    def run_stores(_: Block, t: int) -> Expr:
        net_kw = made_kw[t] - surplus_kw[t] - taken_kw[t] * status.on[t]
        added_kwh = context.step_hours * net_kw
        return kwh[t] >= before_kwh[t] + added_kwh - size_kwh * status.stop[t]

    block.running_kwh = kwh = pyo.Var(steps, bounds=(0, None))
    before_kwh = [*context.parameters(first_kwh), *kwh.values()]
    block.run_stores = pyo.Constraint(steps, rule=run_stores)
    block.run_fits = pyo.Constraint(steps, rule=lambda _, t: kwh[t] <= size_kwh * status.on[t])
    block.run_level = pyo.Constraint(steps, rule=lambda _, t: kwh[t] <= level_kwh[t])
    block.rest_fits = pyo.Constraint(
        steps, rule=lambda _, t: level_kwh[t] - kwh[t] <= size_kwh * (1 - status.on[t])
    )


def _carried(period: Period) -> State:
    """Only a period that begins in a state has these rows."""
    return cast(State, period.start)


def _storages(site: Site, output: Output) -> list[Storage]:
    return [unit for unit in site.storages if unit.good == output.good]


def _taken_kw(site: Site, output: Output, period: Period) -> Array:
    series, good = period.series, output.good
    taken_kw = site.demand_kw(good, series)
    takers = sinks(site, "machine", "trade", "shift", good=good)
    taken_kw += sum(port.most_kw(series) for port in takers)
    for unit in _storages(site, output):
        lost_share = (1 - (1 - unit.loss_per_hour) ** series.step_hours) / series.step_hours
        taken_kw += lost_share * unit.greatest_size + series[unit.loss_kw]
        taken_kw += (1 - unit.charge_efficiency) * unit.greatest_charge_kw(series)
        taken_kw += (1 / unit.discharge_efficiency - 1) * unit.greatest_discharge_kw(series)
    return taken_kw


def _is_large(site: Site, machine: Machine, output: Output, period: Period) -> bool:
    series, storages = period.series, _storages(site, output)
    levels_kwh = _carried(period).soc_kwh
    for unit in storages:
        # A measured level can lie outside the storage, and the rows would then be false.
        if not -ROUNDING_KWH <= levels_kwh[unit.name] <= unit.greatest_size + ROUNDING_KWH:
            return False
    least_kw = output.running_kw(machine.min_load, machine.greatest_size, series).max()
    size_kwh = sum(unit.greatest_size for unit in storages)
    exports_kw = (port.most_kw(series) for port in sinks(site, "trade", good=output.good))
    is_large = least_kw * (machine.min_up / HOUR) > _FILLED_SHARE * size_kwh
    return bool(is_large) and all(np.isfinite(kw).all() for kw in exports_kw)
