"""A caller gives paths, or in their place a mapping for a site and pandas tables for data."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from ..parsing import MemoryFile, Source, refusal
from .site_file.mapping_tree import SiteMapping, SiteSource


def site_source(site: object, name: str = "site") -> SiteSource:
    """Messages call a mapping by `name`."""
    if isinstance(site, str | PathLike):
        return Path(site)
    if isinstance(site, SiteMapping):
        return site
    if isinstance(site, Mapping):
        return SiteMapping(name, site)
    remedy = "Give a site file's path, or a mapping with its keys."
    raise refusal(name, f"is of the type {type(site).__name__}", remedy)


def site_sources(sites: Any) -> list[SiteSource]:
    is_one = isinstance(sites, str | bytes | Mapping) or not isinstance(sites, Iterable)
    items = [sites] if is_one else list(sites)
    return [site_source(s, f"site {n}" if items[1:] else "site") for n, s in enumerate(items, 1)]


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


def paths_among(*sources: Source | SiteSource) -> list[Path]:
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
