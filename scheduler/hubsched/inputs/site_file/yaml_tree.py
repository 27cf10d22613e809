"""Read YAML as plain values, and record the line of each.

Scalars follow YAML 1.2, so `no` and `13:00` stay text and `1e3` is a number. Keys are always
text. No tag is ever constructed.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from ...parsing import NUMBER, Fault, Findings, InputError, refusal
from ...parsing.text import read_text

KeyPath = tuple[str | int, ...]

MAX_DEPTH = 32
MAX_VALUES = 200_000

_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}


@dataclass
class Tree:
    source: str
    values: Any = None
    lines: dict[KeyPath, int] = field(default_factory=dict)
    """It is empty unless the values come from a text."""

    def fault(self, path: Sequence[str | int], problem: str, remedy: str) -> Fault:
        """Make a fault at the line of `path`, or of the nearest key above it that the file has."""
        above = (tuple(path[:length]) for length in range(len(path), 0, -1))
        top = 1 if self.lines else None
        line = next((self.lines[keys] for keys in above if keys in self.lines), top)
        return Fault(self.source, line, ".".join(map(str, path)), problem, remedy)


def read_tree(path: Path, findings: Findings) -> Tree:
    return parse_tree(read_text(path, findings.notes), str(path), findings)


def parse_tree(text: str, source: str, findings: Findings) -> Tree:
    tree = Tree(source, lines={(): 1})
    try:
        root = yaml.compose(text, Loader=yaml.SafeLoader)
        tree.values = _Walker(tree, findings).value(root, ()) if root else None
    except yaml.YAMLError as error:
        raise InputError(_syntax_fault(tree.source, text, error)) from None
    except RecursionError:
        raise _too_large(tree) from None
    return tree


def dump_tree(values: Any) -> str:
    """Write YAML that `read_tree` reads back as the same values."""
    return yaml.dump(values, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)


class _Dumper(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.ScalarNode:
        style = None if plain_scalar(text) == text else "'"
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(str, _Dumper.represent_text)


def _syntax_fault(source: str, text: str, error: yaml.YAMLError) -> Fault:
    remedy = "Check the indentation (spaces, not tabs), brackets and quotes."
    if (place := text.find(":\xa0")) >= 0:
        line = text.count("\n", 0, place) + 1
        remedy = f"Line {line} has a no-break space after a colon. Type an ordinary space there."
    if isinstance(error, yaml.MarkedYAMLError) and error.problem_mark:
        problem = f"is not valid YAML: {error.problem}"
        if error.context and error.context_mark:
            problem += f" ({error.context}, from line {error.context_mark.line + 1})"
        return Fault(source, error.problem_mark.line + 1, "", problem, remedy)
    line = text.count("\n", 0, getattr(error, "position", 0)) + 1
    return Fault(source, line, "", "holds a control character", "Remove it.")


def _too_large(tree: Tree) -> InputError:
    problem = f"is nested deeper than {MAX_DEPTH} levels or expands to over {MAX_VALUES:,} values"
    return refusal(tree.source, problem, "Look for an anchor that refers to itself or to others.")


def plain_scalar(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text)
    if NUMBER.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)


@dataclass
class _Walker:
    tree: Tree
    findings: Findings
    visited: int = 0

    def value(self, node: yaml.Node, path: KeyPath) -> Any:
        self._count(len(path))
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else plain_scalar(node.value)
        if isinstance(node, yaml.SequenceNode):
            children = {index: (item, item) for index, item in enumerate(node.value)}
            return list(self._children(children, path).values())
        return self._children(self._entries(node, path, len(path)), path)

    def _children(self, children: dict[Any, Any], path: KeyPath) -> dict[Any, Any]:
        values = {}
        for key, (key_node, value_node) in children.items():
            self.tree.lines[*path, key] = key_node.start_mark.line + 1
            values[key] = self.value(value_node, (*path, key))
        return values

    def _entries(self, node: yaml.Node, path: KeyPath, depth: int) -> dict[str, Any]:
        """Return a mapping's key and value nodes by key, with its merges applied."""
        merged: dict[str, Any] = {}
        direct: dict[str, Any] = {}
        for key, value in node.value:
            self._count(depth)
            if not isinstance(key, yaml.ScalarNode):
                self._refuse(key, path, "has a list or mapping as a key", "Use a plain name.")
            elif key.tag == "tag:yaml.org,2002:merge":
                for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if isinstance(source, yaml.MappingNode):
                        merged = self._entries(source, path, depth + 1) | merged
                    else:
                        self._refuse(key, path, "merges what is no mapping", "Write <<: *anchor.")
            elif key.value in direct:
                problem = f"already stands on line {direct[key.value][0].start_mark.line + 1}"
                self._refuse(key, (*path, key.value), problem, "Remove or rename one of them.")
            else:
                direct[key.value] = (key, value)
        return merged | direct

    def _count(self, depth: int) -> None:
        self.visited += 1
        if depth > MAX_DEPTH or self.visited > MAX_VALUES:
            raise _too_large(self.tree)

    def _refuse(self, node: yaml.Node, path: KeyPath, problem: str, remedy: str) -> None:
        key, line = ".".join(map(str, path)), node.start_mark.line + 1
        self.findings.add(self.tree.source, key, problem, remedy, line)
