from collections.abc import Sequence

import numpy as np

from hubsched_model import Whole

from ....parsing.remedies import file_setting
from ..stamps import Numbers, Stamp, in_order
from ..table import Table

_ORDERS = ("dmy", "mdy", "ymd")


def date_order(table: Table, header: str, stamps: Sequence[Stamp], notes: list[str]) -> str:
    """Find the only order in which all are dates, or else in which they follow evenly."""
    unclear = {stamp.day for stamp in stamps if isinstance(stamp.day, tuple)}
    if table.spelling.date_order or not unclear:
        return table.spelling.date_order or "ymd"
    readings = {order: [in_order(numbers, order) for numbers in unclear] for order in _ORDERS}
    valid = {tuple(days): order for order, days in reversed(readings.items()) if None not in days}
    if len(valid) < 2:
        return min(readings, key=lambda order: readings[order].count(None))
    clear = {stamp.day for stamp in stamps if isinstance(stamp.day, int)}
    is_daily = len(unclear | clear) == len(stamps) and len({stamp.clock_s for stamp in stamps}) == 1
    even = [
        order
        for days, order in valid.items()
        if _is_even(np.unique([*filter(None, days), *clear]), is_daily)
    ]
    if len(even) != 1:
        row = next(row for row, stamp in enumerate(stamps) if isinstance(stamp.day, tuple))
        first, *others = sorted(valid.values())
        remedy = f"Set {file_setting(table.source, date_order=first)}, or {' or '.join(others)}."
        table.refuse(header, [row], "does not tell the day from the month", remedy)
    notes.append(
        f"{table.source}: the dates are read as {even[0]}, since only so do they follow each other."
    )
    return even[0]


def _is_even(days: Whole, is_daily: bool) -> bool:
    steps = set(np.diff(days).tolist())
    is_spaced = len(steps) < 2 or steps <= {28, 29, 30, 31} or steps <= {365, 366}
    return is_spaced if is_daily else steps <= {1}


def resolve_day(day: int | Numbers | None, order: str) -> int | None:
    return in_order(day, order) if isinstance(day, tuple) else day


def days_of(table: Table, header: str, stamps: Sequence[Stamp], order: str) -> Whole:
    by_day = {day: resolve_day(day, order) for day in {stamp.day for stamp in stamps}}
    if None in by_day.values():
        rows = [row for row, stamp in enumerate(stamps) if by_day[stamp.day] is None]
        remedy = "Correct it."
        for candidate in _ORDERS:
            if all(resolve_day(day, candidate) is not None for day in by_day):
                remedy = f"Correct it, or set {file_setting(table.source, date_order=candidate)}."
                break
        table.refuse(header, rows, f"has no date in the order {order}", remedy)
    return np.array([by_day[stamp.day] for stamp in stamps])
