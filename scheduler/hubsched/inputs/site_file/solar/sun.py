"""Find where the sun stands within each step."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hubsched_model import Array, Series
from hubsched_model.local_time import DAY_S

from ..schema.location import Location

_MAX_SPACING_S = 1200
_YEAR_DAYS = 365.2425
_KNOT_S, _BLOCK_KNOTS = 600, 2304
"""The sun's path is worked out for 16 days at once, so that a window only looks it up."""


class Sun(NamedTuple):
    """Each array has a row for each step, and a column for each instant within it."""

    east: Array
    north: Array
    up: Array
    """These three are the parts of a unit vector towards the sun."""
    in_space_kw_per_m2: Array
    day_of_year: Array

    @property
    def airless_kw_per_m2(self) -> Array:
        """Level ground would get this if there were no air."""
        return self.in_space_kw_per_m2 * np.maximum(self.up, 0.0)


def sun_over(location: Location, series: Series) -> Sun:
    step_s = series.step.total_seconds()
    count = math.ceil(step_s / _MAX_SPACING_S)
    knots = (series.starts_s[:, None] + step_s * (np.arange(count) + 0.5) / count) / _KNOT_S
    parts, blocks = np.empty((4, *knots.shape)), knots // _BLOCK_KNOTS
    for block in np.unique(blocks).tolist():
        path, is_within = _path(location, int(block)), blocks == block
        shares, before = np.modf(knots[is_within] - block * _BLOCK_KNOTS)
        places = before.astype(np.intp)
        parts[:, is_within] = (1 - shares) * path[:, places] + shares * path[:, places + 1]
    east, north, up, in_space = parts
    return Sun(east, north, up, in_space, 1 + knots * _KNOT_S / DAY_S % _YEAR_DAYS)


@lru_cache(64)
def _path(location: Location, block: int) -> Array:
    import pandas as pd
    from pvlib import irradiance, solarposition

    knots = block * _BLOCK_KNOTS + np.arange(_BLOCK_KNOTS + 1)
    times = pd.to_datetime(knots * _KNOT_S, unit="s", utc=True)
    position = solarposition.ephemeris(times, location.latitude, location.longitude)
    zenith, azimuth = np.radians(position[["apparent_zenith", "azimuth"]].to_numpy().T)
    level, in_space = np.sin(zenith), irradiance.get_extra_radiation(times).to_numpy() / 1000
    return np.array([level * np.sin(azimuth), level * np.cos(azimuth), np.cos(zenith), in_space])
