from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..results.digits import mass, money, named_or_counted, percent, whole
from ..results.summary import co2_figure, co2_saving_kg, present_value
from .investment_case import is_comparable, payback_figure
from .study_case import DoneCase
from .tables import Rows

_Money = Callable[[float, str], str]


def overview_rows(done: Sequence[DoneCase]) -> Rows:
    """The first screen has each design's choice beside its main figures."""
    rows = [
        {"Case": str(case.number), **case.values}
        | {"Builds": named_or_counted(case.built, "unit") or "nothing"}
        | _design_figures(case, money)
        for case in done
    ]
    return _table(rows)


def case_rows(records: Mapping[int, Mapping[str, Any]], cases: Mapping[int, DoneCase]) -> Rows:
    """`records` has the varied values of every case, also of those that failed."""
    units = dict.fromkeys(name for case in cases.values() for name in case.ratings)
    rows, ratings = [], [[*units]]
    for number, values in records.items():
        case = cases.get(number)
        label = {"Case": str(number) if case else f"{number}, failed"}
        rows.append(label | dict(values) | (_all_figures(case) if case else {}))
        ratings.append([case.ratings.get(name, "not built") if case else "" for name in units])
    return [figures + rated for figures, rated in zip(_table(rows), ratings, strict=True)]


def _all_figures(case: DoneCase) -> dict[str, str]:
    def in_full(amount: float, currency: str) -> str:
        return f"{whole(amount)} {currency}"

    unserved = {"Unserved, kWh": whole(case.summed["unserved_kwh"])}
    if not case.is_design:
        co2 = co2_figure(case.summary)
        cost = in_full(case.cost, case.currency)
        return {"Operating cost": cost, "CO2": mass(co2[1]) if co2 else "", **unserved}
    rate = case.summary.get("finance", {}).get("internal_rate_of_return")
    operated = case.summary.get("as_operated", {}).get("annual_saving")
    return _design_figures(case, in_full) | {
        "Rate of return": "" if rate is None else percent(rate),
        "Saving as operated": "" if operated is None else in_full(operated, case.currency),
        **unserved,
    }


def _design_figures(case: DoneCase, as_money: _Money) -> dict[str, str]:
    summary, currency = case.summary, case.currency
    is_compared, value, co2 = is_comparable(summary), present_value(summary), co2_figure(summary)
    saving = summary["reference"]["annual_saving"] if is_compared else None
    payback, saved_kg = payback_figure(summary), co2_saving_kg(summary)
    return {
        "Investment": as_money(summary["investment"], currency),
        "Annual cost": as_money(case.cost, currency),
        "Saving a year": "" if saving is None else as_money(saving, currency),
        "Discounted payback": payback.value if "finance" in summary else "",
        "Payback": payback.value if is_compared and "finance" not in summary else "",
        "Net present value": "" if value is None else as_money(value, currency),
        "CO2 a year": mass(co2[1]) if co2 else "",
        "CO2 saved": mass(saved_kg) if saved_kg else "",
    }


def _table(rows: Sequence[Mapping[str, str]]) -> Rows:
    """A column that is empty in every case is left out."""
    header = dict.fromkeys(label for row in rows for label in row)
    filled = [label for label in header if any(row.get(label) for row in rows)]
    return [filled, *([row.get(label, "") for label in filled] for row in rows)]
