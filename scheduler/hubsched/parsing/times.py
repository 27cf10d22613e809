"""Parse ISO times, and the English names of months and weekdays."""

from datetime import UTC, datetime, tzinfo

from .faults import refusal

ISO_REMEDY = "Write ISO 8601, such as 2026-01-05T13:00+01:00."
MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
WEEKDAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def name_index(word: str, names: tuple[str, ...]) -> int:
    """Find the one name that begins with the lower-case `word`, or raise ValueError."""
    (index,) = (i for i, name in enumerate(names) if len(word) > 2 and name.startswith(word))
    return index


def month_number(word: str) -> int:
    return name_index(word, MONTH_NAMES) + 1


def read_time(value: str | datetime, zone: tzinfo, option: str) -> datetime:
    """Read an option's time as UTC. A time without an offset is in `zone`."""
    time = parse_time(value) if isinstance(value, str) else value
    if time is None:
        raise refusal(option, f"{value!r} is not a time", ISO_REMEDY)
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
