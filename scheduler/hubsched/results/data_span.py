"""Name the time that a summary's data cover, so that no shorter time passes for a year."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from hubsched_model import DAY, HOUR

from .digits import duration


def covered(summary: Mapping[str, Any]) -> timedelta:
    start, end = (datetime.fromisoformat(summary[key]) for key in ("start", "end"))
    return end - start


def is_one_year(summary: Mapping[str, Any]) -> bool:
    # A year on a local clock can lack the hour by which that clock changes.
    return 365 * DAY - HOUR <= covered(summary) <= 366 * DAY + HOUR


def every_step(summary: Mapping[str, Any]) -> str:
    """Name all the data, as against the typical days."""
    return "full year" if is_one_year(summary) else f"all {duration(covered(summary))}"


def within_data(summary: Mapping[str, Any]) -> str:
    """These words follow a sum over the data."""
    return "in the year" if is_one_year(summary) else f"in {duration(covered(summary))}"


def scaled_from(summary: Mapping[str, Any]) -> str:
    """These words follow a year's figure, unless it was summed over every step of a year."""
    source = "" if is_one_year(summary) else duration(covered(summary))
    if "days" in summary and not summary["full_year"]:
        return f"from the typical days{source and f' of {source}'}"
    return source and f"scaled from {source}"
