"""A reading can be well-formed, and still too unlikely to be let into the state."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hubsched_model import HOUR, Profile, Series
from hubsched_model.counters import charged_peaks, peaks
from hubsched_model.ports import GIVES, Port, ports_of, sinks

from ...forecast.timeline import Timeline
from ...inputs.site_file.ranges import limited_values
from ...inputs.site_file.signal_units import full_scale
from ...parsing import LARGEST_NUMBER, Fault, RefusedError
from ...parsing.units import Unit
from ..setup import Setup

_OVERLOAD, _MACHINE_OVERLOAD = 1.5, 2.0
_MAX_GROWTH = 5.0
_TANK_MARGIN_C = 30.0
_CHECK_THE_SENSOR = "Check the sensor and its scale."


class Limit(NamedTuple):
    name: str
    least: float
    greatest: float
    what: str
    remedy: str = _CHECK_THE_SENSOR
    convert: Callable[[Any], Any] = float
    """It turns a reading into the quantity that is limited."""


def doubts(
    values: Mapping[str, float], setup: Setup, timelines: Mapping[str, Timeline], data: Series
) -> dict[str, Fault]:
    faults: dict[str, Fault] = {}
    for name, least, greatest, what, remedy, convert in _limits(setup, timelines, data):
        if name in values and not least <= convert(values[name]) <= greatest:
            faults.setdefault(name, Fault("", None, name, f"is {values[name]:g}, {what}", remedy))
    for limited in limited_values(setup.site_file.document):
        if (name := limited.column or "") in values and (
            fault := limited.beyond(np.array([values[name]]))
        ):
            faults.setdefault(name, Fault("", None, name, fault[0], _CHECK_THE_SENSOR))
    return faults


def _limits(setup: Setup, timelines: Mapping[str, Timeline], data: Series) -> Iterator[Limit]:
    yield from _stated(setup, timelines)
    yield from _rated(setup, data)
    # Before the first plan, a demand that follows from others is not known.
    with suppress(KeyError):
        yield from _of_peaks(setup, timelines, data)
    for name, storage in setup.service.layers.items():
        tank = setup.service.tanks[storage]
        low_c, high_c = sorted((tank.empty_c, tank.full_c))
        # A tank that stands unused may also come to the temperature of its room.
        least_c, greatest_c = min(low_c - _TANK_MARGIN_C, -1), max(high_c + _TANK_MARGIN_C, 50)
        yield Limit(name, least_c, greatest_c, f"far outside a tank of {low_c:g} to {high_c:g} °C")


def _stated(setup: Setup, timelines: Mapping[str, Timeline]) -> Iterator[Limit]:
    """A column's `min` and `max` are in the unit of its files."""
    for name, column in setup.site_file.document.data.columns.items():
        unit = column.unit if isinstance(column.unit, Unit) else None
        factor, offset = (unit.factor, unit.offset) if unit else (1.0, 0.0)
        if unit and unit.is_energy:
            line = timelines.get(name)
            row_s = line.ends_s[-1] - line.starts_s[-1] if line else setup.step.total_seconds()
            factor *= 3600 / float(row_s)
        remedy = f"Check the sensor, or change data.columns.{name}."
        if column.least > -LARGEST_NUMBER:
            least = column.least * factor + offset
            yield Limit(name, least, math.inf, f"below its min of {least:g}", remedy)
        if column.greatest < LARGEST_NUMBER:
            greatest = column.greatest * factor + offset
            yield Limit(name, -math.inf, greatest, f"above its max of {greatest:g}", remedy)


def _rated(setup: Setup, data: Series) -> Iterator[Limit]:
    def rating_kw(port: Port) -> float:
        try:
            return full_scale(setup.site_file, port.column, data)
        except (RefusedError, KeyError):
            return math.inf

    def beyond(name: str, rated_kw: float, times: float, sign: int = 0) -> Limit:
        most_kw = times * rated_kw if rated_kw > 0 else math.inf
        least_kw = -math.inf if sign > 0 else -most_kw
        greatest_kw = math.inf if sign < 0 else most_kw
        return Limit(name, least_kw, greatest_kw, f"far beyond its rating of {rated_kw:g} kW")

    for machine in setup.site.machines:
        for port in ports_of(machine):
            if port.sign == GIVES:
                rated_kw = rating_kw(port) * max(machine.max_load, 1)
                yield beyond(port.column, rated_kw, _MACHINE_OVERLOAD)
    for net, pair in setup.site_file.signed_flows.items():
        for port in pair:
            # A meter also shows a flow in a direction that no plan may use.
            rated_kw = rating_kw(port) or max(map(rating_kw, pair))
            yield beyond(net, rated_kw, _OVERLOAD, port.sign)
            counters = (peak.name for peak in peaks(setup.site) if peak.column == port.column)
            yield from (beyond(name, rated_kw, _OVERLOAD) for name in (port.column, *counters))


def _of_peaks(setup: Setup, timelines: Mapping[str, Timeline], data: Series) -> Iterator[Limit]:
    """Limit what has no stated limit, since one wrong reading would set a whole period's peak."""
    site, site_file = setup.site, setup.site_file
    for peak in charged_peaks(site):
        demands = [load.demand_kw for load in site.loads if load.good == peak.good]
        takers = sinks(site, "machine", "storage", good=peak.good)
        taken_kw = sum(_greatest_demand_kw(setup, demand, timelines, data) for demand in demands)
        # A storage without a rating could take its whole size in one short step.
        taken_kw += sum(port.most_kw(replace(data, step=HOUR))[0] for port in takers)
        initial_kw = site_file.initial_state.counters[peak.name]
        if not (known_kw := float(max(initial_kw, peak.expected_kw, taken_kw))):
            continue
        what = f"over {_MAX_GROWTH:g} times the {known_kw:g} kW that the site is known to take"
        limit = partial(Limit, least=-math.inf, greatest=_MAX_GROWTH * known_kw)
        for demand in demands:
            name = site_file.source_column(demand) or ""
            if (
                name in timelines
                and site_file.document.data.column(name).greatest >= LARGEST_NUMBER
            ):
                yield limit(
                    name,
                    what=what if name == demand else f"which gives a demand {what}",
                    remedy=f"If it is true, set data.columns.{name}.max.",
                    convert=partial(site_file.from_source, demand),
                )
        if any(grid.name == peak.unit and grid.max_import_kw == math.inf for grid in site.networks):
            remedy = f"If it is true, set networks.{peak.unit}.max_import_kw."
            for name in (peak.column, peak.name, f"{peak.unit}.net_kw"):
                yield limit(name, what=what, remedy=remedy)


def _greatest_demand_kw(
    setup: Setup, demand: Profile, timelines: Mapping[str, Timeline], data: Series
) -> float:
    if (name := setup.site_file.source_column(demand) or "") not in timelines:
        return float(data[demand][0])
    greatest_kw = setup.site_file.from_source(demand, timelines[name].values).max()
    # Only the present value includes a formula's rates.
    return float(greatest_kw if name == demand else max(greatest_kw, data[demand][0]))
