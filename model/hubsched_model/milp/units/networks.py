from functools import partial

import numpy as np
import pyomo.core as pyo

from ... import Array, Network, Period, Site
from ...ports import GIVES, Port, ports, ports_of
from ..build_context import Block, BuildContext, Opposites

_ROOM_KW = 1.0
"""A limit that is only derived must never bind, or it would show in the marginal cost."""


def add_network(block: Block, network: Network, context: BuildContext) -> None:
    """It never imports and exports at once."""
    steps, greatest_kw = context.steps, partial(greatest_flow_kw, context.site)
    import_kw, export_kw = (context.parameters(partial(greatest_kw, p)) for p in ports_of(network))
    block.import_kw = pyo.Var(steps, bounds=lambda _, t: (0, import_kw[t]))
    block.export_kw = pyo.Var(steps, bounds=lambda _, t: (0, export_kw[t]))

    is_two_way = network.max_export_kw and network.max_import_kw
    budgets = (b for b in context.site.allowances if f"{network.name}.import_kw" in b.of)
    rebate = sum(max(-(budget.cost_above or 0.0), 0.0) for budget in budgets)
    flows = [port.column for port in ports_of(network)]
    is_rewarded = any(limit.rewards(*flows) for limit in context.site.own_limits)

    def tempting_steps(period: Period) -> list[int]:
        """At other steps opposite flows gain nothing, and are netted after the solve."""
        pays = period.series[network.sell_price] > period.series[network.buy_price] - rebate
        paying = [t for t in steps if is_two_way and (pays[t] or is_rewarded)]
        # With rows for every step, a model still fits when those steps have moved.
        return list(steps) if paying and context.is_reusable else paying

    tempting = context.structure(tempting_steps)
    block.importing = pyo.Var(tempting, within=pyo.Binary)
    block.import_mode = pyo.Constraint(
        tempting, rule=lambda b, t: b.import_kw[t] <= import_kw[t] * b.importing[t]
    )
    block.export_mode = pyo.Constraint(
        tempting, rule=lambda b, t: b.export_kw[t] <= export_kw[t] * (1 - b.importing[t])
    )
    context.opposites.append(Opposites(block.import_kw, block.export_kw, block.importing))
    context.publish(network.name, import_kw=block.import_kw, export_kw=block.export_kw)


def greatest_flow_kw(site: Site, port: Port, period: Period) -> Array:
    """Return the port's limit, or all that the rest of the site could take or give if less."""
    series, limit_kw = period.series, port.most_kw(period.series)
    rest_kw = site.demand_kw(port.good, series) + _ROOM_KW if port.sign == GIVES else series[0.0]
    positions = (market.position_kw for n, market in site.markets if n.good == port.good)
    firm_kw = sum(np.abs(np.nan_to_num(series[name])) for name in positions)
    for partner in ports(site, good=port.good):
        if partner.sign != port.sign and partner.unit != port.unit and partner.role != "dump":
            # An unlimited flow between networks pays only up to a position: more is refused.
            through_kw = np.minimum(partner.most_kw(series), limit_kw)
            rest_kw += np.where(np.isfinite(through_kw), through_kw, firm_kw)
    for limit in (own for own in site.own_limits if own.rewards(port.column)):
        # A limit can ask for a flow that nothing takes.
        bounds = np.abs([series[bound] for _, bound in limit.sides]).max(axis=0)
        rest_kw += bounds / abs(dict(limit.terms)[port.column]) * (port.sign == GIVES)
    return np.minimum(rest_kw, limit_kw)
