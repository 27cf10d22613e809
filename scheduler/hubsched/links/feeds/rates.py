"""A tariff lists rates that may hold for years, or until further notice, and in several kinds."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from ..link import LinkError

_ROW_LENGTH, _MOST_ROWS, _MOST_KINDS = timedelta(minutes=30), 100_000, 10


def spread(
    rates: list[Any],
    validity: Sequence[str],
    where: Mapping[str, str],
    period: tuple[datetime, datetime],
) -> list[dict[str, Any]]:
    """Give the rates as even rows. One without an end holds until the next of its kind begins."""
    (start_key, end_key), rows = validity, list[dict[str, Any]]()
    if not all(isinstance(rate, dict) for rate in rates):
        raise LinkError("a row is no object, which validity needs.")
    for key, wanted in where.items():
        rates = _with_kinds(rates, key, wanted)
    starts = [(_time(rate, start_key), [rate[key] for key in where]) for rate in rates]
    for rate, (start, kind) in zip(rates, starts, strict=True):
        if rate.get(end_key) is None:
            later = (time for time, its_kind in starts if time > start and its_kind == kind)
            end = min(later, default=period[1])
        else:
            end = _time(rate, end_key)
        for first, last in _pieces(max(start, period[0]), min(end, period[1])):
            rows.append(rate | {start_key: first.isoformat(), end_key: last.isoformat()})
            if len(rows) > _MOST_ROWS:
                raise LinkError(f"the rates make over {_MOST_ROWS:,} rows. Shorten past or ahead.")
    return sorted(rows, key=lambda row: row[start_key])


def _with_kinds(rates: list[dict[str, Any]], key: str, wanted: str) -> list[dict[str, Any]]:
    """A rate that names no kind holds for each, so that no `where` leaves it out."""
    named = [rate for rate in rates if rate.get(key) is not None]
    kinds = sorted({str(rate[key]) for rate in named})[:_MOST_KINDS] or [wanted]
    return named + [rate | {key: kind} for rate in rates if rate.get(key) is None for kind in kinds]


def _pieces(start: datetime, end: datetime) -> Iterator[tuple[datetime, datetime]]:
    while start < end:
        first = start.astimezone(UTC)
        start = min(first + _ROW_LENGTH, end)
        yield first, start.astimezone(UTC)


def _time(rate: Any, key: str) -> datetime:
    try:
        if (time := datetime.fromisoformat(rate[key])).tzinfo:
            return time
    except (LookupError, TypeError, ValueError):
        pass
    raise LinkError(f"a row's {key} is not a time in ISO 8601 with an offset.")
