"""Turn a pandas table into a data file in memory, so that it is read and checked as any other."""

import io
from typing import Any

import pandas as pd

from ..parsing import MemoryFile, refusal


def as_memory_file(table: object, name: str) -> MemoryFile:
    """Write it as Parquet, which keeps each number and each stamp's zone."""
    if isinstance(table, pd.Series):
        table = table.to_frame("value" if table.name is None else table.name)
    if not isinstance(table, pd.DataFrame):
        remedy = "Give a file's path, a pandas DataFrame or Series, or a list of them."
        raise refusal(name, f"is of the type {type(table).__name__}", remedy)
    if table.empty:
        raise refusal(name, "is empty", "Give it rows, and a column of values.")
    columns: dict[str, Any] = {}
    for header, values in (*_index_columns(table.index), *table.items()):
        text = " ".join(map(str, header)).strip() if isinstance(header, tuple) else str(header)
        if text not in columns:
            columns[text] = _plain(values)
        elif not columns[text].equals(_plain(values)):
            raise refusal(name, "stands twice in the header", "Rename one of them.", text)
    pd.DataFrame(columns).to_parquet(content := io.BytesIO(), index=False)
    return MemoryFile(name, content.getvalue())


def _index_columns(index: "pd.Index[Any]") -> list[tuple[object, "pd.Series[Any]"]]:
    """Numbers without a name only count the rows."""
    levels = map(index.get_level_values, range(index.nlevels))
    return [
        ("time" if level.name is None else level.name, level.to_series())
        for level in levels
        if level.name is not None or not pd.api.types.is_integer_dtype(level)
    ]


def _plain(values: "pd.Series[Any]") -> "pd.Series[Any]":
    """What is neither number nor time becomes text, whose faults the reader names cell by cell."""
    values = values.reset_index(drop=True).infer_objects()
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.start_time
    elif isinstance(values.dtype, pd.SparseDtype):
        values = pd.Series(values.to_numpy())
    return values if values.dtype.kind in "biufMm" else values.astype("string")
