"""Room for a demand above its forecast. A margin is a wish with a price, and never a limit."""

from collections.abc import Callable

import numpy as np
import pyomo.environ as pyo

from ..problem import Period
from ..series import Array
from .spare import in_hand_kw
from .terms import Block, Expr, Ledger


def add_margins(block: Block, ledger: Ledger) -> None:
    goods = ledger.shape(lambda period: list(period.margins))
    block.margin = pyo.Block(goods)
    for good in goods:
        _add_margin(block.margin[good], good, ledger)


def _add_margin(block: Block, good: str, ledger: Ledger) -> None:
    cost_per_kwh = ledger.penalty_per_kwh(lambda period: period.margins[good].risk)
    ledger.steering_costs += [cost_per_kwh * kwh for kwh in _add_headroom(block, good, ledger)]
    block.shortage, block.peak = pyo.Block(), pyo.Block()
    for kwh in _add_stored(block.shortage, good, ledger, lambda p: p.margins[good].stored_kwh):
        ledger.steering_costs.append(cost_per_kwh * kwh)
    for kwh in _add_stored(block.peak, good, ledger, lambda p: p.margins[good].peak_guard_kwh):
        (peak_cost,) = ledger.numbers(lambda period: [period.margins[good].peak_cost_per_kwh])
        ledger.steering_costs.append(peak_cost * kwh)


def _add_headroom(block: Block, good: str, ledger: Ledger) -> list[Expr]:
    """Spare output of running machines + spare import + what storage could add ≥ headroom_t."""
    site, columns, hours = ledger.site, ledger.columns, ledger.step_hours
    # An import above the peak so far is to be had, but at the demand charge.
    limits_kw = {
        network.name: ledger.peaks_kw.get(network.name, network.max_import_kw)
        for network in site.networks
        if network.good == good
    }
    if any(isinstance(limit_kw, float) and np.isinf(limit_kw) for limit_kw in limits_kw.values()):
        return []
    steps = range(ledger.shape(lambda period: period.margins[good].headroom_kw.size))
    wanted_kw = ledger.numbers(lambda period: period.margins[good].headroom_kw)
    spare_kw = in_hand_kw(good, ledger)
    for name, limit_kw in limits_kw.items():
        for t in steps:
            spare_kw[t] += (
                limit_kw - columns[f"{name}.import_kw"][t] + columns[f"{name}.export_kw"][t]
            )

    storages = {unit.name: unit for unit in site.storages if unit.good == good}
    block.stored_kw = pyo.Var(list(storages), steps, bounds=(0, None))
    block.short_kw = pyo.Var(steps, bounds=(0, None))

    def within_rating(b: Block, name: str, t: int) -> Expr:
        discharge_kw, charge_kw = (columns[f"{name}.{flow}charge_kw"][t] for flow in ("dis", ""))
        return b.stored_kw[name, t] + discharge_kw - charge_kw <= discharge_kw.ub

    def within_level(b: Block, name: str, t: int) -> Expr:
        level_kwh = ledger.stored_kwh[name][t]
        taken_kwh = hours * b.stored_kw[name, t] / storages[name].discharge_efficiency
        return taken_kwh <= level_kwh

    block.headroom_rating = pyo.Constraint(list(storages), steps, rule=within_rating)
    block.headroom_level = pyo.Constraint(list(storages), steps, rule=within_level)
    block.headroom = pyo.Constraint(
        steps,
        rule=lambda b, t: (
            spare_kw[t] + sum(b.stored_kw[name, t] for name in storages) + b.short_kw[t]
            >= wanted_kw[t]
        ),
    )
    return [hours * block.short_kw[t] for t in steps]


def _add_stored(
    block: Block, good: str, ledger: Ledger, read_kwh: Callable[[Period], Array]
) -> list[Expr]:
    """Σ η_discharge·soc_t + short ≥ stored_t, with one shortfall for all steps."""
    if not ledger.shape(lambda period: bool(read_kwh(period).any())):
        return []
    lasts = ledger.firsts + np.array(ledger.spans) - 1
    wanted_kwh = ledger.numbers(lambda period: read_kwh(period)[lasts])
    storages = [unit for unit in ledger.site.storages if unit.good == good]
    block.short_kwh = pyo.Var(bounds=(0, None))

    def rule(b: Block, t: int) -> Expr:
        levels_kwh = (s.discharge_efficiency * ledger.stored_kwh[s.name][t] for s in storages)
        return sum(levels_kwh) + b.short_kwh >= wanted_kwh[t]

    block.stored_margin = pyo.Constraint(ledger.steps, rule=rule)
    return [block.short_kwh]
