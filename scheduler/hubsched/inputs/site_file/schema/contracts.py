import math
import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from hubsched_model import DAY
from hubsched_model.contracts import CalendarPeriod, Tier

from ....parsing import RefusedError, Section, fields as f
from ....parsing.forms import NAME, PAIRS, any_of, number_form, taking
from .net_metering import months_in
from .times import Season, When

Period = Annotated[CalendarPeriod, f.one_of("day", "month", "year")]
_MAX_TIERS = 30


def _tiers(value: Any) -> f.Points:
    pairs = value if isinstance(value, list) else []
    are_pairs = all(isinstance(pair, list) and len(pair) == 2 for pair in pairs)
    if not are_pairs or not 0 < len(pairs) <= _MAX_TIERS:
        remedy = f"Write up to {_MAX_TIERS} of them, as in [[5, 147], [10, 252]]."
        raise RefusedError("is not a list of [up to kW, charge]", remedy)
    points = tuple((f.number(kw, positive=True), f.number(cost)) for kw, cost in pairs)
    if any(low[0] >= high[0] for low, high in pairwise(points)):
        raise RefusedError("must rise in kW", "List them from the lowest to the highest.")
    return points


def _steps(value: Any) -> f.Points:
    points = _tiers(value)
    if any(low[1] > high[1] for low, high in pairwise(points)):
        raise RefusedError("has a charge that falls as the peak rises", "Check their order.")
    return points


def _rate(value: Any) -> float | f.Points:
    return _tiers(value) if isinstance(value, list) else f.number(value)


def _interval(value: Any) -> timedelta:
    if DAY % (length := f.positive_duration(value)):
        raise RefusedError("does not divide a day", "Give one such as 15min or 1h.")
    return length


def _date(value: Any) -> str:
    text = str(value)
    with suppress(ValueError):
        if re.fullmatch(r"[0-9]{4}(-[0-9]{2}){0,2}", text):
            date.fromisoformat((text + "-01-01")[:10])
            return text
        if (moment := datetime.fromisoformat(text)).tzinfo:
            return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
    raise RefusedError("is no month or date", "Write it like 2026-01 or 2026-01-31.")


class Ratchet(Section):
    share: f.Efficiency
    months: Annotated[int, f.whole(1, 60)]


class DemandCharge(Section):
    per_kw: Annotated[float | f.Points, taking(_rate, number_form(minimum=0), PAIRS)] | None = None
    steps: Annotated[f.Points, taking(_steps, PAIRS)] | None = None
    fee: f.Amount | None = None
    period: Period = "month"
    during: list[When] = []
    billed_in: Season | None = None
    interval: Annotated[timedelta, taking(_interval, f.DURATION)] | None = None
    mean_of_daily_peaks: Annotated[int, f.whole(1, 31)] = 1
    ratchet: Ratchet | None = None
    initial_peak_kw: f.Amount = 0.0
    earlier_peaks_kw: dict[Annotated[str, taking(_date, NAME)], f.Amount] = {}
    expected_peak_kw: f.Amount | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.per_kw is not None and self.steps:
            raise RefusedError("has both per_kw and steps", "Make two charges of them.")
        if self.per_kw is None and self.fee is None and not self.steps:
            raise RefusedError("has no per_kw, steps or fee", "Add one of them.")
        if self.period != "month" and (self.ratchet or self.billed_in):
            key = "ratchet" if self.ratchet else "billed_in"
            raise RefusedError(f"has {key}, which needs monthly bills", "Use period: month.")
        if self.period == "day" and self.mean_of_daily_peaks > 1:
            raise RefusedError("takes a mean of days within one day", "Use period: month.")
        return self

    @property
    def billed_months(self) -> frozenset[int]:
        return months_in(self.billed_in)

    @property
    def tiers(self) -> tuple[Tier, ...]:
        fee, tiers = self.fee or 0.0, list[Tier]()
        if self.steps:
            tiers = [Tier(kw, fee + cost, 0.0) for kw, cost in self.steps]
        elif isinstance(self.per_kw, tuple):
            for kw, rate in self.per_kw:
                fee += (tiers[-1].cost_per_kw - rate) * tiers[-1].up_to_kw if tiers else 0.0
                tiers.append(Tier(kw, fee, rate))
        else:
            tiers = [Tier(math.inf, fee, self.per_kw or 0.0)]
        return (*tiers[:-1], tiers[-1]._replace(up_to_kw=math.inf))


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


class Budget(Section):
    of: Annotated[list[f.Name], BeforeValidator(_listed, any_of(NAME, list[f.Name]))]
    period: Period
    max: f.Amount
    initial: f.Amount = 0.0
    cost_above: f.Signed | None = None
    during: list[When] = []
    pace_price: f.Signed | None = None

    @model_validator(mode="after")
    def _check_terms(self) -> Self:
        if not 0 < len(set(self.of)) == len(self.of):
            raise RefusedError("is of nothing, or of something twice", "Name each once under `of`.")
        if (self.cost_above or 0) < 0 and not all(name.endswith(".import_kw") for name in self.of):
            remedy = "A price can fall with use only for a network's import_kw."
            raise RefusedError("has a negative cost_above", remedy)
        return self
