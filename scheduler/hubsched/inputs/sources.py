"""A caller gives data as paths, or as pandas tables in their place."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from ..parsing import MemoryFile, Source


def source_of(given: object, argument: str, number: int | None = None) -> Source:
    """Messages call a table by its argument, as in `history table 2`."""
    if isinstance(given, str | PathLike):
        return Path(given)
    if isinstance(given, MemoryFile):
        return given
    from .frames import as_memory_file

    return as_memory_file(given, f"{argument} table {number or ''}".strip())


def sources_of(given: Any, argument: str) -> list[Source]:
    is_several = isinstance(given, Sequence | Iterator | set) and not isinstance(given, str | bytes)
    items = list(given) if is_several else [given]
    return [source_of(item, argument, n if items[1:] else None) for n, item in enumerate(items, 1)]


def paths_among(*sources: Source) -> list[Path]:
    return [source for source in sources if isinstance(source, Path)]


@contextmanager
def on_disk(sources: Sequence[Source]) -> Iterator[list[Path]]:
    """Write tables to temporary files, since the daemon's feeds watch files."""
    tables = [source for source in sources if isinstance(source, MemoryFile)]
    if not tables:
        yield paths_among(*sources)
        return
    with tempfile.TemporaryDirectory(prefix="hubsched-") as folder:
        for table in tables:
            Path(folder, table.name).write_bytes(table.content)
        yield [item if isinstance(item, Path) else Path(folder, item.name) for item in sources]
