"""Assemble the families. Design and operation differ only in whether a size is a variable."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pyomo.environ as pyo

from ..problem import Period
from ..series import Series
from ..site import Site
from .balance import add_balance
from .investment import add_investment
from .machines import add_machine
from .networks import add_network
from .renewables import add_renewable
from .storage import add_storage
from .terms import Block, Capacity, Expr, Ledger


@dataclass(frozen=True)
class Milp:
    site: Site
    model: Block
    capacities: dict[str, Capacity]
    periods: list[tuple[Block, Ledger]]

    def relax_operation(self) -> None:
        """Let every binary but those of the investment take fractions."""
        for block, _ in self.periods:
            for variable in block.component_data_objects(pyo.Var):
                if variable.is_binary():
                    variable.domain = pyo.UnitInterval

    def commitment(self, schedules: Sequence[Series]) -> Iterator[tuple[Expr, float]]:
        """The on/off variables that the schedules cover, one for each period, with their values."""
        for (block, ledger), schedule in zip(self.periods, schedules, strict=True):
            offset = schedule.index(ledger.period.series.start)
            for machine in self.site.machines:
                # A candidate that is missing from the schedule was not built.
                statuses = schedule.columns.get(f"{machine.name}.on", schedule[0.0])
                for t in ledger.steps:
                    if 0 <= offset + t < schedule.steps:
                        on = block.machine[machine.name].on[t]
                        yield on, min(float(statuses[offset + t]), on.ub)


def build(site: Site, periods: Sequence[Period]) -> Milp:
    """All constraints, and no objective yet."""
    model = pyo.ConcreteModel()
    capacities = add_investment(model, site)
    model.period = pyo.Block(range(len(periods)))
    parts = [(model.period[index], Ledger(site, period)) for index, period in enumerate(periods)]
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
    add_balance(block, ledger)
