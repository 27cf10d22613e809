"""Scenarios lay the errors of earlier days' forecasts over the present one."""

from datetime import tzinfo

import numpy as np

from hubsched_model import Array, Flags, Series

from .days import days_of, fading_sums, places_of
from .learner import TRAINING
from .timeline import Timeline

_PATHS = 1000
_FADING, _USUAL_SHARE = 0.8, 0.3


def naive_errors(line: Timeline, window: Series, zone: tzinfo, is_open: Flags) -> Array:
    """Return how repeating the last known day would have missed, by earlier day and step."""
    past = days_of(line, window, zone, TRAINING.days)
    days, places = places_of(window.starts_s, window.step, zone)
    errors = np.zeros((past.numbers.size, window.steps))
    leads = (days - past.numbers.max(initial=0)).clip(min=1)
    for lead in np.unique(leads[is_open]).tolist():
        missed = past.on(past.numbers + lead) - past.values
        errors[:, leads == lead] = missed[:, places[leads == lead]]
    return errors


def paths_around(window: Series, column: str, is_open: Flags, errors: Array) -> Array:
    """`errors` has a row for each earlier day, oldest first, with NaN where it is not yet known."""
    errors = errors[:, is_open]
    is_whole = np.isfinite(errors).all(axis=1)
    if is_whole.sum() < 2 or not errors[is_whole].any():
        return window[column][None]
    sizes = _expected_sizes(errors)
    cases = (errors / sizes[:-1] * sizes[-1])[is_whole]
    cases = _blended(cases - cases.mean(axis=0))
    paths = np.tile(window[column], (len(cases), 1))
    paths[:, is_open] += cases - cases.mean(axis=0)
    return paths


def _blended(errors: Array) -> Array:
    """Blend pairs of days, which keeps the errors' covariance.

    Blocks that are chosen on the days themselves fit their accidents, and suit a new day less.
    """
    random, days = np.random.default_rng(0), len(errors)
    firsts = np.arange(_PATHS) % days
    seconds = (firsts + random.integers(1, days, _PATHS)) % days
    angles = random.uniform(0, np.pi / 2, (_PATHS, 1))
    blends: Array = np.cos(angles) * errors[firsts] + np.sin(angles) * errors[seconds]
    return blends


def _expected_sizes(errors: Array) -> Array:
    """Return the size of error that the days before each row suggest, and last that of today."""
    is_known, sizes = np.isfinite(errors), np.abs(np.nan_to_num(errors))
    # Later steps miss by more, and the newest rows have only their first steps.
    usual = (is_known @ (sizes.sum(axis=0) / is_known.sum(axis=0)))[:, None]
    start = np.array([[usual.max() / (1 - _FADING)]])
    seen, expected = (np.vstack([start, rows]) for rows in (sizes.sum(axis=1)[:, None], usual))
    shares: Array = fading_sums(seen, _FADING) / fading_sums(expected, _FADING)
    return _USUAL_SHARE + (1 - _USUAL_SHARE) * shares
