"""Positions are settled again, and each reserve is held against what its units have to spare."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np

from .. import HOUR, Array, Machine, Network, Period, Series, Site, Storage
from ..markets import ACTIVATION, DOWN, IMBALANCE, RESERVE, UP, WAY_NAMES, Market, Reserve
from .findings import Checker, Violation, size_of
from .machines import full_load_kw, least_output_kw
from .storage import levels_before_kwh

_Held = list[tuple[Array, float]]
"""Each reserve takes so many kW of a unit, which must last for so many hours."""


def _networks(site: Site) -> dict[str, Network]:
    return {unit.name: unit for unit in site.units if isinstance(unit, Network)}


def _net_export_kw(network: str, schedule: Series) -> Array:
    return schedule[f"{network}.export_kw"] - schedule[f"{network}.import_kw"]


def market_costs(site: Site, data: Series, schedule: Series) -> dict[tuple[str, str], Array]:
    hours, items, networks = schedule.step_hours, {}, _networks(site)
    for name, network in networks.items():
        if market := network.market:
            short_kw, long_kw = schedule[f"{name}.short_kw"], schedule[f"{name}.long_kw"]
            bought = short_kw * data[market.short_price] - long_kw * data[market.long_price]
            items[name, IMBALANCE] = hours * (bought - (short_kw - long_kw) * data[market.price])
    for reserve in site.reserves:
        name, market = reserve.name, networks[reserve.network].market
        offered_kw = schedule[f"{name}.offered_kw"]
        items[name, RESERVE] = -hours * data[reserve.price_per_kw_hour] * offered_kw
        if market and reserve.activation_price is not None:
            lost = data[market.price] - data[reserve.activation_price]
            items[name, ACTIVATION] = hours * lost * schedule[f"{name}.activated_kw"]
    return items


def audit_position(
    site: Site, name: str, market: Market, period: Period, schedule: Series
) -> Iterator[Violation]:
    check, traded_kw = Checker(name, schedule), _net_export_kw(name, schedule)
    for reserve in site.reserves:
        if reserve.network == name and reserve.activation:
            traded_kw = traded_kw - schedule[f"{reserve.name}.activated_kw"]
    given_kw = period.series[market.position_kw]
    position_kw = np.where(np.isnan(given_kw), traded_kw, given_kw)
    yield from check.equal("position is misstated", schedule[f"{name}.position_kw"], position_kw)
    for side, off_kw in (("short", position_kw - traded_kw), ("long", traded_kw - position_kw)):
        stated_kw = schedule[f"{name}.{side}_kw"]
        yield from check.equal(f"{side} is misstated", stated_kw, np.maximum(off_kw, 0.0))


def audit_reserves(site: Site, period: Period, schedule: Series) -> Iterator[Violation]:
    for reserve in site.reserves:
        yield from _audit_offer(site, reserve, period, schedule)
    goods = dict.fromkeys(_networks(site)[reserve.network].good for reserve in site.reserves)
    for unit, good, way in ((u, g, w) for g in goods for u in site.units for w in (UP, DOWN)):
        if not (held := _held(site, unit.name, good, way, schedule)):
            continue
        check, held_kw = Checker(unit.name, schedule), sum(kw for kw, _ in held)
        rule = f"lacks room for its {WAY_NAMES[way]}ward reserve"
        if isinstance(unit, Machine):
            moved_kw = held_kw * _moved_per_kw(unit, good, period.series)
            yield from check.at_most(rule, moved_kw, _range_kw(unit, good, way, period, schedule))
        elif isinstance(unit, Storage):
            yield from _audit_stored(unit, way, held, period, schedule)
        elif isinstance(unit, Network):
            limit_kw = period.series[unit.max_export_kw if way == UP else unit.max_import_kw]
            yield from check.at_most(
                rule, held_kw + way * _net_export_kw(unit.name, schedule), limit_kw
            )


def reserved_output_kw(
    site: Site, unit: Machine, good: str, data: Series, schedule: Series
) -> Array:
    held_kw = sum((kw for kw, _ in _held(site, unit.name, good, UP, schedule)), data[0.0])
    return held_kw * _moved_per_kw(unit, good, data) if held_kw.any() else held_kw


def _holders(site: Site, reserve: Reserve) -> list[str]:
    return [unit.name for unit in site.units if unit.name in reserve.units]


def _held_kw(reserve: Reserve, unit: str, way: int, schedule: Series) -> Array:
    return schedule[f"{reserve.name}.{unit}_{WAY_NAMES[way]}_kw"]


def _held(site: Site, unit: str, good: str, way: int, schedule: Series) -> _Held:
    """A network carries all that the units hold."""
    found = []
    for reserve in site.reserves:
        if way in reserve.ways and _networks(site)[reserve.network].good == good:
            names = [name for name in _holders(site, reserve) if unit in (name, reserve.network)]
            found += [(_held_kw(reserve, n, way, schedule), reserve.sustain / HOUR) for n in names]
    return found


def _audit_offer(
    site: Site, reserve: Reserve, period: Period, schedule: Series
) -> Iterator[Violation]:
    name, data, check = reserve.name, period.series, Checker(reserve.name, schedule)
    offered_kw, lacking_kw = schedule[f"{name}.offered_kw"], schedule[f"{name}.lacking_kw"]
    promised_kw, sold_kw = offered_kw + lacking_kw, data[reserve.sold_kw]
    yield from check.at_most("is negative", 0.0, np.minimum(offered_kw, lacking_kw))
    due_kw = np.where(np.isnan(sold_kw), promised_kw, sold_kw)
    yield from check.equal("is not what was sold", promised_kw, due_kw)
    if reserve.block and reserve.block > data.step:
        times = (data.time(index).astimezone(site.timezone) for index in range(data.steps))
        blocks, due_kw = [_block_of(time, reserve.block) for time in times], promised_kw.copy()
        for t in range(1, data.steps):
            if blocks[t] == blocks[t - 1] and math.isnan(sold_kw[t]) and math.isnan(sold_kw[t - 1]):
                due_kw[t] = promised_kw[t - 1]
        yield from check.equal("changes within a block", promised_kw, due_kw)
    called_kw = data[reserve.activation or 0.0] * offered_kw
    if reserve.activation:
        yield from check.equal(
            "activation is misstated", schedule[f"{name}.activated_kw"], called_kw
        )
    for way in reserve.ways:
        each_kw = [_held_kw(reserve, unit, way, schedule) for unit in _holders(site, reserve)]
        yield from check.at_most("is negative", 0.0, np.min([data[0.0], *each_kw], axis=0))
        uncalled_kw = offered_kw - np.maximum(way * called_kw, 0.0)
        yield from check.equal("is not held", sum(each_kw, data[0.0]), uncalled_kw)


def _block_of(local: datetime, length: timedelta) -> tuple[object, ...]:
    """A block of over an hour takes in the hour that the clocks repeat."""
    since_midnight = timedelta(hours=local.hour, minutes=local.minute, seconds=local.second)
    return local.date(), since_midnight // length, local.utcoffset() if length <= HOUR else None


def _range_kw(unit: Machine, good: str, way: int, period: Period, schedule: Series) -> Array:
    name, data, on = unit.name, period.series, schedule[f"{unit.name}.on"]
    output = next((output for output in unit.outputs if output.good == good), None)
    if output is None:
        share = unit.min_load if way == UP else unit.max_load * data[unit.capacity_fraction]
        room_kw: Array = way * (schedule[f"{name}.input_kw"] - on * share * size_of(unit))
        return room_kw if unit.input == good else data[0.0]
    used_kw = schedule[f"{name}.{good}_kw"] - schedule[f"{name}.{good}_dissipated_kw"]
    if way == UP:
        return on * full_load_kw(unit, good, data) - used_kw
    if output.can_dissipate:
        return used_kw
    above_least_kw: Array = used_kw - on * least_output_kw(unit, output, data).clip(min=0)
    return above_least_kw


def _moved_per_kw(unit: Machine, good: str, data: Series) -> Array | float:
    """Its own auxiliary takes back a part of what a machine adds."""
    aux, output = unit.auxiliary, next((out for out in unit.outputs if out.good == good), None)
    if aux is None or output is None or aux.good != good:
        return 1.0
    made_kw = full_load_kw(unit, good, data) - least_output_kw(unit, output, data)
    loads = (unit.max_load * data[unit.capacity_fraction] - unit.min_load).clip(min=0)
    net_share = 1 - aux.per_input * loads * size_of(unit) / made_kw.clip(min=1e-9)
    moved: Array = 1 / net_share.clip(min=1e-3)
    return moved


def _audit_stored(
    unit: Storage, way: int, held: _Held, period: Period, schedule: Series
) -> Iterator[Violation]:
    name, size_kwh, check = unit.name, size_of(unit), Checker(unit.name, schedule)
    net_kw = schedule[f"{name}.discharge_kw"] - schedule[f"{name}.charge_kw"]
    if way == UP:
        most_kw, per_kwh = unit.max_discharge_kw, unit.max_discharge_kw_per_kwh
        limit, loss = unit.min_soc, 1 / unit.discharge_efficiency
    else:
        most_kw, per_kwh = unit.max_charge_kw, unit.max_charge_kw_per_kwh
        limit, loss = unit.max_soc, unit.charge_efficiency
    by_size_kw = per_kwh * size_kwh if math.isfinite(per_kwh) else math.inf
    limits_kw = np.minimum(period.series[most_kw], by_size_kw)
    called_kw, duty = sum(kw for kw, _ in held) + way * net_kw, f"its {WAY_NAMES[way]}ward reserve"
    yield from check.at_most(f"lacks power for {duty}", called_kw, limits_kw)
    before_kwh, after_kwh = (
        np.maximum(way * (levels_kwh - limit * size_kwh), 0.0)
        for levels_kwh in (levels_before_kwh(unit, period, schedule), schedule[f"{name}.soc_kwh"])
    )
    share = min(min(hours for _, hours in held) / schedule.step_hours, 1.0)
    least_kwh = np.minimum(before_kwh + share * (after_kwh - before_kwh), after_kwh)
    needed_kwh = loss * sum(kw * hours for kw, hours in held)
    yield from check.at_most(f"cannot sustain {duty}", needed_kwh, least_kwh)
