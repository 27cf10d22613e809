"""What every format is read into: rows of text, before any is known to be the header."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ...parsing import refusal, suggestion

MAX_ROWS, MAX_CELLS = 6_000_000, 30_000_000
TYPICAL_YEAR, DAY_IN_TITLE = "is a typical year", "day in the title"
"""Facts that the reader finds out itself."""


class Exact(str):
    """A number that its format stored as one, so that its point is no thousands mark."""

    __slots__ = ()


@dataclass(frozen=True)
class Sheet:
    rows: list[list[str]]
    """No row is empty."""
    lines: Sequence[int]
    has_known_header: bool = False
    """Then it is the first row, and all others are data."""
    usual_mark: str | None = None
    """The decimal mark, where no number shows it."""
    facts: dict[str, str] = field(default_factory=dict)
    """What the file says besides its table."""


def require_within_limits(source: str, rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        problem = f"has over {MAX_ROWS:,} rows or {MAX_CELLS:,} cells"
        raise refusal(source, problem, "Split it, or leave out what the site does not use.")


def from_columns(columns: dict[str, list[str]], facts: dict[str, str]) -> Sheet:
    """A fault's line is then the row's number."""
    rows = [list(columns), *map(list, zip(*columns.values(), strict=True))]
    return Sheet(rows, range(len(rows)), has_known_header=True, usual_mark=".", facts=facts)


def chosen_part(source: str, sizes: dict[str, int], wanted: str | None, notes: list[str]) -> str:
    """Of a file with several tables: the named one, or else the longest."""
    if wanted is not None and wanted not in sizes and len(sizes) > 1:
        raise refusal(source, f"has no sheet {wanted!r}", suggestion(wanted, sizes))
    if wanted is not None and wanted in sizes:
        return wanted
    longest = max(sizes, key=sizes.__getitem__)
    if others := [name for name, size in sizes.items() if size and name != longest]:
        notes.append(
            f"{source}: {longest!r} is read, and not {', '.join(others[:9])}. `sheet` chooses."
        )
    return longest
