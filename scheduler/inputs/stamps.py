"""A time that is given as an option, or in a message."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from .faults import refusal

_ISO_REMEDY = "Write ISO 8601, such as 2026-01-05T13:00+01:00."


def read_time(value: str | datetime, zone: ZoneInfo, option: str) -> datetime:
    """A time given as an option; on the site's clock unless it has an offset."""
    time = _parsed(value) if isinstance(value, str) else value
    if time is None:
        raise refusal(option, f"{value!r} is not a time", _ISO_REMEDY)
    if time.tzinfo is None:
        time = time.replace(tzinfo=zone)
        if time.utcoffset() != time.replace(fold=1).utcoffset():
            problem = f"the clock in {zone} skips or repeats {value}"
            raise refusal(option, problem, "Add the offset, such as +01:00.")
    return time.astimezone(UTC)


def _parsed(text: str) -> datetime | None:
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        return None
    return time if 1900 <= time.year <= 2200 else None
