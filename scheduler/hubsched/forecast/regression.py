"""A column is forecast by a ridge regression for each range of lead times."""

import numpy as np
from numpy.typing import NDArray

from hubsched_model import Array

from .features import LAG_DAYS, Evidence, Steps, features_of, means_before
from .ridge import ridge_fits

_SAMPLES = 8000
_FOLDS, _FOLD_DAYS = 5, 3
_YEAR_DAYS, _SEASON_DAYS, _SEASON_BONUS = 365, 42, 3.0
_OUTLIER_SHARE = 0.002


def _scale_floor(values: Array) -> float:
    """Add this to a level before dividing by it, or days without demand would weigh without end."""
    return 0.2 * float(np.abs(values).mean()) or 1.0


def _season_weights(ages_days: Array) -> Array:
    """The last weeks, and the same weeks a year ago, say most about the coming one."""
    apart_days = np.minimum(ages_days, np.abs(ages_days - _YEAR_DAYS))
    weights: Array = 1 + _SEASON_BONUS * np.exp(-apart_days / _SEASON_DAYS)
    return weights


def _folds(evidence: Evidence, origins: Steps) -> NDArray[np.bool_]:
    """Each row marks the origins of one fold. A fold takes whole days, since errors last."""
    blocks = (evidence.values.size - origins) // (_FOLD_DAYS * evidence.day_steps)
    marks: NDArray[np.bool_] = blocks % _FOLDS == np.c_[:_FOLDS]
    return marks


class Regression:
    def __init__(self, evidence: Evidence, horizon_steps: int) -> None:
        known = evidence.values
        # A price spike would otherwise set the coefficients, and then echo for two weeks.
        self._limits = np.quantile(known, (_OUTLIER_SHARE, 1 - _OUTLIER_SHARE))
        values, random = known.clip(*self._limits), np.random.default_rng(0)
        self._least_scale = _scale_floor(values)
        first = LAG_DAYS * evidence.day_steps
        reach = min(horizon_steps, (known.size - first) // 2)
        self._edges = np.unique(np.geomspace(1, reach + 1, 14).round().astype(int)) - 1
        fits = []
        for least, stop in zip(self._edges[:-1], self._edges[1:], strict=True):
            leads = random.integers(least, stop, _SAMPLES)
            origins = random.integers(first, known.size - leads)
            scales = self._scales(values, origins, evidence.day_steps)
            features = features_of(evidence, values, origins, leads, scales)
            counts = _season_weights((known.size - origins - leads) / evidence.day_steps)
            wanted, folds = values[origins + leads] / scales, _folds(evidence, origins)
            fits.append(ridge_fits(features, wanted, counts, folds))
        self._weights = np.array(fits)

    def predicted(self, evidence: Evidence, origins: Steps, leads: Steps) -> Array:
        return self._by_fit(evidence, origins, leads, np.full_like(origins, -1))

    def held_out(self, evidence: Evidence, origins: Steps, leads: Steps) -> Array:
        """Forecast the training data, each day by a fit that has not seen it."""
        return self._by_fit(evidence, origins, leads, _folds(evidence, origins).argmax(axis=0))

    def _by_fit(self, evidence: Evidence, origins: Steps, leads: Steps, fits: Steps) -> Array:
        # The limits widen to a level that has lasted for two days.
        recent = evidence.values[-2 * evidence.day_steps :]
        low, high = np.quantile(recent, (0.25, 0.75))
        width = np.ptp(self._limits) / 2
        values = evidence.values.clip(
            min(self._limits[0], low) - width, max(self._limits[1], high) + width
        )
        ranges = np.searchsorted(self._edges[1:-1], leads, side="right")
        scales = self._scales(values, origins, evidence.day_steps)
        features = features_of(evidence, values, origins, leads, scales)
        weights = self._weights[ranges, fits]
        predicted: Array = scales * ((features * weights[:, :-1]).sum(axis=1) + weights[:, -1])
        return predicted

    def _scales(self, values: Array, origins: Steps, day_steps: int) -> Array:
        return self._least_scale + means_before(np.abs(values), origins, 7 * day_steps)
