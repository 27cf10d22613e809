"""Hedges price what a plan keeps in hand by the shortages and peaks that its errors could bring.

Each past error is laid over the forecast. Headroom meets it in the executed steps, and storages in
the later ones. What is left is unserved or raises a peak, and the plan pays the mean cost of that.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hubsched_model import Array, Hedge, Site
from hubsched_model.counters import Peak, peaks
from hubsched_model.penalty import SPARE_SHARE
from hubsched_model.ports import sources

from ...rules.operating_range import is_resting
from ..memory import Memory
from ..window import Window
from .stores import Stores, paid_imports_kw, residual_load_kw

LASTING_PEAK_SHARE = 0.5
"""Other days pass the expected peak about every other time, and a rise then costs nothing."""
TAIL_FACTOR, TAIL_WEIGHT = 2.0, 1 / 8
"""For a shortage, errors so many times as large as those of the past count with this weight."""
_SEGMENTS, _HEADROOM_SEGMENTS, _CEILINGS, _BISECTIONS = 24, 8, 10, 20


def hedges(site: Site, window: Window, memory: Memory, penalty_per_kwh: float) -> list[Hedge]:
    found = []
    for good in window.errors_kw:
        for hedge in _hedges_of(site, good, window, memory, penalty_per_kwh):
            # A required level and the spare capacity that the user asks for come first.
            kwh = 1.0 if hedge.kind == "stored" else window.series.step_hours
            most = SPARE_SHARE / 2 * penalty_per_kwh * kwh
            found.append(replace(hedge, values=hedge.values.clip(0.0, most).round(9)))
    return found


def _hedges_of(
    site: Site, good: str, window: Window, memory: Memory, penalty_per_kwh: float
) -> Iterator[Hedge]:
    series, errors_kw = window.series, window.errors_kw[good]
    charges = [peak for peak in peaks(site) if peak.good == good and peak.cost_per_kw]
    most_kw = sum((port.most_kw(series) for port in sources(site, "trade", good=good)), series[0.0])
    if can_run_short := np.isfinite(most_kw).all():
        amounts_kw, chances = _chances(errors_kw[:, : window.executed_steps])
        values = chances * penalty_per_kwh * series.step_hours
        yield Hedge(good, "headroom", amounts_kw, values, _standby_kw(site, good, window))
    if (can_run_short or charges) and (stores := Stores.of(site, good, window.state, series)):
        cases = _Cases(stores, window, residual_load_kw(site, good, series), errors_kw, most_kw)
        costs = penalty_per_kwh * cases.unserved_kwh()
        if charges:
            paid_kw = paid_imports_kw(site, good, window.state, series, memory)
            costs += LASTING_PEAK_SHARE * cases.peak_costs(charges, paid_kw[:, None, None])
        # The executed steps run the same later risks, and so share the weight.
        values = -_convex_slopes(cases.levels_kwh, costs) / len(costs)
        yield Hedge(good, "stored", np.pad(cases.levels_kwh[:, 1:], ((0, 0), (1, 0))), values)


def _tailed(errors_kw: Array) -> Array:
    """Return the weights of these errors, followed by those of the same errors enlarged."""
    return np.repeat(np.array([1, TAIL_WEIGHT]) / len(errors_kw), len(errors_kw))


def _standby_kw(site: Site, good: str, window: Window) -> dict[str, Array]:
    """A machine can be started within a step, unless it rests or a stop now would make it rest."""
    series, standby_kw = window.series.part(0, window.executed_steps), {}
    for machine in site.machines:
        if machine.output(good):
            before = window.state.machines[machine.name]
            may_start = np.full(series.steps, machine.min_down <= series.step)
            may_start[0] |= not (before.running or is_resting(machine, before))
            share = min(machine.start_max_input_kw / (machine.greatest_size or 1.0), 1.0)
            made_kw = series[machine.available] * machine.greatest_output_kw(good, series)
            standby_kw[machine.name] = may_start * share * made_kw
    return standby_kw


def _chances(errors_kw: Array) -> tuple[Array, Array]:
    """Return amounts for each step, and the chance that a kW between two of them is needed."""
    errors_kw, weights = np.vstack([errors_kw, TAIL_FACTOR * errors_kw]), _tailed(errors_kw)
    amounts_kw = np.linspace(0, errors_kw.max(axis=0).clip(min=0), _HEADROOM_SEGMENTS + 1, axis=1)
    lacking_kw = (errors_kw.T[:, None] - amounts_kw[:, :, None]).clip(min=0) @ weights
    return amounts_kw, -np.diff(lacking_kw) / np.diff(amounts_kw).clip(min=1e-9)


def _convex_slopes(levels_kwh: Array, costs: Array) -> Array:
    """Return the slopes of each row's lower convex envelope."""
    spans_kwh = levels_kwh[:, None, 1:] - levels_kwh[:, :-1, None]
    chords = (costs[:, None, 1:] - costs[:, :-1, None]) / spans_kwh.clip(min=1e-9)
    least = np.minimum.accumulate(chords[:, :, ::-1], axis=2)[:, :, ::-1]
    slopes: Array = np.where(np.tri(_SEGMENTS, dtype=bool).T, least, -np.inf).max(axis=1)
    return slopes


class _Cases:
    """Arrays go by step, case and ceiling. The first case is the forecast itself."""

    def __init__(
        self, stores: Stores, window: Window, forecast_kw: Array, errors_kw: Array, most_kw: Array
    ) -> None:
        """`forecast_kw` is what is left for imports and storages, and `most_kw` limits imports."""
        self._stores, self._hours = stores, window.series.step_hours
        self._steps = min(window.executed_steps, window.series.steps)
        self._forecast_kw, self._most_kw = forecast_kw[:, None, None], most_kw[:, None, None]
        self._errors_kw = np.pad(errors_kw.T, ((0, 0), (1, 0)))[:, :, None]
        self._weights = _tailed(errors_kw)
        low_kwh, high_kwh = (
            stores.levels_kwh(self._gains_kwh(kw))[: self._steps].clip(min=0)
            for kw in (0 * self._forecast_kw - np.inf, self._most_kw - self._forecast_kw)
        )
        self.levels_kwh = np.linspace(low_kwh, high_kwh, _SEGMENTS + 1, axis=1)
        """They span what each executed step can reach."""

    def _gains_kwh(self, spare_kw: Array) -> Array:
        return self._stores.gains_kwh(self._hours * spare_kw)

    def _needed_kwh(self, imports_kw: Array, errors_kw: Array) -> tuple[Array, Array]:
        """Return what each case needs after the executed steps, and the most that it ever needs."""
        gains_kwh = self._gains_kwh(imports_kw - self._forecast_kw - errors_kw)
        needed_kwh = self._stores.needed_kwh(gains_kwh)
        first_kwh = needed_kwh[: self._steps].clip(max=self._stores.size_kwh)
        return first_kwh, needed_kwh.max(axis=0)

    def unserved_kwh(self) -> Array:
        """What the forecast itself lacks is left out, since the MILP pays the penalty on that."""
        errors_kw = np.hstack([self._errors_kw, TAIL_FACTOR * self._errors_kw[:, 1:]])
        if (self._forecast_kw + errors_kw <= self._most_kw).all():
            return 0 * self.levels_kwh
        needed_kwh, _ = self._needed_kwh(self._most_kw, errors_kw)
        lacking_kwh = needed_kwh[:, 1:] - np.maximum(self.levels_kwh[:, None], needed_kwh[:, :1])
        mean_kwh: Array = self._weights @ lacking_kwh.clip(min=0)
        return mean_kwh

    def peak_costs(self, charges: Sequence[Peak], paid_kw: Array) -> Array:
        """Between the levels that hold two ceilings, the charge goes from one to the other."""
        paid_kw = np.minimum(paid_kw.clip(min=self._least_peak_kw(paid_kw)), self._most_kw)
        top_kw = (np.minimum(self._forecast_kw + self._errors_kw, self._most_kw) - paid_kw).max()
        if top_kw <= 0:
            return 0 * self.levels_kwh
        rises_kw, base_kw = top_kw * np.linspace(0, 1, _CEILINGS + 1) ** 2, paid_kw.min()
        totals = [
            sum(peak.charge_on(base_kw + kw / peak.charge.daily_peaks) for peak in charges)
            for kw in rises_kw.tolist()
        ]
        ceilings_kw = np.minimum(paid_kw + rises_kw, self._most_kw)
        needed_kwh, most_kwh = self._needed_kwh(ceilings_kw, self._errors_kw)
        spans_kwh = -np.diff(needed_kwh[:, 1:])
        # No level is of use for a ceiling that even full storages could not hold.
        is_of_use = (most_kwh[1:, 1:] <= self._stores.size_kwh) & (spans_kwh > 1e-6)
        per_kwh = np.divide(np.diff(totals), spans_kwh, out=0 * spans_kwh, where=is_of_use)
        lacking_kwh = needed_kwh[:, 1:, None, :-1] - self.levels_kwh[:, None, :, None]
        lacking_kwh = np.minimum(lacking_kwh.clip(min=0), spans_kwh[:, :, None])
        costs: Array = (lacking_kwh * per_kwh[:, :, None]).sum(axis=3).mean(axis=1)
        return costs

    def _least_peak_kw(self, paid_kw: Array) -> float:
        """Return the peak that the forecast itself makes unavoidable, if that is not paid for."""

        def suffices(peak_kw: float) -> bool:
            spare_kw = np.minimum(paid_kw.clip(min=peak_kw), self._most_kw) - self._forecast_kw
            is_rated = (-self._hours * spare_kw <= self._stores.discharge_kwh).all()
            return bool(is_rated and self._stores.levels_kwh(self._gains_kwh(spare_kw)).min() >= 0)

        if suffices(0.0):
            return 0.0
        low_kw, high_kw = 0.0, float(self._forecast_kw.max())
        for _ in range(_BISECTIONS):
            middle_kw = (low_kw + high_kw) / 2
            low_kw, high_kw = (low_kw, middle_kw) if suffices(middle_kw) else (middle_kw, high_kw)
        return high_kw
