"""Values that are used as they are, and yet look wrong."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from .codes import likely_codes
from .readings import MOST_NAMED, Doubt, Readings, listed
from .timing import time_text

_FROZEN_S, _FROZEN_ROWS, _FROZEN_FACTOR = 6 * 3600, 6, 4
_SPIKE_FACTOR = 100


def reviewed(found: Readings, zone: tzinfo, notes: list[str], *, is_metered: bool) -> Readings:
    spikes, frozen = _spikes(found), list(_frozen(found)) if is_metered else []
    starts_s, ends_s = found.starts_s.tolist(), found.ends_s.tolist()
    if spikes:
        texts = [
            f"{found.values[i]:g} at {time_text(starts_s[i], zone)}" for i in spikes[:MOST_NAMED]
        ]
        notes.append(
            f"far beyond the other values, and used as they are: {listed(texts, len(spikes))}. "
            "`min` and `max` under data.columns make gaps of such"
        )
    if frozen:
        texts = [
            f"{found.values[first]:g} from {time_text(starts_s[first], zone)} to "
            f"{time_text(ends_s[last], zone)}"
            for first, last in frozen[:MOST_NAMED]
        ]
        notes.append(f"the meter may be frozen: {listed(texts, len(frozen))}")
    doubts = (
        *(Doubt(starts_s[i], ends_s[i], "far beyond the other values") for i in spikes),
        *(
            Doubt(starts_s[first], ends_s[last], "the meter may be frozen")
            for first, last in frozen
        ),
    )
    return replace(found, doubts=found.doubts + doubts)


def _spikes(found: Readings) -> list[int]:
    magnitudes = np.abs(found.values)
    if (magnitudes > 0).sum() <= 3:
        return []
    usual = np.quantile(magnitudes[magnitudes > 0], 0.95, method="lower")
    is_code = np.isin(found.values, likely_codes(found.values))
    return [int(row) for row in np.flatnonzero((magnitudes > _SPIKE_FACTOR * usual) | is_code)]


def _frozen(found: Readings) -> Iterator[tuple[int, int]]:
    """Zero is a value. A run of another counts if it is far longer than the column's others."""
    edges = np.flatnonzero(np.diff(found.values, prepend=np.nan, append=np.nan))
    firsts, lasts, counts = edges[:-1], edges[1:] - 1, np.diff(edges)
    if (is_running := found.values[firsts] != 0).sum() > _FROZEN_ROWS:
        usual = np.quantile(counts[is_running], 0.85, method="lower")
        is_long = (counts >= max(_FROZEN_ROWS, _FROZEN_FACTOR * usual)) & is_running
        is_long &= found.ends_s[lasts] - found.starts_s[firsts] >= _FROZEN_S
        yield from zip(firsts[is_long].tolist(), lasts[is_long].tolist(), strict=True)
