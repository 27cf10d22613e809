"""Note the rows that a controller has marked as bad, although it wrote a number into them."""

import re

from ...parsing.remedies import file_setting
from .table import Table

_ABOUT_STATUS = re.compile("(?i)status|qualit|reliab")
_BAD = re.compile(
    r"(?i)(?<!no )\b(down|fault|bad|stale|invalid|error|fail\w*|unreliable|offline)\b"
)


def note_bad_statuses(table: Table, notes: list[str]) -> None:
    for header in filter(_ABOUT_STATUS.search, table.columns):
        cells = table.columns[header]
        bad = set(filter(_BAD.search, texts := dict.fromkeys(cells)))
        if bad and (good := next((text for text in texts if text and text not in bad), None)):
            rows = [row for row, cell in enumerate(cells) if cell in bad]
            notes.append(
                f"{table.source}: {header} is {cells[rows[0]][:60]!r} or the like from line "
                f"{table.lines[rows[0]]}, in {len(rows):,} of its rows. Their values are used. "
                f"To leave them out, set {file_setting(table.source, where={header: good})}."
            )
