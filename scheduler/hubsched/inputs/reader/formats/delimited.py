import csv
import io
from collections import Counter
from contextlib import suppress
from itertools import islice

from ....parsing import NUMBER, refusal
from ....parsing.remedies import file_setting
from ..numbers import is_missing, is_number
from ..sheet import Sheet, require_within_limits
from ..stamps import first_dated

_SEPARATORS = ",;\t|"
_SAMPLE_LETTERS, _SAMPLE_ROWS, _SPACED_ROWS = 200_000, 150, 3


def read_delimited(text: str, source: str, decimal: str | None) -> Sheet:
    # Sample the end too, since a title may be longer than any sample.
    samples = [text[:_SAMPLE_LETTERS]]
    if len(last := text[-_SAMPLE_LETTERS:].rsplit("\n", _SAMPLE_ROWS)) > _SAMPLE_ROWS:
        samples.append("\n".join(last[1:]))
    if _is_spaced(samples[-1]):
        return _spaced(text, source)
    separator = max(_SEPARATORS, key=lambda candidate: _fitness(samples, candidate))
    if separator == "," and _is_one_column(samples[-1], text, source, decimal):
        separator = ";"
    count = text.count("\n")
    require_within_limits(source, count, count + text.count(separator))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows, lines, line = [], [], 1
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                if reader.line_num > line and _has_unclosed_quote(cells, separator):
                    raise csv.Error("a quote is not closed")
                rows.append(cells)
                lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise refusal(source, f"is not CSV ({error})", "Check quotes.", line=line) from None
    return Sheet(rows, lines, usual_mark="." if separator == "," else None)


def _is_spaced(sample: str) -> bool:
    """Tell whether the last rows are numbers with only spaces between them, as Fortran writes."""
    lines = sample.strip().split("\n")[-_SPACED_ROWS:]
    width = len(lines[-1].split())
    return width > 1 and all(
        "\t" not in line
        and len(cells := line.split()) == width
        and not is_number(line.strip())
        and all(map(NUMBER.fullmatch, cells))
        for line in lines
    )


def _spaced(text: str, source: str) -> Sheet:
    """Split at spaces, and leave out the lines that are drawn under a header."""
    require_within_limits(source, text.count("\n"), 0)
    rows, cells = dict[int, list[str]](), 0
    for line, content in enumerate(text.split("\n"), 1):
        if content.strip(" *-=_"):
            rows[line] = content.split()
            require_within_limits(source, line, cells := cells + len(rows[line]))
    return Sheet(list(rows.values()), list(rows), usual_mark=".")


def _is_one_column(sample: str, text: str, source: str, decimal: str | None) -> bool:
    lines = sample.split("\n")
    values = [line.strip() for line in lines[1:-2] if line.strip()]
    has_commas = any("," in line for line in values)
    if not has_commas or not all(is_number(line) or is_missing(line) for line in values):
        return False
    first = text.lstrip().partition("\n")[0].strip()
    if first_dated(values[0].split(",")) is not None or ("," in first and not is_number(first)):
        return False
    if "," not in first or not all("," in line for line in values):
        return True
    if decimal is None:
        remedy = f"Set {file_setting(source, decimal='comma')} for one, or point for two."
        raise refusal(source, f"{first!r} may be one number or two", remedy, line=1)
    return decimal == "comma"


def _fitness(samples: list[str], separator: str) -> tuple[int, int, int]:
    """The right separator leaves a date in a cell of its own, in rows of one width."""
    rows = []
    for sample in samples:
        with suppress(csv.Error):
            reader = csv.reader(io.StringIO(sample), delimiter=separator, skipinitialspace=True)
            for row in islice(reader, _SAMPLE_ROWS):
                rows += [[cell.strip() for cell in row]] if len(row) > 1 else []
    dated = sum(first_dated(row) is not None for row in rows)
    width, alike = next(iter(Counter(map(len, rows)).most_common(1)), (0, 0))
    # A decimal comma splits rows of numbers as evenly, but leaves the true separator in a cell.
    is_clean = not any(s in cell for row in rows[-5:] for cell in row for s in _SEPARATORS[1:])
    return dated, alike * (1 + is_clean), width


def _has_unclosed_quote(cells: list[str], separator: str) -> bool:
    inner = (line for cell in cells for line in cell.split("\n", 3)[1:3])
    return any(separator in s and first_dated(s.split(separator)) is not None for s in inner)
