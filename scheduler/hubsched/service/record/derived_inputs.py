"""The record does not mark an input that was derived from an output, so it is found again.

It was stored after that output and with its time, and is exactly what the model then gave.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

import numpy as np

from hubsched_model import DAY, Array, Flags, Machine, Output, Series, Site

from ..cycles import CycleRecord
from .meters import Readings

_LATEST_READING, _EXACT = 7 * DAY, 1e-9
_ANY_TIME = datetime.fromtimestamp(0, UTC)


@dataclass
class Models:
    """It has each output's models, with the first and the last time that they were in force."""

    _spans_s: dict[tuple[Machine, Output], tuple[float, float]] = field(default_factory=dict)

    def add(self, site: Site, record: CycleRecord, until: datetime) -> None:
        basis, first_s, last_s = record.chosen.basis, record.made_at.timestamp(), until.timestamp()
        first, last = (
            min(max(basis.index(t), 0), basis.steps - 1) for t in (record.made_at, until)
        )
        for machine in site.machines:
            for output in (output for output in machine.outputs if not output.can_dissipate):
                slopes, factors = (
                    basis[profile][first : last + 1].tolist()
                    for profile in (output.per_input, output.factor)
                )
                for slope, factor in set(zip(slopes, factors, strict=True)):
                    key = machine, replace(output, per_input=slope, factor=factor)
                    self._spans_s[key] = self._spans_s.get(key, (first_s,))[0], last_s

    def derived(self, readings: Mapping[str, Readings]) -> dict[str, Flags]:
        """Flag the derived readings of each input. One of 0 only says that the machine is off."""
        flags: dict[str, Flags] = {}
        beside: dict[str, Array] = {}
        for (machine, output), (first_s, last_s) in self._spans_s.items():
            name, made = f"{machine.name}.input_kw", f"{machine.name}.{output.good}_kw"
            if name not in readings or made not in readings:
                continue
            taken = readings[name]
            if made not in beside:
                beside[made] = _stored_just_before(taken, readings[made])
            # A reading that comes late is derived by the model of its arrival.
            first = np.searchsorted(taken.times_s, first_s - _LATEST_READING.total_seconds())
            near = slice(first, np.searchsorted(taken.times_s, last_s, "right"))
            implied_kw, input_kw = (
                _input_kw(machine, output, beside[made][near]),
                taken.values[near],
            )
            own = flags.setdefault(name, np.zeros(taken.values.size, bool))
            own[near] |= abs(input_kw - implied_kw) < _EXACT * input_kw
        return flags


def _stored_just_before(taken: Readings, made: Readings) -> Array:
    """Return for each input the output with its time that was stored before it, or else NaN."""
    # A rank of -1 is unknown: such a reading is the last one from before the period.
    keys = [own.times_s + 1j * own.ranks for own in (made, taken)]
    places = np.searchsorted(np.sort(keys[0]), keys[1], "right") - 1
    is_pair = (places >= 0) & (made.times_s[places] == taken.times_s)
    return np.where(is_pair, made.values[places], np.nan)


def _input_kw(machine: Machine, output: Output, made_kw: Array) -> Array:
    """This must stay as the releases have derived it, whatever the daemon comes to do."""
    size_kw = machine.greatest_size

    def output_kw(loads: Array) -> Array:
        return output.running_kw(loads, size_kw, Series(_ANY_TIME, DAY, loads.size, {}))

    if output.curve:
        loads = np.array([load for load, _ in output.curve])
        inputs_kw, outputs_kw = np.append(0.0, loads * size_kw), np.append(0.0, output_kw(loads))
        rises = np.diff(np.maximum.accumulate(outputs_kw), prepend=-1.0) > 0
        input_kw = np.interp(made_kw, outputs_kw[rises], inputs_kw[rises])
    else:
        idle_kw, full_kw = output_kw(np.array([0.0, 1.0]))
        input_kw = (made_kw - idle_kw) * size_kw / ((full_kw - idle_kw) or np.nan)
    return np.where(np.isnan(made_kw), np.nan, np.minimum(input_kw, 2 * machine.max_load * size_kw))
