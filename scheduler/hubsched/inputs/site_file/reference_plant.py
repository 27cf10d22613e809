"""A site file states its reference plant by the keys in which that differs from its own."""

from collections.abc import Collection, Iterator
from typing import Any

from ...parsing import Findings, InputError, suggestion
from .site_file import site_yaml
from .validation import SIZE_KEYS, copy_names
from .yaml_tree import KeyPath, Tree, parse_tree

_PLACE = "design", "reference_plant"
_OF_THE_PLANT_ONLY = {"max_co2_kg_per_year", "slots", "shared_areas"}
_Values = dict[str, Any]


def differences(plant: _Values, reference: _Values) -> _Values:
    """A key that the reference lacks is None, as in a JSON merge patch."""
    return _differences(_without_holders(plant, _removed_units(plant, reference)), reference)


def _differences(plant: _Values, reference: _Values) -> _Values:
    changes: _Values = {}
    for key in plant | reference:
        own, other = plant.get(key), reference.get(key)
        if isinstance(own, dict) and isinstance(other, dict):
            changes |= {key: inner} if (inner := _differences(own, other)) else {}
        elif own != other:
            changes[key] = other
    return changes


def reference_tree(tree: Tree) -> Tree:
    """Return the site file of the reference plant. Its faults name the lines of the given file."""
    changes = tree.values["design"]["reference_plant"]
    if faults := [tree.fault(*problem) for problem in _unknown(tree.values, changes, _PLACE)]:
        raise InputError(*faults)
    values = _changed(tree.values, changes)
    values = _without_holders(values, removed := _removed_units(tree.values, values))
    if isinstance(values.get("limits"), dict):
        values["limits"] = limits_without(values["limits"], removed)
    terms = {key: value for key, value in values["design"].items() if key not in _OF_THE_PLANT_ONLY}
    values["design"] = terms | {"reference_plant": False}
    values.pop("service", None)
    own_lines = {path[2:]: line for path, line in tree.lines.items() if path[:2] == _PLACE}
    source = f"{tree.source} (its reference_plant)"
    values = parse_tree(site_yaml(values), source, Findings()).values
    return Tree(source, values, tree.lines | own_lines)


def _changed(values: _Values, changes: _Values) -> _Values:
    changed = dict(values)
    for key, change in changes.items():
        if change is None:
            del changed[key]
        elif isinstance(change, dict) and isinstance(values.get(key), dict):
            changed[key] = _changed(values[key], change)
        else:
            changed[key] = change
    return changed


def _without_holders(values: _Values, removed: Collection[str]) -> _Values:
    """A unit that the reference lacks holds none of its reserves."""
    if not isinstance(reserves := values.get("reserves"), dict):
        return values
    changes = {
        name: {"units": [unit for unit in entry["units"] if unit not in removed]}
        for name, entry in reserves.items()
        if isinstance(entry, dict) and isinstance(entry.get("units"), list)
    }
    return _changed(values, {"reserves": changes})


def limits_without(limits: _Values, units: Collection[str]) -> _Values:
    """The columns of these units count 0. A limit of nothing else has nothing left to steer."""
    kept = {}
    for name, entry in limits.items():
        if not isinstance(entry, dict) or not isinstance(stated := entry.get("terms"), dict):
            kept[name] = entry
        elif terms := {c: x for c, x in stated.items() if str(c).rpartition(".")[0] not in units}:
            kept[name] = entry | {"terms": terms}
    return kept


def _removed_units(plant: _Values, reference: _Values) -> list[str]:
    return [
        name
        for section in SIZE_KEYS
        for key, entry in (plant.get(section) or {}).items()
        if isinstance(kept := reference.get(section) or {}, dict) and key not in kept
        for name in (key, *copy_names(key, int(entry.get("max_units", 1))))
    ]


def _unknown(
    values: _Values, changes: _Values, path: KeyPath
) -> Iterator[tuple[KeyPath, str, str]]:
    """A misspelt name would leave its unit in the reference."""
    for key, change in changes.items():
        if change is None and key not in values:
            yield (*path, key), "removes what the site file does not have", suggestion(key, values)
        elif isinstance(change, dict) and isinstance(values.get(key), dict):
            yield from _unknown(values[key], change, (*path, key))
