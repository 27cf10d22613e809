"""A time that is given as an option or in a message, and the names of months."""

from datetime import UTC, datetime, tzinfo

from .faults import refusal

_ISO_REMEDY = "Write ISO 8601, such as 2026-01-05T13:00+01:00."
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)


def named(word: str, names: tuple[str, ...]) -> int:
    (index,) = (
        index for index, name in enumerate(names) if len(word) > 2 and name.startswith(word)
    )
    return index


def month_number(word: str) -> int:
    """Of an English name or its beginning, in lower case. ValueError for any other word."""
    return named(word, _MONTHS) + 1


def read_time(value: str | datetime, zone: tzinfo, option: str) -> datetime:
    """A time given as an option; on the site's clock unless it has an offset."""
    time = parse_time(value) if isinstance(value, str) else value
    if time is None:
        raise refusal(option, f"{value!r} is not a time", _ISO_REMEDY)
    if time.tzinfo is None:
        time = time.replace(tzinfo=zone)
        if time.utcoffset() != time.replace(fold=1).utcoffset():
            problem = f"the clock in {zone} skips or repeats {value}"
            raise refusal(option, problem, "Add the offset, such as +01:00.")
    return time.astimezone(UTC)


def parse_time(text: str) -> datetime | None:
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        return None
    return time if 1900 <= time.year <= 2200 else None
