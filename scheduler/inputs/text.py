"""Files as text."""

import codecs
import re
from pathlib import Path

from .faults import Fault, InputError, refusal

NUMBER = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
"""Stricter than float(), which also takes nan, inf and 1_000."""

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKED_ENCODINGS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def read_text(path: Path) -> str:
    return decoded(read_bytes(path), str(path))


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise refusal(path, f"cannot be read ({error.strerror})", "Check the path.") from None


def decoded(content: bytes, source: str) -> str:
    """UTF-8, or what the byte-order mark says. A code page is never guessed."""
    marked = (name for marks, name in _MARKED_ENCODINGS if content.startswith(marks))
    try:
        text = content.decode(next(marked, "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    else:
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
        line = text.count("\n", 0, text.index("\0")) + 1
    raise InputError(Fault(source, line, "", "is not UTF-8 text", "Save it as UTF-8 text."))
