"""Readings that are well-formed, and still too unlikely to be let into the state."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from hubsched_model import HOUR, Series
from hubsched_model.counters import peaks
from hubsched_model.ports import GIVES, Port, ports_of, sinks

from ...forecast.timeline import Timeline
from ...inputs.site_file.signal_units import full_scale
from ...parsing import LARGEST_NUMBER, Fault, RefusedError
from ...parsing.units import Unit
from ..setup import Setup

_OVERLOAD, _MACHINE_OVERLOAD = 1.5, 2.0
"""Of a rating."""
_GROWTH = 5.0
"""Of all that the site is known to take."""
_BEYOND_C = 30.0
"""Of a tank's temperatures. One that stands unused may also come to that of its room."""


class Limit(NamedTuple):
    name: str
    least: float
    greatest: float
    what: str
    remedy: str = "Check the sensor and its scale."


def doubts(
    values: Mapping[str, float], setup: Setup, timelines: Mapping[str, Timeline], data: Series
) -> dict[str, Fault]:
    found: dict[str, Fault] = {}
    for own in limits(setup, timelines, data):
        if own.name in values and not own.least <= values[own.name] <= own.greatest:
            problem = f"is {values[own.name]:g}, {own.what}"
            found.setdefault(own.name, Fault("", None, own.name, problem, own.remedy))
    return found


def limits(setup: Setup, timelines: Mapping[str, Timeline], data: Series) -> Iterator[Limit]:
    yield from _stated(setup, timelines)
    yield from _rated(setup, data)
    # Before the first plan, a demand that follows from others is not known.
    with suppress(KeyError):
        yield from _of_peaks(setup, timelines, data)
    for name, storage in setup.service.layers.items():
        tank = setup.service.tanks[storage]
        low_c, high_c = sorted((tank.empty_c, tank.full_c))
        least_c, greatest_c = min(low_c - _BEYOND_C, -1), max(high_c + _BEYOND_C, 50)
        yield Limit(name, least_c, greatest_c, f"far outside a tank of {low_c:g} to {high_c:g} °C")


def _stated(setup: Setup, timelines: Mapping[str, Timeline]) -> Iterator[Limit]:
    """A column's `min` and `max` are in the unit of its files."""
    for name, own in setup.site_file.document.data.columns.items():
        factor = own.unit.factor if isinstance(own.unit, Unit) else 1.0
        if isinstance(own.unit, Unit) and own.unit.is_energy:
            line = timelines.get(name)
            row_s = line.ends_s[-1] - line.starts_s[-1] if line else setup.step.total_seconds()
            factor *= 3600 / float(row_s)
        remedy = f"Check the sensor, or change data.columns.{name}."
        if own.least > -LARGEST_NUMBER:
            least = own.least * factor
            yield Limit(name, least, math.inf, f"below its min of {least:g}", remedy)
        if own.greatest < LARGEST_NUMBER:
            greatest = own.greatest * factor
            yield Limit(name, -math.inf, greatest, f"above its max of {greatest:g}", remedy)


def _rated(setup: Setup, data: Series) -> Iterator[Limit]:
    def rating_kw(port: Port) -> float:
        try:
            return full_scale(setup.site_file, port.column, data)
        except (RefusedError, KeyError):
            return math.inf

    def beyond(name: str, rated_kw: float, times: float, sign: int = 0) -> Limit:
        most_kw = times * rated_kw if rated_kw > 0 else math.inf
        least_kw, greatest_kw = (
            -math.inf if sign > 0 else -most_kw,
            math.inf if sign < 0 else most_kw,
        )
        return Limit(name, least_kw, greatest_kw, f"far beyond its rating of {rated_kw:g} kW")

    for machine in setup.site.machines:
        for port in (port for port in ports_of(machine) if port.sign == GIVES):
            yield beyond(port.column, rating_kw(port) * max(machine.max_load, 1), _MACHINE_OVERLOAD)
    for net, pair in setup.site_file.signed_flows.items():
        for port in pair:
            # A meter also shows a flow in a direction that no plan may use.
            rated_kw = rating_kw(port) or max(map(rating_kw, pair))
            yield beyond(net, rated_kw, _OVERLOAD, port.sign)
            counters = (peak.name for peak in peaks(setup.site) if peak.column == port.column)
            yield from (beyond(name, rated_kw, _OVERLOAD) for name in (port.column, *counters))


def _of_peaks(setup: Setup, timelines: Mapping[str, Timeline], data: Series) -> Iterator[Limit]:
    """Where no limit is stated, since one wrong reading would count for a whole billing period."""
    site, settings = setup.site, setup.site_file.document.data
    for peak in (peak for peak in peaks(site) if peak.cost_per_kw):
        demands = [load.demand_kw for load in site.loads if load.good == peak.good]
        columns = [own for own in demands if isinstance(own, str) and own in timelines]
        takers = sinks(site, "machine", "storage", good=peak.good)
        taken_kw = sum(timelines[name].values.max() for name in columns)
        taken_kw += sum(data[own][0] for own in demands if own not in columns)
        # A storage without a rating could take its whole size in one short step.
        taken_kw += sum(port.most_kw(replace(data, step=HOUR))[0] for port in takers)
        keys = {n: f"data.columns.{n}.max" for n in columns}
        keys = {n: key for n, key in keys.items() if settings.column(n).greatest >= LARGEST_NUMBER}
        if any(own.name == peak.unit and own.max_import_kw == math.inf for own in site.networks):
            key = f"networks.{peak.unit}.max_import_kw"
            keys |= dict.fromkeys((peak.column, peak.name, f"{peak.unit}.net_kw"), key)
        known = (setup.site_file.initial_state.counters[peak.name], peak.expected_kw, taken_kw)
        for name, key in keys.items() if (known_kw := float(max(known))) else ():
            what = f"over {_GROWTH:g} times the {known_kw:g} kW that the site is known to take"
            yield Limit(name, -math.inf, _GROWTH * known_kw, what, f"If it is true, set {key}.")
