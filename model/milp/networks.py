"""Trade with networks at two prices."""

import math

import numpy as np
import pyomo.environ as pyo

from ..problem import Period
from ..series import Array, Series
from ..site import Network, Site
from .emissions import add_emissions
from .storage import flow_limits_kw
from .terms import Block, Ledger, Opposites

_ROOM_KW = 1.0
"""A limit that is only derived must never bind, or it would show in the marginal cost."""


def add_network(block: Block, network: Network, ledger: Ledger) -> None:
    """cost_t = Δt·(import_t·buy_t - export_t·sell_t), never importing and exporting at once."""
    steps, hours = ledger.steps, ledger.step_hours
    buy, sell = ledger.values(network.buy_price), ledger.values(network.sell_price)
    site = ledger.site
    import_kw = ledger.each_step(lambda period: greatest_import_kw(site, network, period.series))
    export_kw = ledger.each_step(lambda period: _greatest_export_kw(site, network, period.series))
    block.import_kw = pyo.Var(steps, bounds=lambda _, t: (0, import_kw[t]))
    block.export_kw = pyo.Var(steps, bounds=lambda _, t: (0, export_kw[t]))

    def tempting_steps(period: Period) -> list[int]:
        """At other steps opposite flows gain nothing, and are netted after the solve."""
        pays = period.series[network.sell_price] > period.series[network.buy_price]
        found: list[int] = np.flatnonzero(
            pays[ledger.firsts] & (network.max_export_kw > 0)
        ).tolist()
        # With rows for every step, a model still fits when those steps have moved.
        return list(steps) if found and ledger.is_reusable else found

    tempting = ledger.shape(tempting_steps)
    block.importing = pyo.Var(tempting, within=pyo.Binary)
    block.import_mode = pyo.Constraint(
        tempting, rule=lambda b, t: b.import_kw[t] <= import_kw[t] * b.importing[t]
    )
    block.export_mode = pyo.Constraint(
        tempting, rule=lambda b, t: b.export_kw[t] <= export_kw[t] * (1 - b.importing[t])
    )
    ledger.opposites.append(Opposites(block.import_kw, block.export_kw, block.importing))

    ledger.supplies_kw[network.good].append(
        [block.import_kw[t] - block.export_kw[t] for t in steps]
    )
    ledger.costs.append(
        [hours * buy[t] * block.import_kw[t] - hours * sell[t] * block.export_kw[t] for t in steps]
    )
    add_emissions(ledger, network.co2_kg_per_kwh, block.import_kw)
    ledger.publish(f"{network.name}.import_kw", block.import_kw)
    ledger.publish(f"{network.name}.export_kw", block.export_kw)


def greatest_import_kw(site: Site, network: Network, series: Series) -> Array:
    """The connection's limit, or all that the rest of the site could take if that is less."""
    good = network.good
    takes_kw = sum(m.max_load * m.greatest_size for m in site.machines if m.input == good)
    takes_kw += sum(machine.auxiliary_kw(good) for machine in site.machines) + _ROOM_KW
    takes_kw += sum(flow_limits_kw(s, series.step)[0] for s in site.storages if s.good == good)
    for other in (other for other in site.networks if other.good == good and other != network):
        takes_kw += _through_kw(network.max_import_kw, other.max_export_kw)
    return np.minimum(site.demand_kw(good, series) + takes_kw, network.max_import_kw)


def _greatest_export_kw(site: Site, network: Network, series: Series) -> Array:
    """The connection's limit, or all that the rest of the site could give if that is less."""
    good, gives_kw = network.good, np.zeros(series.steps)
    for machine in site.machines:
        gives_kw += machine.greatest_output_kw(good, series)
    gives_kw += sum(flow_limits_kw(s, series.step)[1] for s in site.storages if s.good == good)
    for renewable in (renewable for renewable in site.renewables if renewable.good == good):
        gives_kw += renewable.greatest_size * series[renewable.yield_kw_per_m2]
    for other in (other for other in site.networks if other.good == good and other != network):
        gives_kw += _through_kw(other.max_import_kw, network.max_export_kw)
    return np.minimum(gives_kw, network.max_export_kw)


def _through_kw(import_kw: float, export_kw: float) -> float:
    """Flow from one network to another. Inputs on which an unlimited one pays are refused."""
    through_kw = min(import_kw, export_kw)
    return through_kw if math.isfinite(through_kw) else 0.0
