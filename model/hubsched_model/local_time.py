"""Many instants, in seconds since 1970, are put on a zone's clock at once."""

from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

DAY_S = 86_400
Whole = NDArray[np.int64]


def time_at(instant_s: float, zone: tzinfo) -> datetime:
    """Windows' fromtimestamp fails before 1970, where a logger's reset clock can land."""
    return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=float(instant_s))).astimezone(zone)


def offsets_s(instants_s: Whole, zone: tzinfo) -> Whole:
    """For speed, look up single instants only on days when the offset changes."""

    def asked(moments_s: Whole) -> Whole:
        offsets = (time_at(s, zone).utcoffset() for s in moments_s.tolist())
        return np.array([offset.total_seconds() if offset else 0 for offset in offsets], np.int64)

    days, places = np.unique(instants_s // DAY_S, return_inverse=True)
    first_s, last_s = asked(days * DAY_S)[places], asked((days + 1) * DAY_S)[places]
    changes = first_s != last_s
    first_s[changes] = asked(instants_s[changes])
    return first_s


def local_s(instants_s: Whole, zone: tzinfo) -> Whole:
    return instants_s + offsets_s(instants_s, zone)


def months_of(days: Whole) -> Whole:
    """Both are counted from January 1970."""
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
