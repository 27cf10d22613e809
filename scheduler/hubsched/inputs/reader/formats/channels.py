"""Lay out a meter's channels, each of which has its own intervals, as the columns of a sheet."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC
from itertools import pairwise
from typing import NamedTuple

from hubsched_model.local_time import time_at

from ....parsing import refusal
from ..sheet import Sheet, chosen_part, require_within_limits


class Interval(NamedTuple):
    start_s: int
    end_s: int
    cell: str
    line: int


def from_channels(
    channels: Mapping[str, Sequence[Interval]], source: str, wanted: str | None, notes: list[str]
) -> Sheet:
    """Channels whose intervals cut across each other make several sheets, named by their first."""
    parts: list[tuple[list[str], set[tuple[int, int]]]] = []
    for name, intervals in channels.items():
        added = {interval[:2] for interval in intervals}
        for names, spans in parts:
            if added <= spans or all(a[1] <= b[0] for a, b in pairwise(sorted(spans | added))):
                names.append(name)
                spans |= added
                break
        else:
            parts.append(([name], added))
    if not (sizes := {names[0]: len(spans) for names, spans in parts if spans}):
        raise refusal(source, "has no readings", "Check the export.")
    first = chosen_part(source, sizes, wanted, notes)
    names = next(names for names, _ in parts if names[0] == first)
    require_within_limits(source, sizes[first], sizes[first] * len(names))
    return _sheet({name: channels[name] for name in names})


def _sheet(channels: Mapping[str, Sequence[Interval]]) -> Sheet:
    rows: dict[tuple[int, int, int], list[str]] = {}
    lines = {}
    for place, intervals in enumerate(channels.values(), 2):
        # An interval that a channel repeats gets a row of its own, and is reported as any other.
        repeats = defaultdict[tuple[int, int], int](int)
        for start_s, end_s, cell, line in intervals:
            key = start_s, end_s, repeats[start_s, end_s]
            repeats[start_s, end_s] += 1
            if key not in rows:
                rows[key], lines[key] = [_text(start_s), _text(end_s), *[""] * len(channels)], line
            rows[key][place] = cell
    order = sorted(rows)
    table = [["start", "end", *channels], *map(rows.__getitem__, order)]
    return Sheet(table, [0, *map(lines.__getitem__, order)], has_known_header=True, usual_mark=".")


def _text(seconds: int) -> str:
    return time_at(seconds, UTC).isoformat()
