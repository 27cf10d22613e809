"""Write the Python reference from the signatures and docstrings of `hubsched.__all__`."""

import argparse
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import griffe

ROOT = Path(__file__).resolve().parents[2]
PAGE = ROOT / "docs" / "reference" / "python.md"
HEAD = "# Python API\n\n<!-- `make reference` writes this page from the code. -->"


def public_members(owner: griffe.Class) -> list[griffe.Object]:
    members = owner.all_members.items()
    return [member for name, member in members if name == "__call__" or name[0] != "_"]


def description(thing: griffe.Object) -> str:
    return thing.docstring.value if thing.docstring else ""


def defined_value(expression: object) -> griffe.Attribute | None:
    """Find the constant or the type alias that a name stands for, if it is one of ours."""
    if not isinstance(expression, griffe.ExprName):
        return None
    try:
        found = expression.parent.modules_collection[expression.canonical_path]
        return found if found.is_attribute and found.value else None
    except (AttributeError, KeyError, griffe.AliasResolutionError):
        return None


def parameter_text(parameter: griffe.Parameter) -> str:
    text = parameter.name + (f": {parameter.annotation}" if parameter.annotation else "")
    stars = {"variadic positional": "*", "variadic keyword": "**"}.get(parameter.kind.value)
    if stars or parameter.default is None:
        return (stars or "") + text
    constant = defined_value(parameter.default)
    return f"{text} = {constant.value if constant else parameter.default}"


def signature(name: str, function: griffe.Function) -> str:
    parameters = [p for p in function.parameters if p.name not in ("self", "cls")]
    texts, kinds = [*map(parameter_text, parameters)], [p.kind.value for p in parameters]
    if "keyword-only" in kinds and "variadic positional" not in kinds:
        texts.insert(kinds.index("keyword-only"), "*")
    if "positional-only" in kinds:
        texts.insert(kinds.count("positional-only"), "/")
    returns = f" -> {function.returns}" if function.returns and function.name != "__init__" else ""
    marks = sorted(function.labels & {"classmethod", "staticmethod"})
    lines = [*(f"@{mark}" for mark in marks), f"def {name}({', '.join(texts)}){returns}: ..."]
    command = sys.executable, "-m", "ruff", "format", "--isolated", "--line-length=72", "-"
    code = subprocess.check_output(command, input="\n".join(lines), encoding="utf-8")
    code = code.removesuffix(": ...\n")
    return f"```python\n{code.removeprefix('def ') if function.name == '__init__' else code}\n```"


def table(heading: str, rows: list[tuple[str, object, str]]) -> str:
    """The types stand in HTML, since GitHub and MkDocs disagree on a bar in a cell's backticks."""
    lines = [f"| {heading} | Type | Remark |", "|---|---|---|"]
    for name, kind, remark in rows:
        code = re.sub(r"[|<&*]|__", lambda m: "".join(f"&#{ord(c)};" for c in m[0]), str(kind))
        cell = "" if kind is None else f"<code>{code}</code>"
        lines.append(f"| `{name}` | {cell} | {' '.join(remark.split()).replace('|', '&#124;')} |")
    return "\n".join(lines) if rows else ""


def class_blocks(owner: griffe.Class) -> Iterator[str]:
    if "__init__" in owner.members and "dataclass" not in owner.labels:
        yield signature(owner.name, owner["__init__"])
    yield description(owner)
    if owner.bases:
        yield f"It derives from {', '.join(f'`{base}`' for base in owner.bases)}."
    members = public_members(owner)
    attributes = (member for member in members if member.is_attribute)
    yield table("Attribute", [(a.name, a.annotation, description(a)) for a in attributes])
    for method in (member for member in members if member.is_function):
        yield f"#### `{owner.name}.{method.name}`"
        yield signature(method.name, method)
        yield description(method)


def annotations(thing: griffe.Object) -> list[object]:
    if thing.is_class:
        members = [*public_members(thing), *filter(None, [thing.members.get("__init__")])]
        return [annotation for member in members for annotation in annotations(member)]
    if thing.is_function:
        return [thing.returns, *(parameter.annotation for parameter in thing.parameters)]
    return [thing.annotation]


def type_aliases(exports: list[griffe.Object]) -> list[griffe.Attribute]:
    found = {export.name: export for export in exports if export.is_attribute}
    pending = [export.value for export in found.values()]
    pending += [annotation for export in exports for annotation in annotations(export)]
    while pending:
        expression = pending.pop()
        parts = expression.iterate(flat=True) if isinstance(expression, griffe.Expr) else ()
        for alias in filter(None, map(defined_value, parts)):
            if alias.name not in found:
                found[alias.name] = alias
                pending.append(alias.value)
    return [found[name] for name in sorted(found)]


def blocks(package: griffe.Module) -> Iterator[str]:
    exports = [package[name] for name in sorted(package.exports)]
    if modules := [export.name for export in exports if export.is_module]:
        sys.exit(f"A module of the same name hides these exports: {', '.join(modules)}.")
    yield from (HEAD, description(package), "## Functions")
    for function in (export for export in exports if export.is_function):
        yield f"### `{function.name}`"
        yield signature(function.name, function)
        yield description(function)
    yield "## Classes"
    for owner in (export for export in exports if export.is_class):
        yield f"### `{owner.name}`"
        yield from class_blocks(owner)
    yield "## Type aliases in the signatures"
    yield table("Name", [(a.name, a.value, description(a)) for a in type_aliases(exports)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="fail if the page is stale")
    is_check = parser.parse_args().check
    loader = griffe.GriffeLoader(search_paths=[ROOT / "scheduler", ROOT / "model"])
    loader.load("hubsched_model")
    text = "\n\n".join(filter(None, blocks(loader.load("hubsched")))) + "\n"
    if not is_check:
        PAGE.write_text(text, encoding="utf-8", newline="\n")
    elif PAGE.read_text(encoding="utf-8") != text:
        sys.exit("docs/reference/python.md is stale. Renew it with: make reference")


if __name__ == "__main__":
    main()
