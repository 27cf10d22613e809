"""Find the clock that a file's stamps are on, and turn its readings into instants."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from hubsched_model import Flags, Whole
from hubsched_model.local_time import DAY_S, offsets_s

from ....parsing import InputError, RefusedError, refusal
from ....parsing.data_settings import OFFSET, clock
from ..table import folded

# Each row has a zone, its standard offset in hours, and its names in winter and in summer.
_REGIONS = (
    ("Europe/Berlin", 1, ("CET", "MEZ"), ("CEST", "MESZ")),
    ("Europe/Helsinki", 2, ("EET",), ("EEST",)),
    ("Europe/Lisbon", 0, ("WET",), ("WEST", "BST")),
    ("America/New_York", -5, ("EST",), ("EDT", "EPT")),
    ("America/Chicago", -6, ("CST",), ("CDT", "CPT")),
    ("America/Denver", -7, ("MST",), ("MDT", "MPT")),
    ("America/Los_Angeles", -8, ("PST",), ("PDT", "PPT")),
    ("Australia/Sydney", 10, ("AEST",), ("AEDT",)),
)
_UNIVERSAL = re.compile(
    r"(?i:(?:(?<![a-z])|(?<=time)|(?<=date)|(?<=hour)|(?-i:(?=[UG])))(?:UTC|GMT)|universal time)"
    r"(?:(?![a-z])|(?=time|date|hour|interval))( ?[-+\u2212][0-9:]+)?"
)
_ABOUT_ZONE = re.compile(
    r"(?i)time ?_?(zone|reference)|zeitzone|\b(times|timestamps) |standard time"
)
_STANDARD_TIME = re.compile(r"(?i:standard time)|\bLST\b")
_HOURS = re.compile(r"[-+]?(1[0-4]|0?[0-9])([.,][0-9]+)?")
_IANA = re.compile(r"[A-Z][a-z]+/[A-Z][A-Za-z_/-]+")


def _fixed(hours: float) -> tzinfo:
    return timezone(timedelta(hours=hours))


def standard_time(zone: tzinfo, year: int) -> timezone:
    offsets = (datetime(year, month, 1, tzinfo=zone).utcoffset() for month in (1, 7))
    return timezone(min(offset or timedelta(0) for offset in offsets))


def no_zone(source: str, header: str = "") -> InputError:
    remedy = "Give `--timezone Europe/Berlin`, or another zone, UTC, or an offset such as UTC+1."
    return refusal(source, "names no time zone", remedy, header)


def _site_offsets(zone: tzinfo | None) -> dict[str | None, timedelta]:
    """Map the site's abbreviations to offsets. They decide one like CST, which regions share."""
    moments = (datetime(2020, month, 1, tzinfo=zone or UTC) for month in (1, 7))
    return {moment.tzname(): moment.utcoffset() or timedelta(0) for moment in moments}


def abbreviated_offset_s(name: str, usual: tzinfo | None) -> int | None:
    known = {"Z": timedelta(0), "UTC": timedelta(0), "GMT": timedelta(0)}
    for _, hours, winter, summer in _REGIONS:
        fixed = (word for word in winter + summer if not word.endswith("PT"))
        known |= {word: timedelta(hours=hours + (word in summer)) for word in fixed}
    offset = (known | _site_offsets(usual)).get(name)
    return None if offset is None else int(offset.total_seconds())


def named_zones(text: str, usual: tzinfo | None) -> list[tzinfo]:
    """List what a header can mean, the likeliest first. Many say CET, and follow summer time."""
    for name in _IANA.findall(text):
        with suppress(RefusedError):
            return [clock(name)]
    words = set(re.findall("[A-Z]+", text.upper() if "_" in text else text))
    for key, hours, winter, summer in _REGIONS:
        if words & {*winter, *summer}:
            standard = timedelta(hours=hours)
            if usual and _site_offsets(usual).get(winter[0], standard) != standard:
                return [usual]
            zones = [ZoneInfo(key), *([] if words & set(summer) else [_fixed(hours)])]
            if _STANDARD_TIME.search(text) and not re.search("(?i)daylight|prevailing", text):
                return zones[-1:]
            return sorted(zones, key=lambda zone: zone != usual)
    if match := _UNIVERSAL.search(text):
        return [clock(match[1].strip()) if match[1] and OFFSET.fullmatch(match[1]) else UTC]
    return []


def stated_zones(facts: Mapping[str, str], usual: tzinfo | None) -> list[tzinfo]:
    """Read the zone from the text around a table. An offset in seconds holds for every row."""
    by_key = {folded(key): value for key, value in facts.items()}
    seconds = by_key.get("utcoffsetseconds", "")
    if re.fullmatch(r"-?[0-9]{1,5}", seconds) and abs(int(seconds)) < DAY_S:
        return [_fixed(int(seconds) / 3600)]
    if is_from_pvgis(facts):
        return [UTC]
    if is_weather_file(facts):
        return [_fixed(float(by_key["timezone"].replace(",", ".")))]
    texts = (f"{key} {value}" for key, value in facts.items())
    about_time = filter(_ABOUT_ZONE.search, texts)
    return next(filter(None, (named_zones(text, usual) for text in about_time)), [])


def is_weather_file(facts: Mapping[str, str]) -> bool:
    """Simulation tools' weather files give a place, and its standard time as a number of hours."""
    by_key = {folded(key): value for key, value in facts.items()}
    return "latitude" in by_key and bool(_HOURS.fullmatch(by_key.get("timezone", "")))


def is_from_pvgis(facts: Mapping[str, str]) -> bool:
    """PVGIS stamps in UTC, at the minute of a satellite's image, and says neither."""
    return any("PVGIS" in f"{key}{value}" for key, value in facts.items())


def instants_s(wall_s: Whole, zone: tzinfo) -> tuple[Whole, Flags, Flags]:
    """Return the instants, and flag the skipped readings and the repeated ones that occur once.

    The second occurrence of a repeated reading, in the direction of the rows, is the later instant.
    """
    before_s, after_s = (offsets_s(wall_s + shift_s, zone) for shift_s in (-DAY_S, DAY_S))
    early_s, late_s = wall_s - before_s, wall_s - after_s
    is_early, is_late = offsets_s(early_s, zone) == before_s, offsets_s(late_s, zone) == after_s
    stamps_s, is_lone = np.where(is_early, early_s, late_s), np.zeros(wall_s.size, bool)
    is_repeated = is_early & is_late & (early_s != late_s)
    direction = -1 if np.sign(np.diff(wall_s)).sum() < 0 else 1
    firsts: dict[int, int] = {}
    for row in np.flatnonzero(is_repeated)[::direction].tolist():
        first = firsts.setdefault(int(wall_s[row]), row)
        is_lone[first] = first == row
        stamps_s[row] = early_s[row] if first == row else late_s[row]
    # Irregular rows never repeat a reading. Those after the clock went back are the later.
    repeated = np.flatnonzero(is_repeated)[::direction]
    for day in np.unique(wall_s[repeated] // DAY_S):
        rows = repeated[wall_s[repeated] // DAY_S == day]
        is_back = np.maximum.accumulate(np.diff(wall_s[rows], prepend=wall_s[rows[0]]) < 0)
        if is_back.any():
            later = rows[is_back & is_lone[rows]]
            stamps_s[later], is_lone[rows] = late_s[later], False
    # A file may also begin in the second of the two hours.
    if (~is_repeated).any():
        begins = is_lone & (wall_s < wall_s[~is_repeated].min())
        stamps_s[begins], is_lone[begins] = late_s[begins], False
    return stamps_s, ~is_early & ~is_late, is_lone
