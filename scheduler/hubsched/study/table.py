import json
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from hubsched_model import NEGLIGIBLE_KWH

from ..parsing import guarded
from ..results.summary import flattened
from .sweep import Case

_DETAIL = re.compile(r"(full_year\.|reference\.)?(days|bill|billed_import_kw)\.|finance\.running\.")
"""These have a number for each day, month or item, which would crowd the table."""
_COSTS_AND_CO2 = (
    ("full_year.total_annual_cost", "full_year.annual_co2_"),
    ("total_annual_cost", "annual_co2_"),
    ("operating_cost", "co2_"),
)


def study_table(cases: Sequence[Case], results: Sequence[dict[str, Any] | str]) -> pd.DataFrame:
    """Each result is a summary, or the reason why there is none."""
    rows = []
    for case, result in zip(cases, results, strict=True):
        values = {key: _cell(value) for key, value in case.values.items()}
        row: dict[str, Any] = {"case": case.name, "site": case.site, **values}
        if isinstance(result, str):
            rows.append(row | {"status": "failed", "message": result})
        else:
            numbers = {k: v for k, v in flattened(result).items() if isinstance(v, int | float)}
            figures = {key: number for key, number in numbers.items() if not _DETAIL.match(key)}
            message = " ".join(result["warnings"])
            row |= {"status": "done", "currency": result["currency"], "message": message}
            rows.append(row | figures)
    table = pd.DataFrame(rows)
    is_done = table["status"] == "done"
    for column in table.filter(regex=r"^sizes\."):
        table.loc[is_done & table[column].isna(), column] = 0.0
    if points := cost_against_co2(table):
        co2_kg, cost = (values.to_numpy() for values in points)
        # A plant that sheds demand is cheap and clean for the wrong reason.
        unserved_kwh = table.filter(regex=r"^(full_year\.)?unserved").max(axis=1)
        serves = (unserved_kwh <= NEGLIGIBLE_KWH).to_numpy()
        table["on_co2_front"] = [
            bool(ok)
            and not (serves & (co2_kg <= x) & (cost <= y) & ((co2_kg < x) | (cost < y))).any()
            for ok, x, y in zip(serves, co2_kg, cost, strict=True)
        ]
    return table[[*table.columns.drop("message"), "message"]]


def cost_against_co2(table: pd.DataFrame) -> tuple["pd.Series[float]", "pd.Series[float]"] | None:
    """Return None if the emissions are equal. The cost leaves out CO2, so its price can vary."""
    done = table[table["status"] == "done"]
    for cost, prefix in _COSTS_AND_CO2:
        if cost in done and done[cost].notna().all() and f"{prefix}kg" in done:
            points = table[f"{prefix}kg"], table[cost] - table[f"{prefix}cost"]
            return points if done[f"{prefix}kg"].nunique() > 1 else None
    return None


def _cell(value: Any) -> Any:
    is_plain = isinstance(value, str | int | float) and not isinstance(value, bool)
    return value if is_plain else json.dumps(value, ensure_ascii=False)


def as_csv(table: pd.DataFrame) -> str:
    safe = table.map(lambda cell: guarded(cell) if isinstance(cell, str) else cell)
    headers = [guarded(name) for name in table.columns]
    return safe.to_csv(header=headers, index=False, lineterminator="\n")
