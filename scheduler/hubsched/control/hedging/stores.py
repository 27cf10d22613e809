"""All the storages that can deliver a good count as one, in the kWh that they can deliver."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hubsched_model import Array, Machine, Series, Site, State, Storage
from hubsched_model.counters import peaks
from hubsched_model.ports import sources

from ..memory import Memory


@dataclass(frozen=True, eq=False)
class Stores:
    """In the arrays that its methods take and return, steps are the first of three axes."""

    level_kwh: float
    size_kwh: float
    charge_kwh: Array
    """They can take at most this much in each step."""
    discharge_kwh: Array
    round_trip: float
    kept_per_step: float

    @classmethod
    def of(cls, site: Site, good: str, state: State, window: Series) -> "Stores | None":
        units = tuple(
            unit
            for unit in site.storages
            if unit.good == good and unit.discharge_rating_kw and unit.fullest_kwh > unit.least_kwh
        )
        if not units:
            return None
        hours = window.step_hours
        return cls(
            sum(_deliverable_kwh(unit, state.soc_kwh[unit.name]) for unit in units),
            sum(_deliverable_kwh(unit, unit.fullest_kwh) for unit in units),
            hours * np.sum([u.greatest_charge_kw(window) for u in units], axis=0)[:, None, None],
            hours * np.sum([u.greatest_discharge_kw(window) for u in units], axis=0)[:, None, None],
            min(unit.charge_efficiency * unit.discharge_efficiency for unit in units),
            max(min(1 - unit.loss_per_hour for unit in units) ** hours, 1e-6),
        )

    def gains_kwh(self, spare_kwh: Array) -> Array:
        """Return each step's gain if they take what is to spare, and cover what is short."""
        moved_kwh = np.minimum(np.maximum(spare_kwh, -self.discharge_kwh), self.charge_kwh)
        return np.minimum(self.round_trip * moved_kwh, moved_kwh)

    def needed_kwh(self, gains_kwh: Array) -> Array:
        """Return the level after each step from which they do not run out in any later one.

        A level above their size cannot be held, and the steps before it can only fill them.
        """
        needed_kwh = np.zeros(gains_kwh.shape)
        for step in range(len(gains_kwh) - 1, 0, -1):
            before_kwh = np.minimum(needed_kwh[step], self.size_kwh) - gains_kwh[step]
            np.maximum(before_kwh / self.kept_per_step, 0.0, out=needed_kwh[step - 1])
        return needed_kwh

    def levels_kwh(self, gains_kwh: Array) -> Array:
        """Return the level after each step of a single case. It is negative where they run out."""
        level_kwh, levels_kwh = self.level_kwh, []
        for gain_kwh in gains_kwh.ravel().tolist():
            level_kwh = min(max(level_kwh, 0.0) * self.kept_per_step + gain_kwh, self.size_kwh)
            levels_kwh.append(level_kwh)
        return np.array(levels_kwh)


def _deliverable_kwh(unit: Storage, level_kwh: float) -> float:
    return max(level_kwh - unit.least_kwh, 0.0) * unit.discharge_efficiency


def residual_load_kw(site: Site, good: str, data: Series) -> Array:
    """Return what is left for imports and storages, if machines spare the good all they can."""
    load_kw = _left_kw(site, good, site.machines, data)
    takers = [machine for machine in site.machines if machine.input == good]
    others = [machine for machine in site.machines if machine.input != good]
    for made in dict.fromkeys(output.good for machine in takers for output in machine.outputs):
        # They must serve the demand that nothing else can.
        makers = [machine for machine in takers if machine.output(made)]
        bought_kw = sum(port.most_kw(data) for port in sources(site, "trade", good=made))
        short_kw, most_kw = (
            _left_kw(site, made, others, data) - bought_kw,
            _most_kw(made, makers, data),
        )
        input_kw = sum(data[m.available] * m.load_limit(data) * m.greatest_size for m in makers)
        load_kw += input_kw * short_kw.clip(0.0, most_kw) / most_kw.clip(min=1e-9)
    return load_kw


def _left_kw(site: Site, good: str, machines: Sequence[Machine], data: Series) -> Array:
    given_kw = sum(port.most_kw(data) for port in sources(site, "weather", good=good))
    return np.asarray(site.demand_kw(good, data) - given_kw - _most_kw(good, machines, data))


def _most_kw(good: str, machines: Sequence[Machine], data: Series) -> Array:
    return sum((data[m.available] * m.greatest_output_kw(good, data) for m in machines), data[0.0])


def paid_imports_kw(site: Site, good: str, state: State, data: Series, memory: Memory) -> Array:
    """Return what can be imported within the networks' limits and the peaks that are paid for."""
    paid_kw = np.zeros(data.steps)
    for port in sources(site, "trade", good=good):
        charged = (peak for peak in peaks(site) if peak.column == port.column)
        limits_kw = [peak.free_kw(state, data, memory.guide(peak.name)) for peak in charged]
        paid_kw += np.min([port.most_kw(data), *limits_kw], axis=0)
    return paid_kw
