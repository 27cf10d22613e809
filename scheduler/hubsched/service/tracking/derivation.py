from collections.abc import Iterator, Mapping
from contextlib import suppress

from hubsched_model import Machine, Series

from ...rules.operating_range import input_for_kw, output_kw
from ..setup import Setup
from .measurements import Measurement
from .running import running_share
from .tracker import Reading


def with_derived(
    measurement: Measurement, setup: Setup, readings: Mapping[str, Reading], data: Series
) -> Measurement:
    new, life, on_change = measurement.values, setup.reading_life, setup.lifetimes.on_change
    known = {
        name: reading.value
        for name, reading in readings.items()
        if not reading.is_derived
        and (name in on_change or abs(measurement.time - reading.time) <= life)
    } | dict(new)
    implied = dict([*_flows(setup, new), *_levels(setup, new, known)])
    for machine in setup.site.machines:
        # An efficiency that follows the data is not known before the first plan.
        with suppress(KeyError):
            implied |= _input(machine, new, known, data)
    derived = {name: value for name, value in implied.items() if name not in known}
    return Measurement(measurement.time, {**new, **derived}, frozenset(derived))


def _flows(setup: Setup, new: Mapping[str, float]) -> Iterator[tuple[str, float]]:
    for name, pair in setup.site_file.signed_flows.items():
        if name in new:
            yield from ((port.column, max(0.0, port.sign * new[name])) for port in pair)


def _levels(
    setup: Setup, new: Mapping[str, float], known: Mapping[str, float]
) -> Iterator[tuple[str, float]]:
    for name, tank in setup.service.tanks.items():
        layers = [f"{name}.{layer}" for layer in tank.layers]
        if new.keys() & layers and all(layer in known for layer in layers):
            filled = tank.filled([known[layer] for layer in layers])
            yield f"{name}.soc_kwh", setup.site.sizes[name] * filled


def _input(
    machine: Machine, new: Mapping[str, float], known: Mapping[str, float], data: Series
) -> dict[str, float]:
    """Derive the input from the first measured output that cannot be dissipated."""
    outputs = {f"{machine.name}.{o.good}_kw": o for o in machine.outputs if not o.can_dissipate}
    if (name := next((name for name in outputs if name in known), "")) not in new:
        return {}
    output, size_kw = outputs[name], machine.greatest_size
    if (full_kw := output_kw(machine, output, size_kw, data)) <= 0:
        return {}
    is_running = new[name] > running_share(machine, "output") * full_kw
    input_kw = input_for_kw(machine, output, new[name], data) if is_running else 0
    return {f"{machine.name}.input_kw": min(max(input_kw, 0.0), 2 * machine.max_load * size_kw)}
