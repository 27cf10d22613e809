"""What storages should hold, so that a demand above its forecast does not raise a charged peak."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hubsched_model import Array, Series, Site, State, StoredMargin
from hubsched_model.counters import peaks
from hubsched_model.ports import sources

GUARDED_HOURS = 4.0
"""A missing kWh is taken to raise the peak as if it were spread over so long."""
_HALVINGS = 30


@dataclass(frozen=True)
class Stores:
    """All the storages of a good as one, counted in what they can deliver."""

    good: str
    level_kwh: float
    size_kwh: float
    charge_kw: float
    round_trip: float
    kept_per_hour: float

    @classmethod
    def of(cls, site: Site, good: str, state: State) -> "Stores":
        units = [unit for unit in site.storages if unit.good == good]
        kwh = (max(state.soc_kwh[u.name] - u.least_kwh, 0) * u.discharge_efficiency for u in units)
        return cls(
            good,
            sum(kwh),
            sum((u.fullest_kwh - u.least_kwh) * u.discharge_efficiency for u in units),
            sum(u.charge_rating_kw for u in units),
            min((u.charge_efficiency * u.discharge_efficiency for u in units), default=1.0),
            min((1 - u.loss_per_hour for u in units), default=1.0),
        )

    def gains_kwh(self, short_kw: Array, hours: float) -> Array:
        """In each step, if they cover what is short and take all that is to spare."""
        charged_kw = (-short_kw).clip(0.0, self.charge_kw)
        gains_kwh: Array = hours * (self.round_trip * charged_kw - short_kw.clip(min=0))
        return gains_kwh

    def needed_kwh(self, short_kw: Array, hours: float) -> Array:
        """After each step, to cover all later ones. Steps are the last axis."""
        gains_kwh, needed_kwh = self.gains_kwh(short_kw, hours), np.zeros(short_kw.shape)
        for step in range(short_kw.shape[-1] - 2, -1, -1) if short_kw.max() > 0 else ():
            later_kwh = needed_kwh[..., step + 1] - gains_kwh[..., step + 1]
            needed_kwh[..., step] = later_kwh.clip(0.0, self.size_kwh)
        return needed_kwh

    def reachable_kwh(self, short_kw: Array, hours: float) -> Array:
        """The most after each step. Negative where they cannot cover what is short."""
        level_kwh, levels_kwh = self.level_kwh, []
        for gain_kwh in self.gains_kwh(short_kw, hours).tolist():
            level_kwh = min(level_kwh * self.kept_per_hour**hours + gain_kwh, self.size_kwh)
            levels_kwh.append(level_kwh)
        return np.array(levels_kwh)

    def guard_kwh(self, short_kw: Array, errors_kw: Array, hours: float) -> Array:
        """What the worst of the errors would need, as far as it can be charged in time."""
        cases_kw = short_kw + errors_kw
        if not (is_short := cases_kw.max(axis=1) > 0).any():
            return np.zeros(short_kw.size)
        needed_kwh = self.needed_kwh(cases_kw[is_short], hours).max(axis=0)
        guard_kwh: Array = np.minimum(needed_kwh, self.reachable_kwh(short_kw, hours)).clip(min=0)
        return guard_kwh


def free_imports_kw(
    site: Site, good: str, state: State, window: Series, guides: Mapping[str, float]
) -> Array:
    """Within the networks' limits and the peaks that are paid for."""
    free_kw = np.zeros(window.steps)
    for port in sources(site, "trade", good=good):
        own = (peak for peak in peaks(site) if peak.column == port.column)
        limits_kw = [peak.free_kw(state, window, guides.get(peak.name, 0.0)) for peak in own]
        free_kw += np.min([port.most_kw(window), *limits_kw], axis=0)
    return free_kw


def peak_guard(
    site: Site, stores: Stores, paid_kw: Array, window: Series, bought_kw: Array, errors_kw: Array
) -> StoredMargin:
    """The reserve that the worst past error would need, since one step sets the peak.

    `bought_kw` is the forecast demand that no machine or renewable could meet, and `errors_kw` are
    past errors by forecast and lead.
    """
    charges = [peak for peak in peaks(site) if peak.good == stores.good and peak.cost_per_kw]
    if not charges or not stores.size_kwh:
        return StoredMargin(np.zeros(window.steps))
    hours = window.step_hours
    short_kw = bought_kw - paid_kw.clip(min=_least_peak_kw(stores, bought_kw, paid_kw, hours))
    guard_kwh = stores.guard_kwh(short_kw, errors_kw, hours)
    return StoredMargin(guard_kwh, sum(c.cost_per_kw for c in charges) / max(GUARDED_HOURS, hours))


def _least_peak_kw(stores: Stores, bought_kw: Array, paid_kw: Array, hours: float) -> float:
    """The lowest peak that the storages could keep under the forecast."""

    def suffices(peak_kw: float) -> bool:
        return bool(stores.reachable_kwh(bought_kw - paid_kw.clip(min=peak_kw), hours).min() >= 0)

    low_kw, high_kw = 0.0, float(bought_kw.max())
    if suffices(low_kw):
        return low_kw
    for _ in range(_HALVINGS):
        middle_kw = (low_kw + high_kw) / 2
        low_kw, high_kw = (low_kw, middle_kw) if suffices(middle_kw) else (middle_kw, high_kw)
    return high_kw
