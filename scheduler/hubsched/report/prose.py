"""Findings are worded for the terminal. A page shows their times and keys as people read them."""

import re
from collections.abc import Iterable, Iterator
from datetime import datetime, tzinfo

from ..inputs.site_file import SiteFile

_KEY = r"`(?P<key>[^`\n]+)`"
# A quoted stamp is a cell of the user's file, and one in a path is part of a file's name.
_STAMP = r"(?<![\w'\"/\\])(?P<stamp>\d{4}-\d\d-\d\dT\d\d:\d\d(:\d\d)?(Z|[+-]\d\d:\d\d))(?!\.?\w)"


class Prose:
    """`names` are the user's own, and stay as they are written."""

    def __init__(self, zone: tzinfo | None, names: Iterable[str]) -> None:
        odd = sorted((n for n in names if "`" in n or re.search(_STAMP, n)), key=len, reverse=True)
        self._zone, self._marks = zone, re.compile("|".join([*map(re.escape, odd), _KEY, _STAMP]))

    def plain(self, text: str) -> str:
        return "".join(piece for piece, _ in self.pieces(text))

    def pieces(self, text: str) -> Iterator[tuple[str, bool]]:
        """Yield each piece of the text, and whether it is a key."""
        end = 0
        for mark in self._marks.finditer(text):
            yield text[end : mark.start()], False
            piece = self._time(mark["stamp"]) if mark["stamp"] else mark["key"] or mark[0]
            yield piece, bool(mark["key"])
            end = mark.end()
        yield text[end:], False

    def _time(self, stamp: str) -> str:
        """The offset is named only where the site's clock does not tell it."""
        try:
            time = datetime.fromisoformat(stamp)
        except ValueError:
            return stamp
        text = f"{time.day} {time:%b %Y %H:%M:%S}".removesuffix(":00")
        offsets = {time.replace(tzinfo=self._zone, fold=fold).utcoffset() for fold in (0, 1)}
        return text if offsets == {time.utcoffset()} else f"{text} {time.tzname()}"


def prose_of(site_file: SiteFile) -> Prose:
    site = site_file.site
    parts = [unit.name for unit in site.units] + [reserve.name for reserve in site.reserves]
    parts += [limit.name for limit in site.own_limits]
    names = (*parts, *site.goods, *site.fuel_prices, *site_file.columns)
    return Prose(site_file.zone, names)
