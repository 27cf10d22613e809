"""A deal binds the plant, so the time for which it holds is never guessed."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from hubsched_model import Flags
from hubsched_model.local_time import local_s

from .timing import Timing, length_text, time_text
from .timing.wall import HOUR_S

_LAST_MINUTE_S = 60
_GIVE_ENDS = "Add a column `end`, or give a row for each step and leave the open ones empty."


def unclear_ends(timing: Timing, is_firm: Flags, product: timedelta) -> Iterator[tuple[str, str]]:
    """Yield problems and remedies. Rows that are far apart may be long deals, or short and rare."""
    if timing.is_log:
        if is_firm.any():
            yield "has uneven rows, so no deal has an end", _GIVE_ENDS
        return
    starts_s, ends_s, zone = timing.starts_s, timing.ends_s, timing.zone
    lengths_s = np.array([ends_s - starts_s, local_s(ends_s, zone) - local_s(starts_s, zone)])
    is_stated = timing.stated_s > 0
    is_cut = is_stated & (np.abs(lengths_s - timing.stated_s).min(axis=0) > _LAST_MINUTE_S)
    for row in np.flatnonzero(is_firm & is_cut)[:1]:
        problem = f"has a deal from {time_text(starts_s[row], zone)} that overlaps the next row"
        yield problem, "Give the net figure for each time once."
    is_long = ~is_stated & (lengths_s.min(axis=0) > max(HOUR_S, product.total_seconds()))
    for row in np.flatnonzero(is_firm & is_long)[:1]:
        when, length = time_text(starts_s[row], zone), length_text(lengths_s[0, row])
        problem = f"does not say whether the deal at {when} holds for the {length} between its rows"
        yield problem, f"{_GIVE_ENDS} If all last so long, say so in `product` or `block`."
