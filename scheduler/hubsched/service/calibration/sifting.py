"""Choose the samples that tell how a machine works today."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hubsched_model import Array, Flags, Whole

from ...results.calibration import OutputSamples
from .blocks import scatter

_LOAD_BAND = 0.05
_FEWEST_IN_BAND = 5
_NEIGHBOURS = 8
_LEAST_OUTLIER, _OUTLIER_DEVIATIONS, _FAILED_METER = 0.02, 5, 0.3
_LEAST_CHANGE, _CHANGE_DEVIATIONS, _HOURS_AROUND_CHANGE = 0.025, 2.5, 8


def is_outlier(samples: OutputSamples, size_kw: float) -> Flags:
    """An outlier is unlike the samples at its load, in a way that those around its time are not."""
    shares, bands = samples.measured_kw / samples.modelled_kw, _bands(samples, size_kw)
    usual = np.full(shares.size, np.median(shares))
    for band in np.flatnonzero(np.bincount(bands) >= _FEWEST_IN_BAND):
        usual[bands == band] = np.median(shares[bands == band])
    off = shares / usual - 1
    around = sliding_window_view(np.pad(off, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
    sudden = off - np.median(around, axis=1)
    limit = max(_LEAST_OUTLIER, _OUTLIER_DEVIATIONS * scatter(sudden))
    flags: Flags = (abs(sudden) > limit) & (abs(off) > limit) | (abs(off) > _FAILED_METER)
    return flags


def last_change(samples: OutputSamples, size_kw: float) -> int:
    """Return the first sample after the last step in the share that no change of load explains."""
    first = 0
    while place := _clearest_change(samples.where(slice(first, None)), size_kw):
        first += place
    return first


def _clearest_change(samples: OutputSamples, size_kw: float) -> int:
    shares, bands = samples.measured_kw / samples.modelled_kw, _bands(samples, size_kw)
    counts = np.maximum(np.bincount(bands), 1)

    def beside_its_band(values: Array) -> Array:
        return values - (np.bincount(bands, values) / counts)[bands]

    # The least-squares step, with a level of its own for each band, at every place at once.
    off, is_in_band = beside_its_band(shares), bands[:, None] == np.arange(counts.size)
    later = np.cumsum(is_in_band[::-1], axis=0)[::-1]
    weights = (later * (1 - later / counts)).sum(axis=1)
    sums, hours = np.cumsum(off[::-1])[::-1], np.cumsum(samples.hours) - samples.hours
    is_inside = np.minimum(hours, samples.hours.sum() - hours) >= _HOURS_AROUND_CHANGE
    if not (places := np.flatnonzero(is_inside & (weights >= _NEIGHBOURS))).size:
        return 0
    place = int(places[np.argmax(sums[places] ** 2 / weights[places])])
    step = sums[place] / weights[place]
    rest = off - step * beside_its_band((np.arange(shares.size) >= place).astype(float))
    return place if abs(step) > max(_LEAST_CHANGE, _CHANGE_DEVIATIONS * scatter(rest)) else 0


def _bands(samples: OutputSamples, size_kw: float) -> Whole:
    return np.rint(samples.input_kw / size_kw / _LOAD_BAND).astype(np.int64)
