"""The record is booked in spans, each holding the finished steps from one window's start on."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import chain, groupby, pairwise
from statistics import fmean
from typing import NamedTuple

from ..cycles import CycleRecord
from ..record.history import History
from .ledger import Ledger

_HELD_FOR = timedelta(minutes=15)
"""A reading stands for so long where no other follows."""


class Read(NamedTuple):
    """This sums up a quantity's readings in one step."""

    mean: float
    first: float
    last: float
    rises: int
    """It counts the rises from 0 between the first reading and the last."""


@dataclass(frozen=True)
class Span:
    plant_yaml: str
    first: CycleRecord
    last: CycleRecord
    """The first cycle with this start had the forecast, and the last knew the most."""
    offset: int
    readings: list[dict[str, Read]]


def spans(history: History, ledger: Ledger, since: datetime, until: datetime) -> Iterator[Span]:
    """A new ledger begins at `since`."""
    numbers = history.numbers()
    first = ledger.cycle or (record.number if (record := history.cycle_at(since)) else 0)
    records = filter(None, map(history.cycle, range(max(first, numbers.start), numbers.stop)))
    groups = (
        (plant_yaml, (cycles := list(group))[0], cycles[-1])
        for (plant_yaml, _), group in groupby(
            records, lambda record: (history.plant_yaml(record), record.window.series.start)
        )
    )
    for group, following in pairwise(chain(groups, [None])):
        if group is None:
            return
        data = group[1].window.series
        end = following[1].window.series.start if following else until
        if following and data.start <= until < end <= until + data.step:
            # Its last step is over, and readings of it may still be on their way.
            end, following = until, None
        offset = ledger.done_steps if group[1].number == ledger.cycle else 0
        if not ledger.cycle:
            offset = max(data.index(since), 0)
        steps = range(offset, min(data.index(end), data.steps))
        yield Span(*group, offset, [_read(history, data.time(i), data.time(i + 1)) for i in steps])
        if following is None:
            return


def _read(history: History, start: datetime, end: datetime) -> dict[str, Read]:
    earlier = history.readings(end - _HELD_FOR, start)
    # A peak from just before the month's end is not the new month's.
    held = {name: row[-1:] for name, row in earlier.items() if not name.endswith("_peak_kw")}
    return {
        name: Read(fmean(row), row[0], row[-1], sum(not a and b > 0 for a, b in pairwise(row)))
        for name, row in {**held, **history.readings(start, end)}.items()
    }
