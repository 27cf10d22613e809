"""A plan's balancing rule tells the plant how to meet what the forecast got wrong within a step.

Each flow has a cost for a kWh above its setpoint, and one for a kWh below it. They are the plan's
reduced costs, so the cheapest moves that close the balances are the best that the plan knows of.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hubsched_model import Array, Machine, Network, Period, Plan, Series, Site, Storage
from hubsched_model.counters import charged_peaks
from hubsched_model.markets import Market
from hubsched_model.penalty import money_unit
from hubsched_model.ports import GIVES, Port, sources
from hubsched_model.rule import (
    ceiling_columns,
    charged_networks,
    cost_columns,
    movable_ports,
    storage_value_column,
)
from hubsched_model.trading import spreads

from .memory import Memory
from .prices import fuel_prices, loss_per_hour, net_output_kw, with_co2

# Among moves that cost the same, the plant takes them in this order.
_SAVING, _NAMED, _FIRST, _SECOND, _MACHINE, _DUMPING = 0.5, 1.0, 3.0, 4.0, 8.0, 64.0
_TIE_SHARE = 1e-5
"""A rank adds this share of the money unit to a cost."""
_LOAD_STEP = 1e-4
_ON_POSITION_KW = 1e-3


def with_rule(site: Site, period: Period, memory: Memory, plan: Plan) -> Plan:
    """A plan without marginal costs gets a rule that holds only the order of the ties."""
    data = period.series
    tie, rule = _TIE_SHARE * money_unit(site, data), {}
    for unit in site.storages:
        column = storage_value_column(unit.name)
        rule[column] = plan.rule.get(column, data[0.0])
    for port in movable_ports(site):
        is_priced = plan.marginal_costs and not _comes_first(site, port, data)
        costs = _costs(site, port, plan, data) if is_priced else (data[0.0],) * 2
        ranks = _ranks(site, port, data)
        up, down = (cost.clip(min=0) + tie * rank for cost, rank in zip(costs, ranks, strict=True))
        if port.role == "weather":
            # It takes all that the weather gives, unless the plan curtails it.
            is_curtailed = plan.schedule[port.column] < port.most_kw(data) - 1e-6
            up = np.where(is_curtailed, up, tie * _SAVING - down)
        rule |= dict(zip(cost_columns(port), (up, down), strict=True))
    dearest = np.max([data[0.0], *rule.values()], axis=0)
    rule |= dict(_ceilings(site, period, memory, dearest))
    return replace(plan, rule={name: by_step.round(9) + 0.0 for name, by_step in rule.items()})


def _costs(site: Site, port: Port, plan: Plan, data: Series) -> tuple[Array, Array]:
    """Return what a kWh more and a kWh less cost, with each good at its marginal cost."""
    unit, marginal = port.unit, plan.marginal_costs
    if isinstance(unit, Machine) and port.role == "machine":
        prices = fuel_prices(site, data) | dict(marginal)
        load = plan.schedule[port.column] / (unit.greatest_size or 1.0)
        lower, now, higher = (
            loss_per_hour(unit, load + n * _LOAD_STEP, prices, data) for n in (-1, 0, 1)
        )
        step_kw = _LOAD_STEP * (unit.greatest_size or 1.0)
        return (higher - now) / step_kw, (lower - now) / step_kw
    price = with_co2(site, port.price, port.co2_kg_per_kwh, data)
    if isinstance(unit, Storage):
        kwh = 1 / unit.discharge_efficiency if port.sign == GIVES else unit.charge_efficiency
        price += kwh * plan.rule[storage_value_column(unit.name)]
    up = port.sign * (price - marginal[port.good])
    if isinstance(unit, Network) and unit.market:
        more, less = _imbalance_costs(unit.name, unit.market, plan, data)
        return (up + less, more - up) if port.sign == GIVES else (up + more, less - up)
    return up, -up


def _imbalance_costs(network: str, market: Market, plan: Plan, data: Series) -> tuple[Array, Array]:
    """Return what a kWh more and a kWh less of net export add to the imbalance."""
    is_firm = np.isfinite(data[market.position_kw])
    short, long = (is_firm * spread.clip(min=0) for spread in spreads(market, data))
    is_short, is_long = (
        plan.schedule[f"{network}.{side}_kw"] > _ON_POSITION_KW for side in ("short", "long")
    )
    return np.where(is_short, -short, long), np.where(is_long, -long, short)


def _floats(site: Site, good: str, data: Series) -> bool:
    """A storage floats on a good that no network could carry, as a buffer tank does on its loop."""
    imports_kw = sum(port.most_kw(data) for port in sources(site, "trade", good=good))
    return bool(np.max(imports_kw) <= site.demand_kw(good, data).min())


def _named_rank(site: Site, port: Port, data: Series) -> float | None:
    """A machine's rank counts for each kWh of the good that it is named for."""
    if not any(port.name in named for named in site.balancers.values()):
        return None
    unit, per_kwh = port.unit, {port.good: 1.0}
    if isinstance(unit, Machine):
        per_kwh = _per_input(unit, data) if port.role == "machine" else {}
    ranks = [
        _NAMED * (1 + named.index(port.name) / len(named)) * per_kwh[good]
        for good, named in site.balancers.items()
        if port.name in named and per_kwh.get(good)
    ]
    return min(ranks, default=None)


def _comes_first(site: Site, port: Port, data: Series) -> bool:
    is_floating = port.role == "storage" and _floats(site, port.good, data)
    return is_floating or _named_rank(site, port, data) is not None


def _ranks(site: Site, port: Port, data: Series) -> tuple[float, float]:
    if rank := _named_rank(site, port, data):
        return rank, rank
    if port.role == "dump":
        return _DUMPING, _SAVING
    if port.role == "weather":
        return _SAVING, _DUMPING
    if isinstance(port.unit, Machine):
        rank = _MACHINE * max(_per_input(port.unit, data).values())
    else:
        rank = _FIRST if (port.role == "storage") == _floats(site, port.good, data) else _SECOND
    return rank, rank


def _per_input(machine: Machine, data: Series) -> dict[str, float]:
    low, high = (net_output_kw(machine, data[load], data) for load in (0.0, machine.max_load))
    input_kw = machine.max_load * machine.greatest_size or 1.0
    return {good: float(np.abs(high[good] - low[good]).max()) / input_kw for good in low}


def _ceilings(
    site: Site, period: Period, memory: Memory, dearest: Array
) -> Iterator[tuple[str, Array]]:
    """The ceiling is the peak that is paid for. Passing it costs more than any other move."""
    state, data = period.start, period.series
    for network in charged_networks(site):
        charges = [peak for peak in charged_peaks(site) if peak.unit == network]
        free_kw = np.min([p.free_kw(state, data, memory.guide(p.name)) for p in charges], axis=0)
        cost = 2 * dearest + sum(peak.cost_per_kw for peak in charges) / data.step_hours
        holds = np.isfinite(free_kw)
        values = np.where(holds, free_kw, 0.0), holds * cost
        yield from zip(ceiling_columns(network), values, strict=True)
