"""Find a sheet's table among its titles, units and footers."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain

from ...parsing import InputError, refusal
from ...parsing.data_settings import Spelling
from ...parsing.remedies import file_setting
from .cell_units import without_cell_units
from .day_rows import interval_heads, one_row_an_interval
from .headers import header_of, numbered_if_repeated
from .numbers import is_missing, is_number, is_unclear, shown_mark
from .sheet import DAY_IN_TITLE, Sheet
from .stamps import first_dated, parse_range
from .statuses import note_bad_statuses
from .table import Table, shared_fault

_SAMPLE_ROWS, _LAST_ROWS = 250, 50
_ABOUT_THE_FILE = re.compile(r"(?i)creat|export|generat|print|made|publish|erstellt|download")


def find_table(sheet: Sheet, source: str, spelling: Spelling, notes: list[str]) -> Table:
    rows, facts = sheet.rows, dict(sheet.facts)
    header, top, first, stop = _parts(sheet, source, spelling.header_row)
    if len(days := _days_in(rows[: min(top, _SAMPLE_ROWS)])) == 1:
        facts[DAY_IN_TITLE] = days.pop()
    for words, margin in (("title", range(top)), ("footer", range(stop, len(rows)))):
        facts |= _facts([rows[index] for index in margin[:_SAMPLE_ROWS]])
        if margin:
            ends = dict.fromkeys(sheet.lines[margin[end]] for end in (0, -1))
            lines = " to ".join(map(str, ends))
            notes.append(f"{source}: line {lines} is taken for a {words}, and left out.")
    # Downloads that were joined end to end repeat their header.
    heads = rows[top:first]
    data_rows = [index for index in range(first, stop) if rows[index] not in heads]
    named = max((place + 1 for place, name in enumerate(header) if name), default=len(header))
    ragged = [i for i in data_rows if len(rows[i]) < named or any(rows[i][len(header) :])]
    if ragged:
        problem = f"has {len(rows[ragged[0]])} cells where the header has {len(header)}"
        remedy = "Complete or remove the row; quote a cell that holds the separator."
        fitting = [i for i in range(min(top, _SAMPLE_ROWS)) if len(rows[i]) == len(rows[first])]
        if fitting and len(ragged) == len(data_rows):
            line = sheet.lines[fitting[-1]]
            remedy = f"If line {line} is the header, set {file_setting(source, header_row=line)}."
        ragged_lines = [sheet.lines[i] for i in ragged]
        raise InputError(shared_fault(source, ragged_lines, "", problem, remedy))
    if first_dated(rows[first]) is not None:
        header = numbered_if_repeated(header)
    columns, repeated = dict[str, list[str]](), []
    for place, name in enumerate(header):
        cells = [rows[index][place] if place < len(rows[index]) else "" for index in data_rows]
        name = name or (f"column_{place + 1}" if any(cells) else "")
        while name in columns:
            repeated.append(name)
            name += " "
        columns |= {name: cells} if name else {}
    data_lines = [sheet.lines[index] for index in data_rows]
    above = {
        sheet.lines[index]: rows[index]
        for index in range(max(first - _SAMPLE_ROWS, 0), first)
        if len(rows[index]) == len(header)
    }
    mark = _decimal_mark(columns, sheet)
    table = Table(source, columns, data_lines, spelling, facts, mark, repeated, above)
    table = without_cell_units(table.filtered(spelling.where))
    note_bad_statuses(table, notes)
    return one_row_an_interval(table, notes)


def _parts(sheet: Sheet, source: str, header_line: int | None) -> tuple[list[str], int, int, int]:
    """Return the header, its first row, the first row of data, and the row after the last."""
    rows, top = sheet.rows, 0
    is_stated = header_line is not None and not sheet.has_known_header
    if is_stated and header_line:
        if header_line not in sheet.lines:
            remedy = "Give `header_row` the header's line, or 0 if there is none."
            raise refusal(source, f"has nothing on line {header_line}", remedy)
        top = sheet.lines.index(header_line)
    first, stop = (1, len(rows)) if sheet.has_known_header else _data_rows(rows[top:])
    first, stop = top + max(first, is_stated and bool(header_line)), top + stop
    if first >= stop or not rows[0]:
        raise refusal(source, "has no rows of data", "Give a header, then a row for each step.")
    if not is_stated:
        return *header_of(rows, first), first, stop
    if not header_line:
        return [""] * len(rows[first]), first, first, stop
    # Of the rows between it and the data, only units belong to it.
    header, joined = header_of(rows[top:first], min(first - top, 2))
    return header_of(rows[top:first], 1)[0] if joined else header, top, first, stop


def _days_in(title: Sequence[list[str]]) -> set[str]:
    """Find the dates that stand alone, other than the date on which the file was made."""
    cells = (cell for row in title if not _ABOUT_THE_FILE.search(row[0]) for cell in row)
    texts = (cell.rpartition(": ")[2] for cell in cells)
    ranges = {text: pair for text in texts if (pair := parse_range(text))}
    return {text for text, (at, end) in ranges.items() if at.day and at.clock_s is None and not end}


def _decimal_mark(columns: dict[str, list[str]], sheet: Sheet) -> str | None:
    """A comma as separator makes 1.200 a fraction, but leaves 1,200 unclear."""
    marks = {shown_mark(cells[: 10 * _SAMPLE_ROWS]) for cells in columns.values()} - {None}
    if marks:
        return marks.pop() if len(marks) == 1 else sheet.usual_mark
    has_commas = any("," in cell and is_unclear(cell) for cell in chain(*columns.values()))
    return None if has_commas else sheet.usual_mark


def _has_value(rows: Sequence[list[str]]) -> bool:
    return any(is_number(cell) and first_dated([cell]) is None for row in rows for cell in row)


def _data_rows(rows: Sequence[list[str]]) -> tuple[int, int]:
    """Return the first row of data, and the row after the last."""
    # Sample the last rows too, since a title may be longer than any sample.
    sample = [*rows[:_SAMPLE_ROWS], *rows[_SAMPLE_ROWS:][-_LAST_ROWS:]]
    places = [(first_dated(row), row) for row in sample]
    dated = Counter(place for place, _ in places if place is not None)
    valued = [place for place, row in places if place is not None and _has_value([row])]
    # A title can hold more dates than a short table, but has no numbers beside them.
    dated.update(9 * valued)
    undated = (row for place, row in places if place is None)
    if not dated or (len(valued) < 3 and _is_table_undated(list(undated), len(valued))):
        return _undated_rows(rows, sample)
    place = dated.most_common(1)[0][0]

    def is_data(row: list[str]) -> bool:
        """A stamp with a slip in it must be reported, and not be taken for a footer."""
        cell = row[place] if place < len(row) else ""
        if first_dated([cell]) is not None:
            return True
        return cell[:1].isdigit() and not is_number(cell) and _has_value([row])

    first, was_data = 0, False
    for index, row in enumerate(rows):
        # Dated rows with no number, before a row of words, belong to the title.
        if (is_now := is_data(row)) and not was_data:
            first = index
        if (is_now and _has_value([row])) or (index > _SAMPLE_ROWS and not valued and first):
            break
        was_data = is_now
    return first, next(stop for stop in range(len(rows), 0, -1) if is_data(rows[stop - 1]))


def _is_table_undated(undated: list[list[str]], dated_count: int) -> bool:
    """Tell whether the table is among the undated rows, so that the dates belong to the title."""
    if not dated_count and any(map(_heads_intervals, undated)):
        return True
    values = [row for row in undated if _is_values(row) and _has_value([row])]
    return len(values) > 10 + 10 * dated_count


def _heads_intervals(row: list[str]) -> bool:
    return len(row) > 20 and len(set(row)) > 20 and bool(interval_heads(row)[1])


def _is_values(row: list[str]) -> bool:
    cells = [cell for cell in row if not is_missing(cell)]
    return 2 * sum(is_number(cell) or bool(parse_range(cell)) for cell in cells) >= len(cells)


def _undated_rows(rows: Sequence[list[str]], sample: list[list[str]]) -> tuple[int, int]:
    def shape(row: list[str]) -> tuple[bool, ...]:
        return tuple(is_number(cell) or is_missing(cell) for cell in row)

    shapes = Counter(shape(row) for row in sample[1:] if _has_value([row]))
    if not shapes:
        # A spreadsheet pads its title to the table's width.
        widths = [(len(row), sum(map(bool, row)) > 1) for row in sample]
        return widths.index(max(widths, key=widths.count)) + 1 if rows else 1, len(rows)
    # Of two equally common shapes, take the later: the earlier belongs to a title.
    usual = max(reversed(shapes), key=shapes.__getitem__)

    def is_data(row: list[str]) -> bool:
        """A row with a slip in it must be reported, and not be taken for a header or a footer."""
        if _heads_intervals(row):
            return False
        cell = row[usual.index(True)] if len(row) > usual.index(True) else "?"
        is_alike = cell[:1].isdigit() and (len(row) > 1 or not re.search("[^0-9]{3}", cell))
        return is_number(cell) or is_missing(cell) or (is_alike and len(row) == len(usual))

    alike = (index for index, row in enumerate(rows) if shape(row) == usual)
    first = next((i for i in alike if all(map(is_data, rows[i + 1 : i + 2]))), len(rows) - 1)
    while first and is_data(rows[first - 1]) and _is_values(rows[first - 1]):
        first -= 1
    # Dashes under a header of three columns or more are its units, and no missing values.
    if first and len(rows[first]) > 2 and set(rows[first]) == {"-"}:
        first += 1
    stops = (stop for stop in range(len(rows), first, -1) if is_data(rows[stop - 1]))
    return first, next(stops, len(rows))


def _facts(rows: list[list[str]]) -> dict[str, str]:
    """Read `key: value`, a key beside its value, and keys above their values."""
    facts = {}
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        key, colon, value = row[0].lstrip("# ").partition(":")
        facts[key] = value.strip() if colon and value.strip() else next(filter(None, row[1:]), "")
        if len(row) == len(below) and sum(map(bool, row)) > 2:
            facts |= dict(zip(row, below, strict=True))
    return facts
