"""A good's storages are run through the forecast with each past error, to see what they need."""

from collections.abc import Sequence

import numpy as np

from hubsched_model import Array
from hubsched_model.counters import Peak

from ..window import Window
from .stores import Stores

TAIL_FACTOR, TAIL_WEIGHT = 2.0, 1 / 8
"""For a shortage, errors so many times as large as those of the past count with this weight."""
_SEGMENTS, _CEILINGS, _BISECTIONS = 24, 10, 20


def tailed_weights(errors_kw: Array) -> Array:
    """Return the weights of these errors, followed by those of the same errors enlarged."""
    return np.repeat(np.array([1, TAIL_WEIGHT]) / len(errors_kw), len(errors_kw))


class Cases:
    """Arrays go by step, case and ceiling. The first case is the forecast itself."""

    def __init__(
        self, stores: Stores, window: Window, forecast_kw: Array, errors_kw: Array, most_kw: Array
    ) -> None:
        """`forecast_kw` is what is left for imports and storages, and `most_kw` limits imports."""
        self._stores, self._hours = stores, window.series.step_hours
        self._steps = min(window.executed_steps, window.series.steps)
        self._forecast_kw, self._most_kw = forecast_kw[:, None, None], most_kw[:, None, None]
        self._errors_kw = np.pad(errors_kw.T, ((0, 0), (1, 0)))[:, :, None]
        self._weights = tailed_weights(errors_kw)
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
