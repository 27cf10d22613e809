"""Read Excel workbooks and Parquet. Their libraries are loaded only for such a file."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from decimal import Decimal
from typing import Any

from ....parsing import InputError, refusal
from ....parsing.text import MIB
from ..sheet import Exact, Sheet, chosen_part, from_columns, require_within_limits
from ..stamps import first_dated

MAX_UNPACKED_BYTES = 1024 * MIB
_SAMPLE_ROWS = 300
_HALF_SECOND = timedelta(seconds=0.5)


def read_xlsx(content: bytes, source: str, wanted: str | None, notes: list[str]) -> Sheet:
    # With defusedxml installed, openpyxl refuses XML entities.
    from openpyxl import load_workbook

    with _readable(source, "an xlsx workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _require_unpackable(source, sum(entry.file_size for entry in archive.infolist()))
            if "[Content_Types].xml" not in archive.namelist():
                problem = "is a zip archive, and no xlsx workbook"
                raise refusal(source, problem, "Unpack it, or save it as xlsx or CSV.")
        with closing(load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as book:
            sheets: dict[str, Any] = {sheet.title: sheet for sheet in book.worksheets}
            sizes = {name: _dated_rows(sheet) for name, sheet in sheets.items()}
            return _sheet(sheets[chosen_part(source, sizes, wanted, notes)], source)


def _dated_rows(sheet: Any) -> int:
    # The size that a sheet states for itself is often wrong.
    sheet.reset_dimensions()
    rows = sheet.iter_rows(max_row=_SAMPLE_ROWS, max_col=20, values_only=True)
    return sum(first_dated([_cell(value) for value in row]) is not None for row in rows)


def _sheet(sheet: Any, source: str) -> Sheet:
    rows, lines, cells = [], [], 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        require_within_limits(source, line, cells := cells + len(values))
        if any(row := [_cell(value) for value in values]):
            rows.append(row)
            lines.append(line)
    width = max(map(len, rows), default=0)
    require_within_limits(source, len(rows), width * len(rows))
    for row in rows:
        row += [""] * (width - len(row))
    return Sheet(rows, lines)


def read_parquet(content: bytes, source: str) -> Sheet:
    from pyarrow import parquet, types

    with _readable(source, "a Parquet file"):
        file = parquet.ParquetFile(io.BytesIO(content))
        about = file.metadata
        require_within_limits(source, about.num_rows, about.num_rows * about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        _require_unpackable(source, sum(group.total_byte_size for group in groups))
        table, columns = file.read(use_threads=False), dict[str, list[str]]()
        for name, column in zip(table.column_names, table.columns, strict=True):
            is_index = name.startswith("__index_level_")
            if types.is_nested(column.type) or (is_index and types.is_integer(column.type)):
                continue
            # As text, a 32-bit 0.1 stays 0.1.
            if types.is_floating(column.type):
                columns[name] = [Exact(text or "") for text in column.cast("string").to_pylist()]
            else:
                columns[name] = [_cell(value) for value in column.to_pylist()]
        return from_columns(columns, {})


def _cell(value: Any) -> str:
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return Exact(value)
    if isinstance(value, datetime):
        # Excel keeps days as fractions, so 01:00 can come back as 00:59:59.997.
        offset, plain = f"{value:%z}", value.replace(tzinfo=None) + _HALF_SECOND
        text = plain.isoformat(timespec="seconds")
        return text + offset if plain.year > 1900 else "24:00" if plain.day == 1 else text
    if isinstance(value, time):
        seconds_of_minute = value.second + value.microsecond / 1e6
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=seconds_of_minute)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value).strip()


def _require_unpackable(source: str, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        problem = f"unpacks to over {MAX_UNPACKED_BYTES // MIB} MiB"
        raise refusal(source, problem, "Split it, or leave out what the site does not use.")


@contextmanager
def _readable(source: str, kind: str) -> Iterator[None]:
    """The libraries raise errors of many kinds on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = type(error.__cause__ or error).__name__
        remedy = "Save it again as xlsx or CSV, unpacked and without a password."
        raise refusal(source, f"cannot be read as {kind} ({cause})", remedy) from None
