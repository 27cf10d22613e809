"""Assemble the families. Design and operation differ only in whether a size is a variable."""

from collections.abc import Sequence
from dataclasses import dataclass

import pyomo.environ as pyo

from ..problem import Period
from ..site import Site
from .balance import add_balance
from .emissions import add_co2_budget
from .investment import add_capacities
from .machines import add_machine
from .margins import add_margins
from .networks import add_network
from .own_supply import add_own_supply
from .peaks import add_demand_charge
from .renewables import add_renewable
from .spare import add_spare
from .storage import add_storage
from .terms import Block, Capacity, Ledger


@dataclass(frozen=True)
class Milp:
    site: Site
    model: Block
    capacities: dict[str, Capacity]
    periods: list[tuple[Block, Ledger]]


def build(site: Site, periods: Sequence[Period], *, is_reusable: bool = False) -> Milp:
    """The operation, with no objective yet. A reusable model has parameters for its numbers."""
    model = pyo.ConcreteModel()
    capacities = add_capacities(model, site)
    model.period = pyo.Block(range(len(periods)))
    parts = [
        (block, Ledger(site, period, block, is_reusable=is_reusable))
        for block, period in zip(model.period.values(), periods, strict=True)
    ]
    for block, ledger in parts:
        _add_period(block, ledger, capacities)
    return Milp(site, model, capacities, parts)


def _add_period(block: Block, ledger: Ledger, capacities: dict[str, Capacity]) -> None:
    site = ledger.site
    block.machine = pyo.Block([unit.name for unit in site.machines])
    block.storage = pyo.Block([unit.name for unit in site.storages])
    block.network = pyo.Block([unit.name for unit in site.networks])
    block.renewable = pyo.Block([unit.name for unit in site.renewables])
    for machine in site.machines:
        add_machine(block.machine[machine.name], machine, capacities[machine.name], ledger)
    for storage in site.storages:
        add_storage(block.storage[storage.name], storage, capacities[storage.name], ledger)
    for network in site.networks:
        add_network(block.network[network.name], network, ledger)
    for unit in site.renewables:
        add_renewable(block.renewable[unit.name], unit, capacities[unit.name], ledger)
    block.demand_charge = pyo.Block(range(len(site.demand_charges)))
    for number, charge in enumerate(site.demand_charges):
        add_demand_charge(block.demand_charge[number], charge, ledger)
    add_co2_budget(block, ledger)
    add_balance(block, ledger)
    add_spare(block, ledger)
    add_own_supply(block, ledger)
    add_margins(block, ledger)
