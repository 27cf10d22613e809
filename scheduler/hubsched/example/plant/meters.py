"""The meters turn what the plant does into the readings that the daemon gets."""

import math
from collections.abc import Mapping, Sequence
from datetime import timedelta

import numpy as np

from hubsched_model import Site
from hubsched_model.ports import ports

from .roughness import Roughness

_DRIFT_TIME = timedelta(days=3)
"""A sensor's drift wanders, and forgets its past in about this time."""


def unit_signals(site: Site) -> list[str]:
    """Name each status and flow that has a meter. What a machine dissipates has none."""
    flows = ports(site, "machine", "storage", "trade", "weather", "shift")
    return [*(f"{machine.name}.on" for machine in site.machines), *(p.column for p in flows)]


class Meters:
    def __init__(
        self, site: Site, columns: Sequence[str], roughness: Roughness, tick: timedelta
    ) -> None:
        """`columns` are those of the data that have a sensor."""
        self._roughness, self._flows = roughness, {port.column for port in ports(site)}
        self._flows |= {load.demand_kw for load in site.loads if isinstance(load.demand_kw, str)}
        self._random = np.random.default_rng([roughness.seed, 1])
        self._sizes_kwh = {f"{unit.name}.soc_kwh": unit.greatest_size for unit in site.storages}
        self._on_change = set(unit_signals(site)) if roughness.dead_band else set()
        self._names = [*unit_signals(site), *self._sizes_kwh, *columns]
        self._drifts = self._random.normal(size=len(self._names))
        self._kept, self._sent = math.exp(-tick / _DRIFT_TIME), dict[str, float]()

    def read(self, true: Mapping[str, float]) -> dict[str, float]:
        rough, readings = self._roughness, {}
        wander, noises = self._random.normal(size=(2, len(self._names)))
        self._drifts = self._kept * self._drifts + math.sqrt(1 - self._kept**2) * wander
        for name, drift, noise in zip(self._names, self._drifts, noises, strict=True):
            # An empty activation is no call.
            value, last = 0.0 if math.isnan(true[name]) else true[name], self._sent.get(name)
            if size_kwh := self._sizes_kwh.get(name):
                value += size_kwh * (rough.gauge_drift * drift + rough.gauge_noise * noise)
            elif name in self._flows:
                value *= 1 + rough.meter_drift * drift + rough.meter_noise * noise
            is_silent = name in self._on_change and last is not None
            if last is None or not is_silent or abs(value - last) > rough.dead_band * abs(last):
                readings[name] = self._sent[name] = float(value)
        return readings
