"""A meter's error lasts for hours, so a fit is tested by leaving out whole stretches of time."""

import numpy as np

from hubsched_model import Array, Flags

BLOCKS = 8
_STUDENT_95 = 2.365
"""It is for one degree of freedom fewer than there are blocks."""
_DEVIATIONS_PER_MEDIAN = 1.4826
_CLEARANCE = 2


def blocks(count: int) -> list[Flags]:
    """Flag each stretch among so many samples, which are in the order of time."""
    places = np.arange(count) * BLOCKS // count
    return [places == place for place in range(BLOCKS)]


def least_squares(terms: Array, targets: Array) -> Array:
    return np.linalg.lstsq(terms, targets)[0].astype(float)


def fits_without_each_block(terms: Array, targets: Array) -> Array:
    return np.array([least_squares(terms[~out], targets[~out]) for out in blocks(targets.size)])


def jackknife_uncertainty(estimates: Array) -> Array:
    """Return half the width of a 95 % interval, from the estimates without each block."""
    uncertainty: Array = _STUDENT_95 * np.sqrt(BLOCKS - 1) * estimates.std(axis=0)
    return uncertainty


def is_clear(difference: float, uncertainty: float, least: float) -> bool:
    """A plant has many figures, so at 95 % one of them would often differ by chance."""
    return bool(abs(difference) > max(_CLEARANCE * uncertainty, least))


def scatter(values: Array) -> float:
    """Estimate the standard deviation, without regard to outliers."""
    return float(_DEVIATIONS_PER_MEDIAN * np.median(abs(values - np.median(values))))
