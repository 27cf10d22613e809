"""Read dates, seasons, weekdays, hours and holidays as a person writes them."""

import calendar
import re
from collections.abc import Callable, Container
from datetime import date, datetime, timedelta
from functools import cache
from typing import Annotated, Any

from pydantic import Field, PlainValidator, ValidationInfo, field_validator

from ....parsing import RefusedError, Section, fields as f, suggestion
from ....parsing.forms import TEXT, list_form, taking
from ....parsing.times import WEEKDAY_NAMES, month_number, name_index

HOLIDAY = 7
"""A holiday is numbered after the weekdays, which count from Monday as 0."""
DAY_MINUTES = 1440

_GROUPS = {"weekdays": range(5), "weekends": (5, 6), "holidays": (HOLIDAY,)}
_LEAP_YEAR = 2000

Holidays = str | frozenset[date]


def region(value: Any) -> str:
    from holidays import list_supported_countries

    known = list_supported_countries(include_aliases=False)
    codes = [*known, *(f"{country}-{part}" for country, parts in known.items() for part in parts)]
    if (code := f.name(value)) not in codes:
        example = "Use an ISO 3166 code, such as DE or US-CA."
        remedy = suggestion(code, codes) if code.upper() in codes else example
        raise RefusedError(f"{code!r} has no calendar of holidays", remedy)
    return code


def _holidays(value: Any) -> Holidays:
    if not isinstance(value, list):
        return region(value)
    return frozenset(_moment(day).date() for day in value)


@cache
def holiday_dates(holidays: Holidays) -> Container[date]:
    if not isinstance(holidays, str):
        return holidays
    from holidays import country_holidays

    country, _, part = holidays.partition("-")
    return country_holidays(country, subdiv=part or None)


def _moment(value: Any) -> datetime:
    try:
        moment = datetime.fromisoformat(value)
    except (TypeError, ValueError):
        remedy = "Write it as 2026-07-01 or 2026-07-01 06:00."
        raise RefusedError(f"is {f.described(value)}, not a date", remedy) from None
    if not 1900 <= moment.year <= 2200:
        raise RefusedError(f"is in the year {moment.year}", "Use 1900 to 2200.")
    return moment


def _ranges(read: Callable[[str, str], set[int]], example: str) -> PlainValidator:
    """Accept a list, or text with commas. Each part is one word, or a first and a last."""

    def validate(value: Any) -> frozenset[int]:
        members: set[int] = set()
        for part in value if isinstance(value, list) and value else str(value).split(","):
            ends = re.split(r"\s*[-\u2013]\s*|\s+to\s+", str(part).strip().lower())
            try:
                first, last = ends if len(ends) > 1 else ends * 2
                members |= read(first, last)
            except ValueError:
                remedy = f"Write it as {example}."
                raise RefusedError(f"{part!r} is not understood", remedy) from None
        return frozenset(members)

    return taking(validate, {"type": ["string", "array"], "description": f"Such as {example}"})


def _cyclic_range(first: int, last: int, count: int) -> set[int]:
    return {(first + ahead) % count for ahead in range((last - first) % count + 1)}


def _days(first: str, last: str) -> set[int]:
    if first == last and (group := _GROUPS.get(first.removesuffix("s") + "s")):
        return set(group)
    return _cyclic_range(name_index(first, WEEKDAY_NAMES), name_index(last, WEEKDAY_NAMES), 7)


def day_of_year(day: date) -> int:
    """Count from 0, as if every year had a 29 February."""
    return (day.replace(year=_LEAP_YEAR) - date(_LEAP_YEAR, 1, 1)).days


def _season(first: str, last: str) -> set[int]:
    def ends(text: str) -> list[int]:
        *number, word = sorted(text.split()) or [""]
        month = month_number(word)
        days = [int("-".join(number))] if number else [1, calendar.monthrange(_LEAP_YEAR, month)[1]]
        return [day_of_year(date(_LEAP_YEAR, month, day)) for day in days]

    return _cyclic_range(ends(first)[0], ends(last)[-1], 366)


def _hours(first: str, last: str) -> set[int]:
    def minute(text: str) -> int:
        match = re.fullmatch(r"([01]?[0-9]|2[0-3]|24(?!:0*[1-9]))(?::([0-5][0-9]))?", text)
        if not match:
            raise ValueError(text)
        return 60 * int(match[1]) + int(match[2] or 0)

    if minute(first) == minute(last):
        raise ValueError(first)
    return _cyclic_range(minute(first), minute(last) - 1, DAY_MINUTES)


Moment = Annotated[datetime, taking(_moment, TEXT)]
Season = Annotated[frozenset[int], _ranges(_season, "jun-sep or 15 may - 14 oct")]
HolidayCalendar = Annotated[Holidays, taking(_holidays, TEXT, list_form(TEXT))]


class When(Section):
    """It holds where all of its keys do."""

    start: Moment | None = Field(None, alias="from")
    until: Moment | None = None
    season: Season | None = None
    days: Annotated[frozenset[int], _ranges(_days, "mon-fri or [weekends, holidays]")] | None = None
    hours: Annotated[frozenset[int], _ranges(_hours, "08:00-20:00")] | None = None

    def is_on(self, day: date, holidays: Holidays) -> bool:
        if self.season and day_of_year(day) not in self.season:
            return False
        kinds = {day.weekday()}
        if self.days and day in holiday_dates(holidays):
            kinds = {HOLIDAY} | kinds & {5, 6}
        return self.days is None or bool(self.days & kinds)

    @field_validator("until")
    @classmethod
    def _after_start(cls, until: datetime | None, info: ValidationInfo) -> datetime | None:
        if until and (start := info.data.get("start")):
            if (start.tzinfo is None) != (until.tzinfo is None):
                remedy = "Give both an offset, or none."
                raise RefusedError("and `from` are on different clocks", remedy)
            if until - start <= timedelta(0):
                raise RefusedError("is not after `from`", "A date alone means that day's 00:00.")
        return until

    @field_validator("days")
    @classmethod
    def _has_calendar(cls, days: frozenset[int] | None, info: ValidationInfo) -> Any:
        if days and HOLIDAY in days and not f.scope_of(info).has_holidays:
            remedy = "Add `holidays` at the top level: a region such as US-CA, or a list of dates."
            raise RefusedError("names holidays, and the site has none", remedy)
        return days
