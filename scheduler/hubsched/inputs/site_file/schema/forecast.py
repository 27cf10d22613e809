import re
from datetime import time, timedelta
from typing import Annotated, Any

from ....parsing import Entries, RefusedError, Section, fields as f
from ....parsing.forms import TEXT, number_form, taking
from .times import region


def _time_of_day(value: Any) -> time:
    if not (match := re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])", str(value))):
        raise RefusedError(f"is {f.described(value)}, not a time of day", "Write it as 13:00.")
    return time(int(match[1]), int(match[2]))


TimeOfDay = Annotated[time, taking(_time_of_day, TEXT)]


def _quantile(value: Any) -> float:
    if (share := f.number(value, 0, 1)) and not 0.5 <= share < 1:
        raise RefusedError(f"is {share:g}", "Use a quantile from 0.5 to below 1, or 0 for none.")
    return share


class Forecasting(Section):
    source: Annotated[str, f.one_of("naive", "learned")] = "naive"
    forecaster: f.Name | None = None
    time_limit: f.PositiveDuration | None = None
    published: Entries[TimeOfDay] = {}
    known_ahead: list[f.Name] = []
    weather: list[f.Column] = []
    drivers: list[f.Column] = []
    holidays: Annotated[str, taking(region, TEXT)] | None = None
    retrain_every: f.PositiveDuration = timedelta(days=7)
    protection: Annotated[float, taking(_quantile, number_form(minimum=0, maximum=1))] = 0.99
