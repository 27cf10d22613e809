"""Trade with networks at two prices."""

import math

import numpy as np
import pyomo.environ as pyo

from ..site import Network
from .storage import flow_limits_kw
from .terms import Block, Ledger


def add_network(block: Block, network: Network, ledger: Ledger) -> None:
    """cost_t = Δt·(import_t·buy_t - export_t·sell_t), never importing and exporting at once."""
    steps, hours = ledger.steps, ledger.step_hours
    buy, sell = ledger.values(network.buy_price), ledger.values(network.sell_price)
    import_kw, export_kw = _trade_limits_kw(network, ledger)
    block.import_kw = pyo.Var(steps, bounds=lambda _, t: (0, import_kw[t]))
    block.export_kw = pyo.Var(steps, bounds=lambda _, t: (0, export_kw[t]))

    # At other steps opposite flows gain nothing, and are netted after the solve.
    tempting = [t for t in steps if sell[t] > buy[t] and export_kw[t] > 0]
    block.importing = pyo.Var(tempting, within=pyo.Binary)
    block.import_mode = pyo.Constraint(
        tempting, rule=lambda b, t: b.import_kw[t] <= import_kw[t] * b.importing[t]
    )
    block.export_mode = pyo.Constraint(
        tempting, rule=lambda b, t: b.export_kw[t] <= export_kw[t] * (1 - b.importing[t])
    )

    ledger.supplies_kw[network.good].append(
        [block.import_kw[t] - block.export_kw[t] for t in steps]
    )
    ledger.costs.append(
        [hours * buy[t] * block.import_kw[t] - hours * sell[t] * block.export_kw[t] for t in steps]
    )
    ledger.publish(f"{network.name}.import_kw", block.import_kw)
    ledger.publish(f"{network.name}.export_kw", block.export_kw)


def _trade_limits_kw(network: Network, ledger: Ledger) -> tuple[list[float], list[float]]:
    """The connection's limits, or all that the rest of the site could take and give if less."""
    site, series, good = ledger.site, ledger.period.series, network.good
    takes_kw, gives_kw = site.demand_kw(good, series), np.zeros(series.steps)
    for machine in site.machines:
        size_kw = machine.greatest_size
        if machine.input == good:
            takes_kw += machine.max_load * size_kw
        for output in (output for output in machine.outputs if output.good == good):
            gives_kw += series[output.per_input] * machine.max_load * size_kw
            gives_kw += max(output.per_size, 0) * size_kw + max(output.offset_kw, 0)
    for storage in (storage for storage in site.storages if storage.good == good):
        charge_kw, discharge_kw = flow_limits_kw(storage, ledger)
        takes_kw += charge_kw
        gives_kw += discharge_kw
    for renewable in (renewable for renewable in site.renewables if renewable.good == good):
        gives_kw += renewable.greatest_size * series[renewable.yield_kw_per_m2]
    for other in (other for other in site.networks if other.good == good and other != network):
        takes_kw += _through_kw(network.max_import_kw, other.max_export_kw)
        gives_kw += _through_kw(other.max_import_kw, network.max_export_kw)
    return (
        np.minimum(takes_kw, network.max_import_kw).tolist(),
        np.minimum(gives_kw, network.max_export_kw).tolist(),
    )


def _through_kw(import_kw: float, export_kw: float) -> float:
    """Flow from one network to another. Inputs on which an unlimited one pays are refused."""
    through_kw = min(import_kw, export_kw)
    return through_kw if math.isfinite(through_kw) else 0.0
