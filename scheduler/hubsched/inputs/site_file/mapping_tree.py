"""Read a caller's mapping as the values that a site file with the same keys would have."""

import math
import os
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from datetime import date, time, timedelta, tzinfo
from decimal import Decimal
from enum import Enum
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from ...parsing import Findings, RefusedError, refusal
from .yaml_tree import MAX_DEPTH, MAX_VALUES, KeyPath, Tree, plain_scalar, read_tree


@dataclass(frozen=True, eq=False)
class SiteMapping:
    """It takes the place of a site file's path. Relative paths begin at the working folder."""

    name: str
    values: Mapping[Any, Any]

    def __str__(self) -> str:
        return self.name


SiteSource = Path | SiteMapping


def site_tree(site: SiteSource, findings: Findings) -> Tree:
    if isinstance(site, SiteMapping):
        return Tree(site.name, plain_values(site.values, site.name))
    return read_tree(site, findings)


def plain_values(given: object, source: str, path: KeyPath = ()) -> Any:
    """Return a copy that has only YAML's kinds of value, and in which no part is shared."""
    copier = _Copier(source, Findings())
    values = copier.value(given, path)
    copier.findings.check()
    return values


@dataclass
class _Copier:
    source: str
    findings: Findings
    visited: int = 0

    def value(self, given: Any, path: KeyPath) -> Any:
        self.visited += 1
        if len(path) > MAX_DEPTH or self.visited > MAX_VALUES:
            problem = f"is nested deeper than {MAX_DEPTH} levels or has over {MAX_VALUES:,} values"
            raise refusal(self.source, problem, "Look for a part that holds itself, or a series.")
        if isinstance(given, Mapping):
            return self._entries(given, path)
        if (items := _items(given)) is not None:
            return [self.value(item, (*path, index)) for index, item in enumerate(items)]
        try:
            return _scalar(given)
        except RefusedError as error:
            self._refuse(path, error.problem, error.remedy)
            return None

    def _entries(self, given: Mapping[Any, Any], path: KeyPath) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for key, value in given.items():
            if (name := _name(key)) is None:
                self._refuse(path, f"has the key {key!r}", "Use a plain name.")
            elif name in entries:
                self._refuse((*path, name), "stands twice", "Remove or rename one of them.")
            else:
                entries[name] = self.value(value, (*path, name))
        return entries

    def _refuse(self, path: KeyPath, problem: str, remedy: str) -> None:
        self.findings.add(self.source, ".".join(map(str, path)), problem, remedy)


def _items(given: Any) -> list[Any] | None:
    if isinstance(given, Set):
        # A set's order changes from run to run, and a journal's key must not.
        return sorted(given, key=str)
    is_list = isinstance(given, Sequence) and not isinstance(given, str | bytes | bytearray)
    # A pandas table has an index that a list would lose.
    is_array = getattr(given, "ndim", 0) and not hasattr(given, "index")
    return list(given) if is_list or is_array else None


def _name(key: object) -> str | None:
    try:
        name = _scalar(key)
    except RefusedError:
        return None
    return None if name is None or isinstance(name, bool) else str(name)


def _scalar(given: Any) -> Any:
    match given := _unwrapped(given):
        case None | bool():
            return given
        case str():
            return str.__str__(given)
        case Integral() | Real() | Decimal():
            return _number(given)
        case timedelta():
            return _duration_text(given)
        case time() if not (given.second or given.microsecond):
            return given.isoformat("minutes")
        case date() | time():
            return given.isoformat()
        case tzinfo() | os.PathLike():
            return str(given) if isinstance(given, tzinfo) else os.fsdecode(given)
    remedy = "Use a number, text, a time, a list or a mapping."
    if hasattr(given, "columns") or hasattr(given, "to_frame"):
        remedy = "Give a series with the data, and name its column here."
    raise RefusedError(f"is of the type {type(given).__name__}", remedy)


def _unwrapped(given: Any) -> Any:
    if isinstance(given, Enum):
        return given.value
    if isinstance(given, np.ndarray):
        given = given[()]
    if isinstance(given, np.datetime64 | np.timedelta64):
        if np.isnat(given):
            return math.nan
        # Nanoseconds would become a bare number.
        return given.astype(f"{given.dtype.kind}8[us]").item()
    if isinstance(given, np.floating):
        # A float32 of 0.1 is otherwise 0.10000000149.
        return float(str(given))
    return given.item() if isinstance(given, np.generic) else given


def _number(given: Any) -> int | float:
    number: int | float = (
        plain_scalar(str(int(given))) if isinstance(given, Integral) else float(given)
    )
    if not math.isfinite(number):
        raise RefusedError(f"is {number}", "Use a finite number, or leave the key out.")
    return number


def _duration_text(duration: timedelta) -> str:
    for unit, seconds in (("d", 86400), ("h", 3600), ("min", 60), ("s", 1)):
        count, rest = divmod(duration, timedelta(seconds=seconds))
        if not rest:
            return f"{count}{unit}"
    return f"{duration.total_seconds():f}s"
