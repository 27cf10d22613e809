"""A number in quotes in the site file is a number, wherever one is expected.

Elsewhere it stays text, since "007" may be a meter's name and "101" a column's.
"""

from collections.abc import Collection, Iterator
from functools import reduce
from operator import getitem
from typing import Any

from ..parsing import NUMBER, Findings
from .site_file.validation import validate
from .site_file.yaml_tree import KeyPath, Tree, plain_scalar


def quoted_numbers(tree: Tree) -> dict[KeyPath, str]:
    """Find the quoted numbers that the schema refuses as text."""
    texts = dict(_numeric_texts(tree.values, ()))
    if not texts:
        return {}
    validate(tree, None, findings := Findings())
    refused: dict[KeyPath, str] = {}
    keys = {path: ".".join(map(str, path)) for path in texts}
    for fault in findings.faults:
        within = {p: text for p, text in texts.items() if f"{keys[p]}.".startswith(f"{fault.key}.")}
        # A list is refused at its first wrong item.
        if any(repr(text) in fault.problem or keys[p] == fault.key for p, text in within.items()):
            refused |= within
    return refused


def unquote(tree: Tree, texts: dict[KeyPath, str], headers: Collection[str] = ()) -> None:
    for (*above, key), text in texts.items():
        if text not in headers:
            reduce(getitem, above, tree.values)[key] = plain_scalar(text.strip())


def _numeric_texts(value: Any, path: KeyPath) -> Iterator[tuple[KeyPath, str]]:
    if isinstance(value, dict | list):
        for key, child in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _numeric_texts(child, (*path, key))
    elif path and isinstance(value, str) and NUMBER.fullmatch(value.strip()):
        yield path, value
