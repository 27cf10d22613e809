"""Validate the kinds of value in a site file, and refuse a wrong one with a remedy."""

import math
import re
import unicodedata
from dataclasses import dataclass, field
from datetime import timedelta
from enum import Enum
from itertools import pairwise
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, PlainValidator, ValidationInfo

from .faults import suggestion
from .forms import NAME, TEXT, Form, number_form, taking
from .text import NUMBER

LARGEST_NUMBER = 1e12
MAX_UNITS = 100
LONGEST_DURATION = timedelta(days=36_500)
_MAX_POINTS = 100
Points = tuple[tuple[float, float], ...]

_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400}
_DURATION_PART = (
    r"([0-9]+(?:\.[0-9]+)?)\s*(s|min|h|d)"
    r"(?:(?<=s)ec(?:onds?)?|(?<=n)(?:s|utes?)|(?<=h)(?:ou)?rs?|(?<=d)ays?)?\s*"
)
DURATION: Form = {
    "description": "A duration with its unit (s, min, h or d), such as 15min or 4h",
    "anyOf": [{"type": "string", "pattern": f"^(?:{_DURATION_PART})+$"}, {"enum": [0, "0"]}],
}
COLUMN: Form = {"type": "string", "description": "The name of a column of the data"}
_FLAG: Form = {"type": ["boolean", "string"], "pattern": "^([Yy]es|YES|[Nn]o|NO|true|false)$"}


class RefusedError(ValueError):
    def __init__(self, problem: str, remedy: str) -> None:
        super().__init__(problem)
        self.problem, self.remedy = problem, remedy


class Role(Enum):
    """The use of a time-varying value limits its range."""

    PRICE = "a number"
    AMOUNT = "zero or more"
    FRACTION = "0 to 1"
    SWITCH = "0 or 1"
    OPEN = "a number or nothing"
    """It records a deal, so it is never forecast or filled, and the data need not have it."""

    def allows(self, value: float) -> bool:
        if self is Role.SWITCH:
            return value in (0, 1)
        is_free = self in (Role.PRICE, Role.OPEN)
        return is_free or 0 <= value <= (1 if self is Role.FRACTION else math.inf)


class Quantity(Enum):
    """Each value names the unit that the model takes."""

    POWER = "kW"
    PRICE = "per kWh"
    YIELD = "kW/m²"
    CO2 = "kg/kWh"
    SHARE = "a fraction"
    YIELD_PER_KWP = "kW/kWp"
    TEMPERATURE = "°C"
    SPEED = "m/s"


@dataclass
class Scope:
    """A value may refer to these names. A list that is None is not known, and is not checked."""

    goods: list[str] | None
    fuels: list[str]
    columns: list[str] | None
    has_holidays: bool = False
    used_columns: dict[str, set[Role]] = field(default_factory=dict)
    quantities: dict[str, Quantity] = field(default_factory=dict)
    """Only the columns whose unit follows from their use are listed."""


def scope_of(info: ValidationInfo) -> Scope:
    if not isinstance(info.context, Scope):
        raise TypeError("A site file is validated within a Scope.")
    return info.context


def described(value: Any) -> str:
    if value is None:
        return "empty"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict | list):
        return "a mapping" if isinstance(value, dict) else "a list"
    return repr(value)


def number(
    value: Any, least: float = 0, greatest: float = LARGEST_NUMBER, *, positive: bool = False
) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        remedy = "Write a number with a decimal point, and no unit or thousands mark."
        if isinstance(value, str) and NUMBER.fullmatch(value):
            remedy = "Write it without quotes."
        raise RefusedError(f"is {described(value)}, not a number", remedy)
    if positive and value <= 0:
        raise RefusedError(f"is {value:g}", "Use a number above 0.")
    if value < least:
        raise RefusedError(f"is {value:g}", f"Use {least:g} or more.")
    if value > greatest:
        hint = " It is a fraction: 50 % is 0.5." if greatest <= 2 else ""
        raise RefusedError(f"is {value:g}", f"Use {greatest:g} or less.{hint}")
    return float(value)


def level_kwh(value: Any, size_kwh: float) -> float:
    """A gauge may read beyond a storage's limits, but not by half of its size."""
    level = number(value, -LARGEST_NUMBER)
    if not -0.5 * size_kwh <= level <= 1.5 * size_kwh:
        problem = f"is {level:g}, far outside a storage of {size_kwh:g} kWh"
        raise RefusedError(problem, "Give the level in kWh.")
    return level


def bounded(
    least: float = 0, greatest: float = LARGEST_NUMBER, *, positive: bool = False
) -> PlainValidator:
    limits = {"exclusiveMinimum" if positive else "minimum": least, "maximum": greatest}
    limits = {key: limit for key, limit in limits.items() if abs(limit) < LARGEST_NUMBER}
    form = number_form(**limits)
    return taking(lambda value: number(value, least, greatest, positive=positive), form)


def whole(least: int, greatest: int) -> PlainValidator:
    def validate(value: Any) -> int:
        if number(value, least, math.inf) > greatest or value != int(value):
            raise RefusedError(f"is {value:g}", f"Use a whole number from {least} to {greatest}.")
        return int(value)

    return taking(validate, number_form(minimum=least, maximum=greatest, multipleOf=1))


def name(value: Any) -> str:
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str) or not value.strip():
        raise RefusedError(f"is {described(value)}, not a name", "Write a name, in quotes.")
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in value):
        raise RefusedError("holds a control character", "Write the name on one line.")
    return value


def one_of(*words: str) -> PlainValidator:
    def validate(value: Any) -> str:
        if value not in words:
            raise RefusedError(f"is {described(value)}", suggestion(str(value), words))
        return str(value)

    return taking(validate, {"enum": list(words)})


def _flag(value: Any) -> bool:
    word = str(value).lower()
    if word not in ("true", "yes", "false", "no"):
        raise RefusedError(f"is {described(value)}", "Write true or false.")
    return word in ("true", "yes")


def _duration(value: Any) -> timedelta:
    if value == 0 and not isinstance(value, bool):
        return timedelta(0)
    if not isinstance(value, str) or not re.fullmatch(f"(?:{_DURATION_PART})+", value):
        remedy = "Write it with a unit (s, min, h or d), such as 15min or 4h."
        raise RefusedError(f"is {described(value)}, not a duration", remedy)
    parts = re.findall(_DURATION_PART, value)
    seconds = sum(float(amount) * _SECONDS[unit] for amount, unit in parts)
    if seconds > LONGEST_DURATION.total_seconds():
        raise RefusedError(f"is {value}", "Use 100 years or less.")
    return timedelta(seconds=seconds)


def positive_duration(value: Any) -> timedelta:
    duration = _duration(value)
    if not duration or duration.microseconds:
        raise RefusedError(f"is {value}", "Use whole seconds, and more than none.")
    return duration


def duration_text(duration: timedelta) -> str:
    seconds = duration.total_seconds()
    unit = next((unit for unit in ("h", "min") if seconds % _SECONDS[unit] == 0), "s")
    return f"{seconds / _SECONDS[unit]:g}{unit}"


def zone(value: Any) -> ZoneInfo:
    key = name(value)
    # "localtime" is whatever zone the host has, and results must not depend on the host.
    if key != "localtime":
        try:
            return ZoneInfo(key)
        except (KeyError, ValueError, OSError):
            pass
    examples = "Use an IANA name, such as Europe/Berlin or UTC."
    remedy = suggestion(key, available_timezones() - {"localtime"}, otherwise=examples)
    raise RefusedError(f"{key!r} is not a time zone", remedy)


def _good(value: str, info: ValidationInfo) -> str:
    goods = scope_of(info).goods
    if goods is not None and value not in goods:
        raise RefusedError(f"{value!r} is not among the goods", suggestion(value, goods))
    return value


def constant(value: Any, role: Role) -> float:
    if not role.allows(amount := number(value, -LARGEST_NUMBER)):
        raise RefusedError(f"is {amount:g}", f"Use {role.value}, or a column's name.")
    return amount


def column(value: Any, role: Role, scope: Scope, *, is_open: bool = False) -> str:
    """Check a column's name, and record its role in the scope."""
    if not isinstance(value, str):
        raise RefusedError(f"is {described(value)}", "Give the name of a data column.")
    if value not in (scope.columns or ()):
        if re.fullmatch(r"[-+]?[0-9.,_' ]+( ?%| \S+)?", value):
            number(value)
        if scope.columns is not None and not is_open:
            remedy = suggestion(value, scope.columns) if scope.columns else "Add that column."
            remedy += f" A file's own name for it goes in data.columns.{value}.header."
            raise RefusedError(f"the data have no column {value!r}", remedy)
    roles = scope.used_columns.setdefault(name(value), {Role.OPEN} if is_open else set())
    if (Role.OPEN in roles) != is_open:
        problem = f"{value!r} is used for a deal, which may be empty, and for something else"
        raise RefusedError(problem, "Give each its own column.")
    roles.add(role)
    return value


def points(value: Any, pair: str, least: float = 0, greatest: float = LARGEST_NUMBER) -> Points:
    """Read pairs whose first numbers rise and lie within the limits. `pair` names the two."""
    is_pairs = isinstance(value, list) and all(isinstance(p, list) and len(p) == 2 for p in value)
    if not is_pairs or not 0 < len(value) <= _MAX_POINTS:
        remedy = f"Write [[{pair}], ...], at most {_MAX_POINTS} and with no thousands marks."
        raise RefusedError("is not a list of pairs", remedy)
    pairs = tuple((number(x, least, greatest), number(y, least)) for x, y in value)
    if any(left[0] >= right[0] for left, right in pairwise(pairs)):
        remedy = f"List [{pair}] from small to large."
        raise RefusedError(f"must rise in {pair.split(',')[0]}", remedy)
    return pairs


Name = Annotated[str, taking(name, NAME)]
Good = Annotated[Name, AfterValidator(_good)]
Flag = Annotated[bool, taking(_flag, _FLAG)]
Zone = Annotated[ZoneInfo, taking(zone, TEXT)]
Duration = Annotated[timedelta, taking(_duration, DURATION)]
PositiveDuration = Annotated[timedelta, taking(positive_duration, DURATION)]
Signed = Annotated[float, bounded(-LARGEST_NUMBER)]
Amount = Annotated[float, bounded()]
Positive = Annotated[float, bounded(positive=True)]
Fraction = Annotated[float, bounded(0, 1)]
Efficiency = Annotated[float, bounded(0, 1, positive=True)]
UpToTwo = Annotated[float, bounded(0, 2, positive=True)]
Years = Annotated[float, bounded(1, 200)]
UnitCount = Annotated[int, whole(1, MAX_UNITS)]
PointCount = Annotated[int, whole(2, 100)]
Count = Annotated[int, whole(0, 10_000)]
Column = Annotated[
    str, taking(lambda value, info: column(value, Role.PRICE, scope_of(info)), COLUMN)
]
