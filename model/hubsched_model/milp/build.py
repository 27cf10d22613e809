"""Assemble the families. Design and operation differ only in whether a size is a variable."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from .. import Machine, Network, Period, Renewable, Site, Storage, Unit
from ..counters import budgets, peaks
from ..ports import ports
from .balance import add_balance
from .counters.budgets import add_budget
from .counters.peaks import add_peak
from .cover_cuts import add_cover_cuts
from .emissions import add_co2_budget, add_emissions
from .ledger import Block, Capacity, Ledger
from .margins import add_margins
from .run_cuts import add_run_cuts
from .sizing.investment import add_capacities
from .spare import add_spare
from .units.machines import add_exclusive, add_machine
from .units.networks import add_network
from .units.renewables import add_renewable
from .units.storage import add_storage

UNIT_ROWS: dict[type[Unit], Callable[[Block, Any, Capacity, Ledger], None]] = {
    Machine: add_machine,
    Storage: add_storage,
    Network: add_network,
    Renewable: add_renewable,
}


@dataclass(frozen=True)
class Milp:
    site: Site
    model: Block
    capacities: dict[str, Capacity]
    periods: list[tuple[Block, Ledger]]


def build(
    site: Site,
    periods: Sequence[Period],
    *,
    is_reusable: bool = False,
    again_for: Site | None = None,
) -> Milp:
    """The operation, with no objective yet. A reusable model has parameters for its numbers.

    `again_for` is a site with the same units, for which all the periods come a second time.
    """
    model = pyo.ConcreteModel()
    capacities = add_capacities(model, site)
    pairs = [(own, period) for own in (site, again_for) if own for period in periods]
    model.period = pyo.Block(range(len(pairs)))
    parts = [
        (block, Ledger(own, period, block, is_reusable=is_reusable))
        for block, (own, period) in zip(model.period.values(), pairs, strict=True)
    ]
    for block, ledger in parts:
        _add_period(block, ledger, capacities)
    return Milp(site, model, capacities, parts)


def _add_period(block: Block, ledger: Ledger, capacities: dict[str, Capacity]) -> None:
    site, hours = ledger.site, ledger.step_hours
    for kind, add_unit in UNIT_ROWS.items():
        units = {unit.name: unit for unit in site.units if type(unit) is kind}
        block.add_component(kind.__name__.lower(), blocks := pyo.Block(list(units)))
        for name, unit in units.items():
            ledger.blocks[name] = blocks[name]
            add_unit(blocks[name], unit, capacities[name], ledger)
    for port in ports(site):
        flow_kw = ledger.columns[port.column]
        if port.price:
            price = ledger.values(port.price)
            ledger.costs.append([port.sign * hours * price[t] * flow_kw[t] for t in ledger.steps])
        add_emissions(ledger, port.co2_kg_per_kwh, flow_kw)
    add_exclusive(block, ledger)
    _add_counters(block, ledger)
    add_co2_budget(block, ledger)
    add_balance(block, ledger)
    add_spare(block, ledger)
    add_cover_cuts(block, ledger)
    add_run_cuts(block, ledger)
    add_margins(block, ledger)


def _add_counters(block: Block, ledger: Ledger) -> None:
    block.counter = pyo.Block(pyo.Any)
    for budget in budgets(ledger.site):
        add_budget(block.counter[budget.name], budget, ledger)
    for peak in peaks(ledger.site):
        add_peak(block.counter[peak.name], peak, ledger)
