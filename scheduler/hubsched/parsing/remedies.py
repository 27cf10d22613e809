"""Write settings of the `data` section so that a user can paste them."""

import json
import re
import shlex
import subprocess
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import PurePath
from typing import Any

_PLAIN = re.compile(r"(?!(?i:null|true|false)$)(?![0-9.]+(?:e[0-9]+)?$)\w[\w./+-]*( [\w./+-]+)*")


def file_setting(source: str, **keys: Any) -> str:
    """Write a setting for this file alone, since other files may be written differently."""
    entry = _flow({"files": {PurePath(source).name: keys}})
    return f"`data: {entry}` in the site file ({_options(keys)} for `series`)"


def as_options(remedy: str) -> str:
    """Reduce each `file_setting` to its options, for a command that has no site file."""
    return re.sub(r"`data: \{files: .*?` in the site file \((`.*?`) for `series`\)", r"\1", remedy)


def column_setting(name: str | None, **keys: Any) -> str:
    """Write a setting for the site's column `name`, or options of `series` if there is no site."""
    if name is None:
        return _options(keys)
    return f"`data: {_flow({'columns': {name: keys}})}` in the site file"


def _flow(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_flow, value))}]"
    is_plain = isinstance(value, str) and _PLAIN.fullmatch(value)
    return value if is_plain else json.dumps(value, ensure_ascii=False)


def command_line(words: Iterable[str]) -> str:
    """Windows' command prompt knows no single quotes."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def _options(keys: Mapping[str, Any]) -> str:
    return f"`{command_line(word for key, value in keys.items() for word in _words(key, value))}`"


def _words(key: str, value: Any) -> Iterator[str]:
    option = key.replace("_", "-")
    if isinstance(value, bool):
        yield f"--{option}" if value else f"--no-{option}"
        return
    if isinstance(value, Mapping):
        value = [f"{header}={text}" for header, text in value.items()]
    for item in value if isinstance(value, list) else [value]:
        yield from (f"--{option}", str(item))
