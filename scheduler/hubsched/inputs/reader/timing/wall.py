"""What a table's stamps read on their own clock, before any zone is applied."""

import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo

import numpy as np

from hubsched_model import Array, Whole

from ....parsing import duration_text
from ..table import Table

HOUR_S = 3600
_END_WORDS = {"end", "ending", "ends", "ende", "bis", "to", "until", "he", "fin", "stop"}
_JOINED_END = re.compile(r"(?:(?<=interval)|(?<=period)|(?<=hour|time))(?=end)")
_START_WORDS = {"from", "von", "start"}
_OTHER_START_WORDS = {"starting", "begin", "beginning", "beginn", "ab", "debut", "hb"}


@dataclass(frozen=True, eq=False)
class WallTimes:
    header: str
    headers: list[str]
    """Of all that tell a time, whether they are used or not."""
    label: str
    """The headers that are used, in which a zone may be named."""
    rows: Whole
    """The table's row of each."""
    wall_s: Whole
    offsets_s: Array
    """NaN where a stamp has none."""
    lengths_s: Whole | None = None
    """As the ranges or an end column have them."""
    are_ends: bool = False
    counted_s: int = 0
    """If the intervals of each day are numbered: their length."""
    counts: Whole | None = None
    """And their numbers, from 0."""

    def taken(self, places: Whole) -> "WallTimes":
        return replace(
            self,
            rows=self.rows[places],
            wall_s=self.wall_s[places],
            offsets_s=self.offsets_s[places],
            lengths_s=None if self.lengths_s is None else self.lengths_s[places],
            counts=None if self.counts is None else self.counts[places],
        )

    @property
    def step_s(self) -> int:
        """The usual spacing. 0 if there is none."""
        return commonest(np.abs(np.diff(self.wall_s))) or self.counted_s


def on_the_wall(headers: list[str], wall_s: Whole, *, are_ends: bool = False) -> WallTimes:
    """One for each row of a table, with no offset."""
    rows, offsets_s = np.arange(wall_s.size), np.full(wall_s.size, np.nan)
    header = headers[0] if headers else ""
    return WallTimes(header, headers, " ".join(headers), rows, wall_s, offsets_s, None, are_ends)


def value_headers(table: Table, times: WallTimes) -> list[str]:
    """Without a meter's number or the like, which every row has."""
    numeric = [h for h in table.columns if h not in times.headers and table.is_numeric(h)]
    return [header for header in numeric if len(set(table.columns[header])) > 1] or numeric


def commonest(spacings_s: Whole) -> int:
    """0 if there is none."""
    lengths_s, counts = np.unique(spacings_s[spacings_s > 0], return_counts=True)
    return int(lengths_s[counts.argmax()]) if counts.size else 0


def says_end(header: str) -> bool:
    return bool(_words(header) & _END_WORDS and not _words(header) & _START_WORDS)


def says_start(header: str) -> bool:
    return bool(_words(header) & (_START_WORDS | _OTHER_START_WORDS)) or "START" in header


def _words(header: str) -> set[str]:
    spaced = _JOINED_END.sub(" ", re.sub("(?<=[a-z])(?=[A-Z])", " ", header).lower())
    return set(re.findall("[a-z]+", spaced))


def time_text(seconds: float, zone: tzinfo) -> str:
    return datetime.fromtimestamp(int(seconds), zone).isoformat()


def length_text(seconds: float) -> str:
    hours, rest_s = divmod(int(seconds), HOUR_S)
    minutes, odd_s = divmod(rest_s, 60)
    if not odd_s and hours < 24:
        return duration_text(timedelta(seconds=int(seconds)))
    parts = zip((hours, minutes, odd_s), ("h", "min", "s"), strict=True)
    return "".join(f"{count}{unit}" for count, unit in parts if count)
