"""Write fits as keys of the site file, which leave all else about the plant as it was."""

from collections.abc import Mapping
from typing import Any

from ...inputs import SiteFile
from ...inputs.site_file.schema.modes import SIZING_KEYS
from ...results.calibration import OutputFit, StorageFit
from .part_load import Curve

Keys = dict[str, dict[str, Any]]
"""Each unit has the keys to set."""

_BESIDE_THE_FORM = ("factor", "cost_per_kwh", "can_dissipate")
_BY_INPUT = {
    "rated_output_kw": "size_kw",
    "min_output": "min_load",
    "ramp_up_output_kw_per_hour": "ramp_up_kw_per_hour",
    "ramp_down_output_kw_per_hour": "ramp_down_kw_per_hour",
    "start_max_output_kw": "start_max_input_kw",
    "stop_max_output_kw": "stop_max_input_kw",
}
"""These are converted by the first output's form, so they would move if that changed."""


def keys_to_paste(
    site_file: SiteFile,
    machines: Mapping[str, Mapping[str, OutputFit]],
    storages: Mapping[str, StorageFit],
) -> dict[str, Keys]:
    of_storages = {
        name: {key: _short(e.value) for key, e in fit.estimates.items() if e.differs}
        for name, fit in storages.items()
    }
    sections = {"machines": _machine_keys(site_file, machines), "storages": of_storages}
    pinned = {name: _with_heirs(site_file, name, keys) for name, keys in sections.items()}
    return {section: keys for section, keys in pinned.items() if keys}


def pasted(values: Mapping[str, Any], keys: Mapping[str, Keys]) -> dict[str, Any]:
    return dict(values) | {
        section: {name: entry | units.get(name, {}) for name, entry in values[section].items()}
        for section, units in keys.items()
    }


def _machine_keys(site_file: SiteFile, machines: Mapping[str, Mapping[str, OutputFit]]) -> Keys:
    entries, keys = site_file.tree.values["machines"], Keys()
    for name, fits in machines.items():
        if not (differing := {good: fit for good, fit in fits.items() if fit.differs}):
            continue
        outputs, size_kw = dict(entries[name]["outputs"]), site_file.site.sizes[name]
        first = differing.get(next(iter(outputs)))
        for good, fit in differing.items():
            stated = outputs[good]
            outputs[good] = (
                _with_curve(stated, fit.curve, size_kw)
                if fit.curve
                else stated | {"factor": _scaled(stated.get("factor", 1.0), fit.share)}
            )
        keys.setdefault(name, {})["outputs"] = outputs
        if first and first.curve:
            for unit, by_input in _stated_by_input(site_file, name).items():
                keys[unit] = keys.get(unit, {}) | by_input
    return keys


def _with_curve(stated: Mapping[str, Any], curve: Curve, size_kw: float) -> dict[str, Any]:
    kept = {key: stated[key] for key in _BESIDE_THE_FORM if key in stated}
    if stated.get("input_at_kw"):
        points = [[_short(y * size_kw), float(f"{x * size_kw:.12g}")] for x, y in curve]
        return {"input_at_kw": points} | kept
    if isinstance(slope := stated.get("per_input", stated.get("efficiency")), str | dict):
        kept["factor"] = _scaled(slope, kept.get("factor", 1.0))
    return {"curve": [list(point) for point in curve]} | kept


def _stated_by_input(site_file: SiteFile, name: str) -> Keys:
    entries, machines = site_file.tree.values["machines"], site_file.document.machines
    keys: Keys = {name: {}}
    for by_output, by_input in _BY_INPUT.items():
        if entries[name].get(by_output) is not None:
            keys[name] |= {by_output: None, by_input: getattr(machines[name], by_input)}
    # A mode without a size of its own takes its unit's rating, and converts that itself.
    for mode, machine in machines.items():
        takes_rating = machine.rated_output_kw and entries[mode].keys().isdisjoint(SIZING_KEYS)
        if takes_rating and name in (mode, machine.mode_of):
            keys.setdefault(mode, {})["size_kw"] = machine.size_kw
    return keys


def _scaled(value: Any, share: float) -> Any:
    """Scale a number, a column or a formula."""
    if share == 1:
        return value
    if isinstance(value, str):
        value = {"column": value}
    if not isinstance(value, dict):
        return _short(value * share)
    formula = value | ({"factor": value.get("factor", 1.0)} if value.get("column") else {})
    for key in formula.keys() & {"factor", "plus", "otherwise"}:
        formula[key] = formula[key] and _short(formula[key] * share)
    if rates := formula.get("rates"):
        formula["rates"] = [rate | {"value": _short(rate["value"] * share)} for rate in rates]
    return formula


def _short(number: float) -> float:
    return float(f"{number:.4g}")


def _with_heirs(site_file: SiteFile, section: str, changes: Keys) -> Keys:
    """The record has no YAML anchors. A unit that may take a changed key by one restates it."""
    entries = site_file.tree.values.get(section) or {}
    keys: Keys = {}
    for name, entry in entries.items():
        inherited = {
            key: _as_it_is(site_file, section, name, key)
            for other, changed in changes.items()
            for key, value in changed.items()
            if other != name and _may_inherit(entry, entries[other], key, value)
        }
        if own := inherited | changes.get(name, {}):
            keys[name] = own
    return keys


def _may_inherit(heir: Mapping[str, Any], giver: Mapping[str, Any], key: str, new: Any) -> bool:
    if key not in giver:
        return key not in heir and heir.keys() >= giver.keys()
    if key != "outputs":
        return bool(heir.get(key) == giver[key])
    changed = (stated for good, stated in giver[key].items() if stated != new[good])
    return any(
        output.get(part) == value
        for stated in changed
        for part, value in stated.items()
        for output in heir[key].values()
        if not isinstance(value, bool)
    )


def _as_it_is(site_file: SiteFile, section: str, name: str, key: str) -> Any:
    entry = site_file.tree.values[section][name]
    if key in entry or any(entry.get(k) is not None for k, v in _BY_INPUT.items() if v == key):
        return entry.get(key)
    return getattr(getattr(site_file.document, section)[name], key)
