"""A schedule is settled against its positions, and its reserves are shared among the units."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta, tzinfo

import numpy as np

from . import HOUR, Array, Flags, Machine, Network, Series, Site, State, Storage
from .local_time import local_s
from .markets import UP, Market, Reserve
from .spare import net_export_kw, rooms


def block_starts(series: Series, length: timedelta | None, zone: tzinfo) -> Flags:
    """Flag the steps that begin a product or a block, as counted from local midnight.

    Up to an hour, the hour that the clocks repeat has its own. Longer ones follow the wall clock.
    """
    if length is None or length <= series.step:
        return np.ones(series.steps, bool)
    starts_s = series.starts_s
    walls_s = local_s(np.append(starts_s[0] - series.step // timedelta(seconds=1), starts_s), zone)
    numbers, into_s = np.divmod(walls_s, length // timedelta(seconds=1))
    begins: Flags = (np.diff(numbers) != 0) | ((np.diff(into_s) < 0) & (length <= HOUR))
    return begins


def with_columns(series: Series, columns: Mapping[str, Array]) -> Series:
    return replace(series, columns={**series.columns, **columns}) if columns else series


def uncalled(site: Site, series: Series) -> Series:
    """No plan knows when a reserve will be called."""
    return with_columns(series, {r.activation: series[0.0] for r in site.reserves if r.activation})


def uncommitted(site: Site, series: Series) -> Series:
    """Open every position and every offer."""
    names = [market.position_kw for _, market in site.markets]
    names += [reserve.sold_kw for reserve in site.reserves]
    return with_columns(uncalled(site, series), dict.fromkeys(names, series[np.nan]))


def spreads(market: Market, data: Series) -> tuple[Array, Array]:
    """Return what a kWh short and a kWh long cost beyond the auction's price."""
    price = data[market.price]
    return data[market.short_price] - price, price - data[market.long_price]


def traded_kw(site: Site, network: Network, column: Callable[[str], Array]) -> Array:
    """What a reserve was called for is no deviation from the position."""
    called = (r for r in site.reserves if r.network == network.name and r.activation)
    net_kw: Array = net_export_kw(network, column)
    return net_kw - sum(column(f"{reserve.name}.activated_kw") for reserve in called)


def settled(site: Site, data: Series, schedule: Series) -> tuple[Series, Array]:
    """Add the markets' columns. Return also what imbalance and activations cost in each step.

    In an open step, the position is what flows.
    """
    columns, per_hour = {}, data[0.0]
    for network, market in site.markets:
        name, given_kw = network.name, data[market.position_kw]
        net_kw = traded_kw(site, network, schedule.__getitem__)
        columns[f"{name}.position_kw"] = kw = np.where(np.isnan(given_kw), net_kw, given_kw)
        for side, sign, spread in zip(
            ("short", "long"), (1, -1), spreads(market, data), strict=True
        ):
            columns[f"{name}.{side}_kw"] = off_kw = (sign * (kw - net_kw)).clip(min=0).round(9)
            per_hour += spread * off_kw
        for reserve in site.reserves:
            if reserve.network == name and reserve.activation_price is not None:
                premium = data[reserve.activation_price] - data[market.price]
                per_hour -= premium * schedule[f"{reserve.name}.activated_kw"]
    return with_columns(schedule, columns), data.step_hours * per_hour


def promised_kw(reserve: Reserve, schedule: Series) -> Array:
    return schedule[f"{reserve.name}.offered_kw"] + schedule[f"{reserve.name}.lacking_kw"]


def still_held(reserve: Reserve, way: int, data: Series) -> Array:
    """Return the share of the offer that is not called in this direction."""
    return 1 - np.maximum(way * data[reserve.activation or 0.0], 0.0)


@dataclass
class _Scheduled:
    site: Site
    state: State
    series: Series
    schedule: Series
    step_hours: float

    def column(self, name: str) -> Array:
        return self.schedule[name]

    def data(self, read: Callable[[Series], Array]) -> Array:
        return read(self.series)

    def size(self, unit: Storage) -> float:
        return unit.greatest_size

    def running_kw(self, machine: Machine) -> Array:
        return machine.greatest_size * self.schedule[f"{machine.name}.on"]

    def leeway_kwh(self, storage: Storage, way: int) -> Array:
        name = storage.name
        levels_kwh = np.append(self.state.soc_kwh[name], self.schedule[f"{name}.soc_kwh"])
        limit_kwh = storage.least_kwh if way == UP else storage.fullest_kwh
        leeway_kwh: Array = way * (levels_kwh - limit_kwh)
        return leeway_kwh.clip(min=0)


class Holdings:
    """It shares out the spare power of a schedule that no solver made, first come first served."""

    def __init__(self, site: Site, state: State, data: Series, schedule: Series) -> None:
        self._site, self._data, self._schedule = site, data, schedule
        self._operation = _Scheduled(site, state, data, schedule, data.step_hours)
        self._claims: dict[tuple[str, str, int], list[tuple[Array, float]]] = {}

    def reserve_columns(self, reserve: Reserve) -> dict[str, Array]:
        """Hold what is sold, or what the schedule has promised, as far as there is room."""
        site, data, hours = self._site, self._data, reserve.sustain / HOUR
        network, units = site.network_of(reserve), site.holders(reserve)
        sold_kw, good = data[reserve.sold_kw], network.good
        offered_kw = wanted_kw = np.where(
            np.isnan(sold_kw), promised_kw(reserve, self._schedule), sold_kw
        )
        free_kw = {
            (u.name, w): self._free_kw(u, good, w, hours) for u in units for w in reserve.ways
        }
        for way in reserve.ways:
            most_kw = sum((free_kw[unit.name, way] for unit in units), data[0.0])
            most_kw = np.minimum(most_kw, self._free_kw(network, good, way, hours))
            share = still_held(reserve, way, data)
            offered_kw = np.minimum(
                offered_kw, np.divide(most_kw, share, data[np.inf], where=share > 0)
            )
        columns = {"offered_kw": offered_kw, "lacking_kw": wanted_kw - offered_kw}
        if reserve.activation:
            columns["activated_kw"] = data[reserve.activation] * offered_kw
        columns = {f"{reserve.name}.{quantity}": kw for quantity, kw in columns.items()}
        for way in reserve.ways:
            left_kw = still_held(reserve, way, data) * offered_kw
            self._claims.setdefault((network.name, good, way), []).append((left_kw, hours))
            rooms_kw = {reserve.held_column(u.name, way): free_kw[u.name, way] for u in units}
            columns |= self._shared(left_kw, rooms_kw)
            for unit in units:
                held_kw = columns[reserve.held_column(unit.name, way)]
                self._claims.setdefault((unit.name, good, way), []).append((held_kw, hours))
        return columns

    def _shared(self, left_kw: Array, rooms_kw: Mapping[str, Array]) -> dict[str, Array]:
        """What the schedule has a unit hold comes first, since that leaves room for the others."""
        held_kw = dict.fromkeys(rooms_kw, self._data[0.0])
        stated_kw = {
            name: self._schedule.columns.get(name, held_kw[name]).clip(0, room_kw)
            for name, room_kw in rooms_kw.items()
        }
        for name, most_kw in (*stated_kw.items(), *rooms_kw.items()):
            more_kw = np.minimum(left_kw, most_kw - held_kw[name])
            held_kw[name], left_kw = held_kw[name] + more_kw, left_kw - more_kw
        return held_kw

    def in_hand_kw(self, good: str) -> Array:
        makers = (machine for machine in self._site.machines if machine.output(good))
        return sum((self._left(m, good, UP)[0][0] for m in makers), self._data[0.0])

    def _free_kw(
        self, unit: Machine | Storage | Network, good: str, way: int, hours: float
    ) -> Array:
        each_kw = (
            left / np.maximum(per_kw, 1e-12) for left, per_kw in self._left(unit, good, way, hours)
        )
        free_kw: Array = np.min([self._data[np.inf], *each_kw], axis=0).clip(min=0)
        return free_kw

    def _left(
        self, unit: Machine | Storage | Network, good: str, way: int, hours: float = 0.0
    ) -> list[tuple[Array, Array]]:
        """Return what is left of each room, and how much of it a kW for so long would take."""
        claims = self._claims.get((unit.name, good, way), ())
        return [
            (
                room.amount - sum(room.taken_by(*claim) for claim in claims),
                room.taken_by(1.0, hours),
            )
            for room in rooms(unit, good, way, self._operation)
        ]
