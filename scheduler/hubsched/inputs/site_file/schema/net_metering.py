from datetime import date
from typing import Annotated, Any, Self

from pydantic import AfterValidator, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from ....parsing import Entries, RefusedError, Section, fields as f, suggestion
from ....parsing.forms import NAME, taking
from ....parsing.times import month_number
from .times import Season, When, day_of_year


def _month(value: Any) -> int:
    """January is 0."""
    try:
        return month_number(str(value).lower()) - 1
    except ValueError:
        raise RefusedError(f"{value!r} is no month", "Write it as dec or december.") from None


Month = Annotated[int, taking(_month, NAME)]


def months_in(season: frozenset[int] | None) -> frozenset[int]:
    """A month is in a season if its middle is. January is 0."""
    middles = {month: day_of_year(date(2000, month + 1, 15)) for month in range(12)}
    return frozenset(month for month, day in middles.items() if day in (season or {day}))


def _whole_months(season: frozenset[int]) -> frozenset[int]:
    firsts = {day_of_year(date(2000, month + 1, 1)) for month in range(12)}
    if any((day in season) != (day - 1 in season) for day in set(range(366)) - firsts):
        raise RefusedError("has a part of a month", "Give whole months, such as jun-sep.")
    return season


def _each_month_once(given: Any, read: ValidatorFunctionWrapHandler) -> Any:
    if len(heirs := read(given)) < len(given):
        raise RefusedError("names a month twice", "Remove one of them.")
    return heirs


class CreditPeriod(Section):
    during: list[When] = []
    rolls_into: Annotated[dict[Month, f.Name], WrapValidator(_each_month_once)] = {}
    initial_credit_kwh: f.Signed = 0.0


class EnergyBlock(Section):
    above_kwh: f.Amount
    cost_above: f.Signed
    billed_in: Annotated[Season, AfterValidator(_whole_months)] | None = None


class NetMetering(Section):
    true_up_month: Month = 11
    true_up_price: f.Amount = 0.0
    initial_credit_kwh: f.Signed | None = None
    periods: Entries[CreditPeriod] = {}
    blocks: list[EnergyBlock] = []
    credit_value: f.Amount | None = None

    @model_validator(mode="after")
    def _check_periods(self) -> Self:
        if self.periods and (count := sum(not p.during for p in self.periods.values())) != 1:
            remedy = "Leave it out of just one, which takes all other times."
            raise RefusedError(f"has {count} periods without `during`", remedy)
        for name, period in self.periods.items():
            for heir in period.rolls_into.values():
                if heir not in self.periods:
                    problem = f"rolls {name} into {heir!r}, which is no period"
                    raise RefusedError(problem, suggestion(heir, list(self.periods)))
        has_own = ("initial_credit_kwh" in p.model_fields_set for p in self.periods.values())
        if self.periods and self.initial_credit_kwh and not any(has_own):
            remedy = "Give each period its own, since a bill draws only on those."
            raise RefusedError("has one initial_credit_kwh for several periods", remedy)
        if self.periods and self.credit_value is not None:
            remedy = "Leave it out, and each period's value is estimated."
            raise RefusedError("has one credit_value for several periods", remedy)
        return self

    @property
    def initial_credits_kwh(self) -> dict[str, float]:
        """The keys are the credits' names, and the first is that of all periods together."""
        own = {f"{name}_credit_kwh": p.initial_credit_kwh for name, p in self.periods.items()}
        whole_kwh = self.initial_credit_kwh
        return {"credit_kwh": sum(own.values(), 0.0) if whole_kwh is None else whole_kwh} | own
