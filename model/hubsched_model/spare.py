"""A unit's spare power is stated here alone, for reserves, `spare_kw` and forecast errors.

The same arithmetic serves a schedule's numbers and the MILP's expressions.
"""

from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from . import HOUR, Array, Machine, Network, Output, Profile, Series, Site, Storage, Unit
from .markets import DOWN, UP

Values = NDArray[Any]
"""There is a number or an expression for each step."""
_LEAST_NET_SHARE = 1e-3


class Operation(Protocol):
    site: Site
    step_hours: float

    def column(self, name: str) -> Values: ...

    def data(self, read: Callable[[Series], Array]) -> Values: ...

    def size(self, unit: Storage) -> Any: ...

    def running_kw(self, machine: Machine) -> Values: ...

    def leeway_kwh(self, storage: Storage, way: int) -> Values:
        """Return how far its level can fall, or rise: at the start, and then after each step."""


class Room(NamedTuple):
    """All that a unit promises in one direction must fit into each of its rooms."""

    amount: Values
    per_kw: Values | float = 1.0
    is_energy: bool = False

    def taken_by(self, kw: Any, hours: float) -> Values:
        taken: Values = self.per_kw * (hours if self.is_energy else 1.0) * kw
        return taken


def rooms(unit: Unit, good: str, way: int, operation: Operation) -> list[Room]:
    """Up is more of the good for the site. For a network, it is more for the other side."""
    match unit:
        case Machine():
            return list(_machine_rooms(unit, good, way, operation))
        case Storage():
            return list(_storage_rooms(unit, way, operation))
        case Network():
            limit_kw = unit.max_export_kw if way == UP else unit.max_import_kw
            return _within(limit_kw, way * net_export_kw(unit, operation.column), operation)
    raise TypeError(f"A {type(unit).__name__} has no spare power.")


def net_export_kw(network: Network, column: Callable[[str], Values]) -> Values:
    net_kw: Values = column(f"{network.name}.export_kw") - column(f"{network.name}.import_kw")
    return net_kw


def _within(limit_kw: Profile, flow_kw: Values, operation: Operation) -> list[Room]:
    if limit_kw == np.inf:
        return []
    return [Room(operation.data(lambda series: series[limit_kw]) - flow_kw)]


def _machine_rooms(machine: Machine, good: str, way: int, operation: Operation) -> Iterator[Room]:
    name, running_kw = machine.name, operation.running_kw(machine)
    if (output := machine.output(good)) is None:
        input_kw = operation.column(f"{name}.input_kw")
        if way == UP:
            yield Room(input_kw - machine.min_load * running_kw)
        else:
            yield Room(operation.data(machine.load_limit) * running_kw - input_kw)
        return
    used_kw = operation.column(f"{name}.{good}_kw")
    used_kw = used_kw - operation.column(f"{name}.{good}_dissipated_kw")
    per_kw: Values | float = 1.0
    if (aux := machine.auxiliary) and aux.good == good and aux.per_input:
        per_kw = operation.data(partial(_gross_per_net, machine, output, aux.per_input))
    if way == UP or not output.can_dissipate:
        line = partial(machine.full_load_line if way == UP else partial(_least, machine), output)
        per_size, offset_kw = (operation.data(partial(_term, line, term)) for term in (0, 1))
        limit_kw = per_size * running_kw + offset_kw * operation.column(f"{name}.on")
        yield Room(limit_kw - used_kw if way == UP else used_kw - limit_kw, per_kw)
    if way == DOWN:
        yield Room(used_kw, per_kw)


def _term(line: Callable[[Series], tuple[Array, Array]], term: int, series: Series) -> Array:
    return line(series)[term]


def _least(machine: Machine, output: Output, series: Series) -> tuple[Array, Array]:
    """Return the least that it makes while it runs, as `full_load_line` does the most."""
    limit = machine.load_limit(series)
    bends = (np.minimum(max(x, machine.min_load), limit) for x, _ in output.curve)
    loads = (series[machine.min_load], limit, *bends)
    per_size = reduce(np.minimum, (output.per_size_at(load, series) for load in loads))
    return per_size, series[output.factor] * output.offset_kw


def _gross_per_net(machine: Machine, output: Output, own_use: float, series: Series) -> Array:
    """A machine that takes some of its own output must move further than the site does."""
    made = machine.full_load_line(output, series)[0] - _least(machine, output, series)[0]
    used = own_use * (machine.load_limit(series) - machine.min_load).clip(min=0)
    gross: Array = 1 / (1 - used / made.clip(min=1e-9)).clip(min=_LEAST_NET_SHARE)
    return gross


def power_limits(storage: Storage, way: int) -> tuple[Profile, float]:
    """Return its limit in kW, and that in kW per kWh of its size."""
    if way == UP:
        return storage.max_discharge_kw, storage.max_discharge_kw_per_kwh
    return storage.max_charge_kw, storage.max_charge_kw_per_kwh


def _storage_rooms(storage: Storage, way: int, operation: Operation) -> Iterator[Room]:
    name, leeway_kwh = storage.name, operation.leeway_kwh(storage, way)
    net_kw = operation.column(f"{name}.discharge_kw") - operation.column(f"{name}.charge_kw")
    limit_kw, per_kwh = power_limits(storage, way)
    kwh_per_kwh = 1 / storage.discharge_efficiency if way == UP else storage.charge_efficiency
    yield from _within(limit_kw, way * net_kw, operation)
    if per_kwh != np.inf:
        yield Room(-way * net_kw + np.full(net_kw.size, per_kwh * operation.size(storage)))
    yield Room(leeway_kwh[1:], kwh_per_kwh, is_energy=True)
    held = (r for r in operation.site.reserves if name in r.units and way in r.ways)
    share = min((reserve.sustain / HOUR for reserve in held), default=np.inf) / operation.step_hours
    if share < 1:
        # A call at the step's start is over before the level has got to where the step ends.
        early_kwh = (1 - share) * leeway_kwh[:-1] + share * leeway_kwh[1:]
        yield Room(early_kwh, kwh_per_kwh, is_energy=True)
