"""A column is forecast by a ridge regression for each range of lead times."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hubsched_model import Array

Steps = NDArray[np.intp]

LAG_DAYS = 14
_SAMPLES = 8000
_RIDGE_PER_SAMPLE = 0.003
_OUTLIER_SHARE = 0.002


@dataclass(frozen=True, eq=False)
class Evidence:
    """All are on the same steps. The calendar, and weather that is known ahead, reach further."""

    values: Array
    day_steps: int
    calendar: Array
    """Each row holds the share of the local day, the weekday, and 1 on a day off."""
    weather: Sequence[Array]
    weather_ahead: Sequence[Array]


def scale_floor(values: Array) -> float:
    """Add this to a level before dividing by it, or days without demand would weigh without end."""
    return 0.2 * float(np.abs(values).mean()) or 1.0


def _means(values: Array, stops: Steps, length: int) -> Array:
    sums = np.concatenate([[0.0], np.cumsum(values)])
    means: Array = (sums[stops] - sums[stops - length]) / length
    return means


def _features(
    evidence: Evidence, values: Array, origins: Steps, leads: Steps, scales: Array
) -> Array:
    """Describe the step `leads` after `origins` by the values before `origins` alone.

    They are divided by `scales`, so that a winter's weekly pattern is not added to a summer's load.
    """
    day, targets, last = evidence.day_steps, origins + leads, origins - 1
    alike = targets - (leads // day + 1) * day
    days_back = day * np.arange(LAG_DAYS)
    same_time = values[alike[:, None] - days_back]
    week_ago = targets - (leads // (7 * day) + 1) * 7 * day
    # Recent values against the same hour on earlier days give the current error.
    latest = [values[last - back] for back in (0, 1, 2, day, 7 * day)]
    usual = values[last[:, None] - days_back[1:8]].mean(axis=1)
    levels = [_means(values, origins, length) for length in (day // 4 or 1, day, 2 * day, 7 * day)]
    history = [*same_time[:, :3].T, values[week_ago], same_time[:, :7].mean(axis=1)]
    history += [same_time.mean(axis=1), *latest, usual, *levels]

    share, weekday, is_off = evidence.calendar[targets].T
    angles = 2 * np.pi * share[:, None] * (1, 2, 3)
    waves = np.hstack([np.ones((share.size, 1)), np.sin(angles), np.cos(angles)])
    was_off = evidence.calendar[alike, 2]
    calendar = [*waves.T, *(is_off * waves.T), *(was_off * waves.T), *(weekday == np.c_[:7])]
    # The latest error matters more at some hours than at others: for sunshine, not at all by night.
    errors = [*((latest[0] - usual) * waves.T[1:]), *((levels[1] - levels[3]) * waves.T[1:])]

    weather = [w[back] for w in evidence.weather for back in (last, last - day, alike)]
    weather += [_means(w, origins, length) for w in evidence.weather for length in (day, 2 * day)]
    for known in evidence.weather_ahead:
        weather += [known[targets], known[alike], known[last], _means(known, targets + 1, day)]
        weather += [_means(known, origins, day)]
    measured = np.column_stack([*history, *errors, *weather, np.ones(origins.size)])
    return np.column_stack([measured / scales[:, None], *calendar])


class Regression:
    def __init__(self, evidence: Evidence, horizon_steps: int) -> None:
        from sklearn.linear_model import Ridge

        known = evidence.values
        # A price spike would otherwise set the coefficients, and then echo for two weeks.
        self._limits = np.quantile(known, (_OUTLIER_SHARE, 1 - _OUTLIER_SHARE))
        values, random = known.clip(*self._limits), np.random.default_rng(0)
        self._least_scale = scale_floor(values)
        first = LAG_DAYS * evidence.day_steps
        reach = min(horizon_steps, (known.size - first) // 2)
        self._edges = np.unique(np.geomspace(1, reach + 1, 14).round().astype(int)) - 1
        weights, intercepts = [], []
        for least, stop in zip(self._edges[:-1], self._edges[1:], strict=True):
            leads = random.integers(least, stop, _SAMPLES)
            origins = random.integers(first, known.size - leads)
            scales = self._scales(values, origins, evidence.day_steps)
            features = _features(evidence, values, origins, leads, scales)
            spreads = np.where(np.ptp(features, axis=0) > 1e-9, features.std(axis=0), np.inf)
            # A short history needs a stronger ridge penalty.
            alpha = (
                _RIDGE_PER_SAMPLE
                * _SAMPLES
                * max(1.0, 60 * evidence.day_steps / (known.size - first))
            )
            ridge = Ridge(alpha).fit(features / spreads, values[origins + leads] / scales)
            weights.append(ridge.coef_ / spreads)
            intercepts.append(ridge.intercept_)
        self._weights, self._intercepts = np.array(weights), np.array(intercepts)

    def predicted(self, evidence: Evidence, origins: Steps, leads: Steps) -> Array:
        # The limits widen to a level that has lasted for two days.
        recent = evidence.values[-2 * evidence.day_steps :]
        low, high = np.quantile(recent, (0.25, 0.75))
        width = np.ptp(self._limits) / 2
        values = evidence.values.clip(
            min(self._limits[0], low) - width, max(self._limits[1], high) + width
        )
        ranges = np.searchsorted(self._edges[1:-1], leads, side="right")
        scales = self._scales(values, origins, evidence.day_steps)
        features = _features(evidence, values, origins, leads, scales)
        shares = (features * self._weights[ranges]).sum(axis=1) + self._intercepts[ranges]
        predicted: Array = scales * shares
        return predicted

    def _scales(self, values: Array, origins: Steps, day_steps: int) -> Array:
        return self._least_scale + _means(np.abs(values), origins, 7 * day_steps)
