"""A row for each case of a study."""

import json
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..inputs.table import guarded
from ..results.summary import flattened
from .sweep import Case


def study_table(cases: Sequence[Case], results: Sequence[dict[str, Any] | str]) -> pd.DataFrame:
    """A result is a summary, or why there is none."""
    rows = []
    for case, result in zip(cases, results, strict=True):
        values = {key: _cell(value) for key, value in case.values.items()}
        row: dict[str, Any] = {"case": case.name, "site": case.site, **values}
        if isinstance(result, str):
            rows.append(row | {"status": "failed", "message": result})
        else:
            summary = flattened({key: value for key, value in result.items() if key != "days"})
            figures = {key: v for key, v in summary.items() if isinstance(v, int | float)}
            message = " ".join(result["warnings"])
            row |= {"status": "done", "currency": result["currency"], "message": message}
            rows.append(row | figures)
    table = pd.DataFrame(rows)
    is_done = table["status"] == "done"
    for column in (name for name in table.columns if name.startswith("sizes.")):
        table.loc[is_done & table[column].isna(), column] = 0.0
    return table[[*table.columns.drop("message"), "message"]]


def _cell(value: Any) -> Any:
    is_plain = isinstance(value, str | int | float) and not isinstance(value, bool)
    return value if is_plain else json.dumps(value, ensure_ascii=False)


def as_csv(table: pd.DataFrame) -> str:
    safe = table.map(lambda cell: guarded(cell) if isinstance(cell, str) else cell)
    headers = [guarded(name) for name in table.columns]
    return safe.to_csv(header=headers, index=False, lineterminator="\n")
