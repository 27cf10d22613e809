"""A step is described to the regression by what was known when it was forecast."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hubsched_model import Array

Steps = NDArray[np.intp]

LAG_DAYS = 14


@dataclass(frozen=True, eq=False)
class Evidence:
    """All are on the same steps. The calendar, and weather that is known ahead, reach further."""

    values: Array
    day_steps: int
    calendar: Array
    """Each row holds the share of the local day, the weekday, and 1 on a day off."""
    weather: Sequence[Array]
    weather_ahead: Sequence[Array]


def means_before(values: Array, stops: Steps, length: int) -> Array:
    sums = np.concatenate([[0.0], np.cumsum(values)])
    means: Array = (sums[stops] - sums[stops - length]) / length
    return means


def _waves(evidence: Evidence, steps: Steps, harmonics: int) -> Array:
    """Return a row of ones, and the sines and cosines of the time of day."""
    angles = 2 * np.pi * np.c_[1 : harmonics + 1] * evidence.calendar[steps, 0]
    return np.vstack([np.ones(steps.size), np.sin(angles), np.cos(angles)])


def _like_day_means(
    evidence: Evidence, values: Array, earlier: Steps, steps: Steps, fadings: Sequence[float]
) -> list[Array]:
    """Average each row of `earlier` over the days that are off, or worked, as its step's day is."""
    is_off, rows = evidence.calendar[:, 2], values[earlier]
    is_like = is_off[earlier] == is_off[steps, None]
    is_like |= ~is_like.any(axis=1, keepdims=True)
    ranks = is_like.cumsum(axis=1)
    weights = (is_like * (fading ** np.arange(LAG_DAYS + 1))[ranks] for fading in fadings)
    return [np.einsum("ij,ij->i", rows, own) / own.sum(axis=1) for own in weights]


def features_of(
    evidence: Evidence, values: Array, origins: Steps, leads: Steps, scales: Array
) -> Array:
    """Describe the step `leads` after `origins` by the values before `origins` alone.

    They are divided by `scales`, so that a winter's weekly pattern is not added to a summer's load.
    """
    day, targets, last = evidence.day_steps, origins + leads, origins - 1
    alike = targets - (leads // day + 1) * day
    days_back = day * np.arange(LAG_DAYS)
    same_steps = alike[:, None] - days_back
    same_time = values[same_steps]
    week_ago = targets - (leads // (7 * day) + 1) * 7 * day
    # Recent values against the same hour on earlier days give the current error.
    latest = [values[last - back] for back in (0, 1, 2, day, 7 * day)]
    usual = values[last[:, None] - days_back[1:8]].mean(axis=1)
    levels = [
        means_before(values, origins, length) for length in (day // 4 or 1, day, 2 * day, 7 * day)
    ]
    history = [*same_time[:, :3].T, values[week_ago], same_time[:, :7].mean(axis=1)]
    history += [same_time.mean(axis=1), *latest, usual, *levels]
    history += _like_day_means(evidence, values, same_steps, targets, (0.5, 0.9))
    history += _like_day_means(evidence, values, last[:, None] - days_back[1:], last, (1.0,))

    _, weekday, is_off = evidence.calendar[targets].T
    waves, was_off = _waves(evidence, targets, 3), evidence.calendar[alike, 2]
    calendar = [*waves, *(is_off * waves), *(was_off * waves), *(weekday == np.c_[:7])]
    calendar += [evidence.calendar[last, 2]]
    # The latest error matters more at some hours than at others: for sunshine, not at all by night.
    errors = [*((latest[0] - usual) * waves[1:]), *((levels[1] - levels[3]) * waves[1:])]
    # It also lasts longer if it arises at some hours than at others.
    origin_waves = _waves(evidence, origins, 2)
    for length in (1, day // 4 or 1):
        means = means_before(values, origins[:, None] - days_back[:8], length)
        errors += [*((means[:, 0] - means[:, 1:].mean(axis=1)) * origin_waves)]

    weather = [w[back] for w in evidence.weather for back in (last, last - day, alike)]
    weather += [
        means_before(w, origins, length) for w in evidence.weather for length in (day, 2 * day)
    ]
    for known in evidence.weather_ahead:
        now, before = (
            np.array([known[steps - 1], means_before(known, steps, day)])
            for steps in (targets + 1, origins)
        )
        # The penalty would not let two large weights form a difference, so changes are inputs too.
        changes = [
            *(now - before),
            now[0] - known[alike],
            now[1] - means_before(known, origins, 7 * day),
        ]
        weather += [*now, *before, known[alike], *changes]
    measured = np.array([*history, *errors, *weather, np.ones(origins.size)])
    return np.vstack([measured / scales, *calendar]).T
