"""Average a machine's readings over its steady running."""

from dataclasses import replace

import numpy as np

from hubsched_model import Array, Flags, Machine, Output

from ...results.calibration import OutputSamples
from ..record.metering import Metering, step_edges_s
from ..tracking.drift import START_UP, is_working, modelled_kw

SAMPLE_S = 900
_RUN_DOWN_S = 120
"""Before a stop, one meter falls earlier than the other."""


def steady_samples(
    metering: Metering, machine: Machine, output: Output
) -> tuple[OutputSamples, Array]:
    """Also return for each sample how many new readings the slower of the two meters gave."""
    taken, made, status = (
        metering.meters.get(f"{machine.name}.{quantity}")
        for quantity in ("input_kw", f"{output.good}_kw", "on")
    )
    if taken is None or made is None:
        raise KeyError(machine.name)
    meters, data = [taken, made, *([status] if status else ())], metering.data
    first_s, end_s = metering.start.timestamp(), metering.end.timestamp()

    def flows(times_s: Array) -> tuple[Array, Array, Array, Flags]:
        input_kw, made_kw = taken.at(times_s), made.at(times_s)
        steps = np.searchsorted(data.starts_s, times_s, "right") - 1
        read = {p for p in (output.per_input, output.factor) if isinstance(p, str)}
        then = replace(data, steps=steps.size, columns={name: data[name][steps] for name in read})
        modelled = modelled_kw(machine, output, input_kw, then)
        is_off = status.at(times_s) < 0.5 if status else np.zeros(steps.size, bool)
        works = is_working(machine, input_kw, made_kw, modelled) & ~is_off
        is_idle = is_off | ~works & ~np.isnan(input_kw + made_kw + modelled)
        return input_kw, made_kw, np.where(works, modelled, np.nan), is_idle

    def cut(*times_s: Array) -> Array:
        return np.unique(np.clip(np.concatenate([[first_s, end_s], *times_s]), first_s, end_s))

    # Nothing changes between two edges.
    grid_s = np.arange(first_s - first_s % SAMPLE_S, end_s, SAMPLE_S)
    edges_s = cut(grid_s, step_edges_s(data), *(t for m in meters for t in (m.times_s, m.until_s)))
    *_, modelled, is_idle = flows(edges_s[:-1])
    # A gap in the readings is no start, unless the machine was last seen idle.
    known = np.flatnonzero(is_idle | ~np.isnan(modelled))
    turns = np.diff(is_idle[known].astype(int), prepend=1)
    starts_s, stops_s = edges_s[known[turns < 0]], edges_s[known[turns > 0]]
    warm_s, down_s = starts_s + START_UP.total_seconds(), stops_s - _RUN_DOWN_S

    edges_s = cut(edges_s, warm_s, down_s)
    times_s, (input_kw, made_kw, modelled, _) = edges_s[:-1], flows(edges_s[:-1])
    is_steady = ~np.isnan(modelled)
    for begins_s, ends_s in ((starts_s, warm_s), (down_s, stops_s)):
        begun, ended = (np.searchsorted(s, times_s, "right") for s in (begins_s, ends_s))
        is_steady &= begun == ended
    hours = np.diff(edges_s)[is_steady] / 3600
    slots_s, places = np.unique(times_s[is_steady] // SAMPLE_S * SAMPLE_S, return_inverse=True)
    sample_hours = np.bincount(places, hours).astype(float)
    means = (np.bincount(places, hours * kw[is_steady]) for kw in (input_kw, made_kw, modelled))
    samples = OutputSamples(slots_s, sample_hours, *(kwh / sample_hours for kwh in means))
    ends_s = samples.times_s + SAMPLE_S
    counts = [
        np.searchsorted(m.times_s, ends_s) - np.searchsorted(m.times_s, samples.times_s)
        for m in (taken, made)
    ]
    # A sliver of a sample would be as noisy as one reading.
    is_long = sample_hours >= SAMPLE_S / 3600 / 4
    return samples.where(is_long), min(counts, key=np.sum)[is_long].astype(float)
