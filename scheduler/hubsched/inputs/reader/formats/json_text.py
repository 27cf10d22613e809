import json
from collections.abc import Callable, Iterator
from typing import Any

from ....parsing import described, refusal
from ..sheet import Exact, Sheet, chosen_part, from_columns, require_within_limits
from ..stamps import first_dated
from ..timing.unstamped import fills_a_year

_MAX_DEPTH, _MAX_FACTS = 6, 50
_Columns = dict[str, list[Any]]


def parse_json(text: str, source: str, number: Callable[[str], Any] = float) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key, value in pairs:
            if key in mapping:
                raise refusal(source, f"has the key {key!r} twice", "Remove one of them.")
            mapping[key] = value
        return mapping

    try:
        return json.loads(
            text, object_pairs_hook=without_repeats, parse_int=number, parse_float=number
        )
    except json.JSONDecodeError as error:
        problem = f"is not JSON ({error.msg})"
        raise refusal(source, problem, "Check its syntax.", line=error.lineno) from None
    except RecursionError:
        raise refusal(source, "is nested too deeply", "Use the documented shape.") from None


def as_cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, list | dict):
        return described(value)
    return "" if value is None else json.dumps(value)


def read_json(text: str, source: str, wanted: str | None, notes: list[str]) -> Sheet:
    require_within_limits(source, 0, text.count(","))
    lines = text.strip().split("\n")
    if len(lines) > 1 and all(line.startswith("{") for line in lines if line):
        text = "[" + ",\n".join(filter(None, lines)) + "]"
    root = parse_json(text, source, Exact)
    tables = {name: rest for name, *rest in _tables(root, source, ("",), {})}
    if not tables and (profiles := dict(_profiles(root))):
        tables = {name: [{name: values}, {}] for name, values in profiles.items()}
    if not tables:
        columns_form = '{"time": [...], "heat_kw": [...]}'
        remedy = f"Give {columns_form}, or a list of objects that each have a time."
        raise refusal(source, "is not a series", remedy)
    sizes = {name: len(next(iter(columns.values()))) for name, (columns, _) in tables.items()}
    columns, around = tables[name := chosen_part(source, sizes, wanted, notes)]
    require_within_limits(source, sizes[name], sizes[name] * len(columns))
    if any(len(values) != sizes[name] for values in columns.values()):
        raise refusal(source, "is not a series", "Give lists of one length.")
    units = around.get(f"{name.rpartition('.')[2]}_units") or around.get("units")
    facts = dict(_facts(around))
    if isinstance(units, dict):
        facts |= {f"unit of {key}": as_cell(unit) for key, unit in units.items()}
    return from_columns({key: list(map(as_cell, values)) for key, values in columns.items()}, facts)


def _facts(node: dict[str, Any], above: tuple[str, ...] = ()) -> Iterator[tuple[str, str]]:
    """Yield the texts beside the table and in small objects, which tell its origin or its clock."""
    for key, value in node.items():
        if isinstance(value, str):
            yield ".".join((*above, key)), value
        elif isinstance(value, dict) and len(value) < _MAX_FACTS and len(above) < 2:
            yield from _facts(value, (*above, key))


def _tables(
    node: Any, source: str, path: tuple[str, ...], around: dict[str, Any]
) -> Iterator[tuple[str, Any, Any]]:
    """Yield each table's name, its columns, and what the objects around it hold."""
    around = around | node if isinstance(node, dict) else around
    is_list = isinstance(node, list)
    columns = _list_columns(node, source) if is_list else _mapping_columns(node, source)
    firsts = [as_cell(values[0]) for values in columns.values() if values]
    if len(columns) > 1 and ("time" in columns or first_dated(firsts) is not None):
        is_wrapper = len(node) == 1 and is_list and "a list" in firsts
        if not is_wrapper and len(firsts) == len(columns):
            yield ".".join(path[1:]), columns, around
            return
    if isinstance(node, dict | list) and len(path) < _MAX_DEPTH:
        for key, child in node.items() if isinstance(node, dict) else enumerate(node[:20]):
            yield from _tables(child, source, (*path, str(key)), around)


def _profiles(node: Any, name: str = "value", depth: int = 0) -> Iterator[tuple[str, list[Any]]]:
    if isinstance(node, list) and fills_a_year(len(node)) and isinstance(node[0], Exact):
        yield name, node
    elif isinstance(node, dict) and depth < _MAX_DEPTH:
        for key, child in node.items():
            yield from _profiles(child, key, depth + 1)


def _list_columns(rows: list[Any], source: str, names: Any = None) -> _Columns:
    """Make columns from a list of objects, or of lists that begin with the time."""
    if all(isinstance(row, list) for row in rows):
        if rows and rows[0] and isinstance(rows[0][0], dict):
            # Each is a table of its own.
            return {}
        width = max(map(len, rows), default=0)
        names = names or ["time", "value", *(f"value_{n}" for n in range(2, width))]
        rows = [dict(zip(map(str, names), row, strict=False)) for row in rows]
    if not all(isinstance(row, dict) for row in rows):
        return {}
    is_flat = not any(dict in map(type, row.values()) for row in rows)
    flat = rows if is_flat else [_flattened(row) for row in rows]
    keys = dict.fromkeys(key for row in flat for key in row)
    require_within_limits(source, len(rows), len(rows) * len(keys))
    return {key: [row.get(key) for row in flat] for key in keys}


def _flattened(row: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in row.items():
        is_nested = isinstance(value, dict) and value
        flat |= {f"{key}.{k}": v for k, v in value.items()} if is_nested else {key: value}
    return flat


def _mapping_columns(node: Any, source: str) -> _Columns:
    """Make columns from lists by name, or from values by time, as pandas writes them."""
    if not isinstance(node, dict) or not node:
        return {}
    if all(isinstance(node.get(key), list) for key in ("columns", "data")):
        columns, index = _list_columns(node["data"], source, node["columns"]), node.get("index")
        return ({"index": index} if isinstance(index, list) and _is_dated(index) else {}) | columns
    if _is_dated(node):
        rows = [row if isinstance(row, dict) else {"value": row} for row in node.values()]
        return {"time": list(node)} | _list_columns(rows, source)
    inner = [child for child in node.values() if isinstance(child, dict)]
    if len(inner) == len(node) and all(child.keys() == inner[0].keys() for child in inner):
        by_key = {name: [child[key] for key in inner[0]] for name, child in node.items()}
        if _is_dated(inner[0]) or all(key.isdecimal() for key in inner[0]):
            return ({"time": list(inner[0])} if _is_dated(inner[0]) else {}) | by_key
    node = node | node["values"] if isinstance(node.get("values"), dict) else node
    return {
        key: values
        for key, values in node.items()
        if isinstance(values, list)
        and ("time" in node or not any(isinstance(v, dict | list) for v in values[:1]))
    }


def _is_dated(values: Any) -> bool:
    return first_dated([as_cell(next(iter(values), None))]) is not None
