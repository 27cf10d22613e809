"""A machine that is another mode of one unit takes its size from that unit."""

from collections.abc import Mapping
from typing import Any

SIZING_KEYS = ("size_kw", "rated_output_kw")
_UNLIMITED_KW = 1e9


def with_modes_sized(machines: Mapping[str, Any]) -> dict[str, Any]:
    """A candidate's mode is a candidate that costs nothing. What is at fault is left as it is."""
    sized = dict(machines)
    for name, entry in machines.items():
        if not isinstance(entry, dict) or not isinstance(entry.get("mode_of"), str):
            continue
        unit, ratio = machines.get(entry["mode_of"]), entry.get("size_ratio", 1)
        if isinstance(unit, dict) and entry.keys().isdisjoint(SIZING_KEYS):
            sizing = {key: _scaled(unit[key], ratio) for key in SIZING_KEYS if key in unit}
            if any(isinstance(size, dict) for size in sizing.values()):
                sizing["investment"] = {"points": [[0, 0], [_UNLIMITED_KW, 0]]}
            sized[name] = entry | sizing
    return sized


def _scaled(size: Any, ratio: Any) -> Any:
    if isinstance(size, dict):
        return {key: _scaled(part, ratio) for key, part in size.items()}
    if isinstance(size, list):
        return [_scaled(part, ratio) for part in size]
    are_numbers = isinstance(size, int | float) and isinstance(ratio, int | float) and ratio > 0
    return size * ratio if are_numbers else size
