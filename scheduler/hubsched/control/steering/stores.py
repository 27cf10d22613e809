"""All the storages of a good count as one, in the kWh that they can deliver."""

from dataclasses import dataclass

import numpy as np

from hubsched_model import Array, Site, State


@dataclass(frozen=True)
class Stores:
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
        """Return each step's gain if they cover what is short and take all that is to spare."""
        charged_kw = (-short_kw).clip(0.0, self.charge_kw)
        gains_kwh: Array = hours * (self.round_trip * charged_kw - short_kw.clip(min=0))
        return gains_kwh

    def needed_kwh(self, short_kw: Array, hours: float) -> Array:
        """Return the level after each step that covers all later ones. Steps are the last axis."""
        gains_kwh, needed_kwh = self.gains_kwh(short_kw, hours), np.zeros(short_kw.shape)
        for step in range(short_kw.shape[-1] - 2, -1, -1) if short_kw.max() > 0 else ():
            later_kwh = needed_kwh[..., step + 1] - gains_kwh[..., step + 1]
            needed_kwh[..., step] = later_kwh.clip(0.0, self.size_kwh)
        return needed_kwh

    def reachable_kwh(self, short_kw: Array, hours: float) -> Array:
        """Return the highest level after each step. It is negative where they fall short."""
        level_kwh, levels_kwh = self.level_kwh, []
        for gain_kwh in self.gains_kwh(short_kw, hours).tolist():
            level_kwh = min(level_kwh * self.kept_per_hour**hours + gain_kwh, self.size_kwh)
            levels_kwh.append(level_kwh)
        return np.array(levels_kwh)

    def guard_kwh(self, short_kw: Array, errors_kw: Array, hours: float) -> Array:
        """Return what the worst of the errors would need, as far as it can be charged in time."""
        cases_kw = short_kw + errors_kw
        if not (is_short := cases_kw.max(axis=1) > 0).any():
            return np.zeros(short_kw.size)
        needed_kwh = self.needed_kwh(cases_kw[is_short], hours).max(axis=0)
        guard_kwh: Array = np.minimum(needed_kwh, self.reachable_kwh(short_kw, hours)).clip(min=0)
        return guard_kwh
