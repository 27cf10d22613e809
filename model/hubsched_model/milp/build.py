"""Assemble the families. Design and operation differ only in whether a size is a variable."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pyomo.core as pyo

from .. import Machine, Network, Period, Renewable, Shiftable, Site, Storage, Unit
from ..counters import budgets, net_meters, peaks
from ..ports import ports
from .anchors import add_anchors
from .balance import add_balance
from .build_context import Block, BuildContext, Capacity
from .counters.budgets import add_budget
from .counters.credits import add_net_meter
from .counters.peaks import add_peak
from .cover_cuts import add_cover_cuts
from .emissions import add_co2_budget, add_emissions
from .hedges import add_hedges
from .own_limits import add_own_limits
from .positions import add_positions
from .reserves import add_reserves
from .run_cuts import add_run_cuts
from .sizing.investment import add_capacities
from .spare import Spare, add_spare
from .units.machines import add_exclusive, add_machine
from .units.networks import add_network
from .units.renewables import add_renewable
from .units.shiftable import add_shiftable
from .units.storage import add_storage

UNIT_ROWS: dict[type[Unit], Callable[[Block, Any, BuildContext], None]] = {
    Machine: add_machine,
    Storage: add_storage,
    Network: add_network,
    Renewable: add_renewable,
    Shiftable: add_shiftable,
}


@dataclass(frozen=True)
class Milp:
    site: Site
    model: Block
    capacities: dict[str, Capacity]
    periods: list[tuple[Block, BuildContext]]


def build(
    site: Site,
    periods: Sequence[Period],
    *,
    is_reusable: bool = False,
    again_for: Site | None = None,
) -> Milp:
    """Build the operation, with no objective yet. A reusable model has mutable parameters.

    `again_for` is a site with the same units, for which all the periods come a second time.
    """
    model = pyo.ConcreteModel()
    capacities = add_capacities(model, site)
    pairs = [(variant, period) for variant in (site, again_for) if variant for period in periods]
    model.period = pyo.Block(range(len(pairs)))
    parts = [
        (block, BuildContext(variant, period, block, capacities, is_reusable=is_reusable))
        for block, (variant, period) in zip(model.period.values(), pairs, strict=True)
    ]
    for block, context in parts:
        _add_period(block, context)
    return Milp(site, model, capacities, parts)


def _add_period(block: Block, context: BuildContext) -> None:
    site, hours = context.site, context.step_hours
    for kind, add_unit in UNIT_ROWS.items():
        units = {unit.name: unit for unit in site.units if type(unit) is kind}
        block.add_component(kind.__name__.lower(), blocks := pyo.Block(list(units)))
        for name, unit in units.items():
            context.blocks[name] = blocks[name]
            add_unit(blocks[name], unit, context)
    for port in ports(site):
        flow_kw = context.columns[port.column]
        if port.price:
            price = context.values(port.price)
            context.costs.append([port.sign * hours * price[t] * flow_kw[t] for t in context.steps])
        add_emissions(context, port.co2_kg_per_kwh, flow_kw)
    add_exclusive(block, context)
    add_own_limits(block, context)
    _add_counters(block, context)
    add_co2_budget(block, context)
    add_balance(block, context)
    spare = Spare(context)
    add_reserves(block, spare, context)
    add_positions(block, spare, context)
    add_spare(block, spare, context)
    add_cover_cuts(block, context)
    add_run_cuts(block, context)
    add_hedges(block, spare, context)
    add_anchors(block, context)


def _add_counters(block: Block, context: BuildContext) -> None:
    block.counter = pyo.Block(pyo.Any)
    for budget in budgets(context.site):
        add_budget(block.counter[budget.name], budget, context)
    for peak in peaks(context.site):
        add_peak(block.counter[peak.name], peak, context)
    for meter in net_meters(context.site):
        add_net_meter(block.counter, meter, context)
