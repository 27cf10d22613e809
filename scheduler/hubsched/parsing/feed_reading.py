"""A web feed that names its columns is read by its own settings, and not by the site's `data`."""

import json
import re

from .data_settings import ColumnSettings, DataSettings

_NAME = r'"(?:[^"\\]|\\.)*"|[^":]+'
_SETTING = re.compile(
    rf"`data: \{{(files|columns): \{{({_NAME}): \{{(.*?)\}}\}}\}}` in the site file"
    r"(?: \(`.*?` for `series`\))?"
)


class FeedColumn(ColumnSettings):
    """A provider cannot be asked to close a gap, so one that may not be filled stays open."""


class FeedReading(DataSettings):
    written_headers: dict[str, str] = {}
    """A remedy repeats a column's header, since a short entry has no room for another key."""

    def column(self, name: str) -> ColumnSettings:
        return FeedColumn.model_construct(**dict(super().column(name)))

    def reworded(self, text: str) -> str:
        """Make each remedy name the keys of the feed, since those of the site have no effect."""
        return _SETTING.sub(self._in_the_feed, text).replace("data.columns", "the feed's columns")

    def _in_the_feed(self, setting: re.Match[str]) -> str:
        section, name, keys = setting.groups()
        if section == "files":
            return f"`data: {{{keys}}}` in the feed"
        headers = {_quoted(column): header for column, header in self.written_headers.items()}
        header = self.written_headers.get(name) or headers.get(name)
        if header and not keys.startswith(("header:", "sum:")):
            keys = f"header: {_quoted(header)}, {keys}"
        return f"`columns: {{{name}: {{{keys}}}}}` in the feed"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
