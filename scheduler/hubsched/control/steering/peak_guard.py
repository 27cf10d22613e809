"""Storages hold enough that a demand above its forecast does not raise a charged peak."""

import numpy as np

from hubsched_model import Array, Series, Site, State, StoredMargin
from hubsched_model.counters import peaks
from hubsched_model.ports import sources

from ...forecast.past_errors import PastErrors
from ..memory import Memory
from .stores import Stores

GUARDED_HOURS = 4.0
"""A missing kWh is taken to raise the peak as if it were spread over so long."""
_BISECTIONS = 30


def peak_guard(
    site: Site,
    stores: Stores,
    state: State,
    window: Series,
    residual_kw: Array,
    errors: PastErrors,
    memory: Memory,
) -> StoredMargin | None:
    """Keep what the worst past error would need, since a single step sets the peak."""
    charges = [peak for peak in peaks(site) if peak.good == stores.good and peak.cost_per_kw]
    if not charges or not stores.size_kwh:
        return None
    hours, paid_kw = window.step_hours, _paid_imports_kw(site, stores.good, state, window, memory)
    short_kw = residual_kw - paid_kw.clip(min=_least_peak_kw(stores, residual_kw, paid_kw, hours))
    guard_kwh = stores.guard_kwh(short_kw, errors.paths_kw(stores.good, window), hours)
    return StoredMargin(guard_kwh, sum(c.cost_per_kw for c in charges) / max(GUARDED_HOURS, hours))


def _paid_imports_kw(site: Site, good: str, state: State, window: Series, memory: Memory) -> Array:
    """Return what can be imported within the networks' limits and the peaks that are paid for."""
    paid_kw = np.zeros(window.steps)
    for port in sources(site, "trade", good=good):
        charged = (peak for peak in peaks(site) if peak.column == port.column)
        limits_kw = [peak.free_kw(state, window, memory.guide(peak.name)) for peak in charged]
        paid_kw += np.min([port.most_kw(window), *limits_kw], axis=0)
    return paid_kw


def _least_peak_kw(stores: Stores, residual_kw: Array, paid_kw: Array, hours: float) -> float:

    def suffices(peak_kw: float) -> bool:
        return bool(stores.reachable_kwh(residual_kw - paid_kw.clip(min=peak_kw), hours).min() >= 0)

    low_kw, high_kw = 0.0, float(residual_kw.max())
    if suffices(low_kw):
        return low_kw
    for _ in range(_BISECTIONS):
        middle_kw = (low_kw + high_kw) / 2
        low_kw, high_kw = (low_kw, middle_kw) if suffices(middle_kw) else (middle_kw, high_kw)
    return high_kw
