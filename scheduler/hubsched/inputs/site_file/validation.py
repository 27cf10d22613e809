"""Check a site file's tree against the schema, and across its sections."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import ValidationError

from ...parsing import Fault, Findings, RefusedError, described, suggestion
from ...parsing.faults import nearest
from ...parsing.fields import MAX_UNITS, Scope
from ...parsing.section import UnknownKey
from .schema.document import UNIT_SECTIONS, Document
from .schema.modes import SIZING_KEYS
from .schema.renewables import Renewable
from .yaml_tree import KeyPath, Tree

SIZE_KEYS = {section: entry.size_key for section, entry in UNIT_SECTIONS.items() if entry.size_key}


def validate(
    tree: Tree, columns: list[str] | None, findings: Findings
) -> tuple[Document | None, Scope]:
    """Return the document if it fits the schema, and in any case the columns that it uses."""
    goods = _mapping(tree.values).get("goods")
    scope = Scope(
        goods=[str(good) for good in goods] if isinstance(goods, list) and goods else None,
        fuels=list(_mapping(tree.values, "fuels")),
        columns=columns,
        has_holidays=_mapping(tree.values).get("holidays") is not None,
    )
    document = None
    try:
        document = Document.model_validate(tree.values, context=scope)
    except ValidationError as error:
        findings.faults += _schema_faults(tree, error)
    findings.faults += [
        *_name_clashes(tree, scope),
        *_missing_capital_charge(tree),
        *_shared_area_faults(tree),
        *_missing_location(tree),
        *_reference_faults(tree),
        *_mode_faults(tree),
    ]
    return document, scope


def copy_names(name: str, count: int) -> list[str]:
    return [name] if count == 1 else [f"{name}_{number}" for number in range(1, count + 1)]


def size_ranges(tree: Tree) -> list[KeyPath]:
    return [
        (section, name, key)
        for section, size_key in SIZE_KEYS.items()
        for name, entry in _mapping(tree.values, section).items()
        for key in (size_key, "rated_output_kw", "kwp")
        if _mapping(entry, key)
    ]


def _mapping(values: Any, *keys: str) -> Mapping[str, Any]:
    """Return the mapping under `keys`, or an empty one where the file has something else."""
    for key in keys:
        values = values.get(key) if isinstance(values, dict) else None
    return values if isinstance(values, dict) else {}


def _schema_faults(tree: Tree, error: ValidationError) -> Iterator[Fault]:
    details = error.errors()
    misspelt = {
        (*detail["loc"][:-1], nearest(str(detail["loc"][-1]), detail["input"].known))
        for detail in details
        if isinstance(detail["input"], UnknownKey)
    }
    for detail in details:
        problem, remedy = _explained(detail)
        if problem != "is missing" or detail["loc"] not in misspelt:
            yield tree.fault([key for key in detail["loc"] if key != "[key]"], problem, remedy)


def _explained(detail: Mapping[str, Any]) -> tuple[str, str]:
    cause, value = detail.get("ctx", {}).get("error"), detail["input"]
    if isinstance(cause, RefusedError):
        return cause.problem, cause.remedy
    if isinstance(value, UnknownKey):
        key = str(detail["loc"][-1])
        if key.isdigit():
            return "is not a known key", "If it is part of a number, write that without a comma."
        return "is not a known key", suggestion(key, value.known)
    if detail["type"] == "missing":
        return "is missing", "Add it; `hubsched init` writes an example of every section."
    if detail["type"] == "list_type":
        return f"is {described(value)}, not a list", "Write it as [first, second]."
    return f"is {described(value)}, not a mapping", "Write it as keys and values: {key: value}."


def _name_clashes(tree: Tree, scope: Scope) -> Iterator[Fault]:
    for fuel in scope.fuels:
        if fuel in (scope.goods or ()):
            yield tree.fault(("fuels", fuel), "is also the name of a good", "Rename one of them.")
    owners: dict[str, str] = {}
    for section in SIZE_KEYS | UNIT_SECTIONS:
        for key, entry in _mapping(tree.values, section).items():
            count = _mapping(entry).get("max_units", 1)
            for name in copy_names(key, int(count) if count in range(1, MAX_UNITS + 1) else 1):
                if name in owners:
                    problem = f"the name {name!r} is taken by {owners[name]}"
                    yield tree.fault((section, key), problem, "Rename one of them.")
                owners[name] = f"{section}.{key}"


def _missing_capital_charge(tree: Tree) -> Iterator[Fault]:
    def given(*keys: str) -> set[str]:
        return {key for key, value in _mapping(tree.values, *keys).items() if value is not None}

    for path in size_ranges(tree):
        unit = [str(key) for key in path[:-1]]
        keys = given(*unit) | given("design")
        if "lifetime_years" in keys:
            if "interest_rate" not in keys:
                remedy = "A lifetime needs the yearly interest, such as 0.05."
                yield tree.fault(("design", "interest_rate"), "is missing", remedy)
        elif "interest_rate" in given(*unit):
            remedy = "An interest rate needs the years that the unit lasts."
            yield tree.fault((*unit, "lifetime_years"), "is missing", remedy)
        elif "capital_charge_rate" not in keys:
            remedy = (
                "Candidates need the share of the investment that is charged a year, such as 0.09, "
                "or else interest_rate and lifetime_years."
            )
            yield tree.fault(("design", "capital_charge_rate"), "is missing", remedy)


def _missing_location(tree: Tree) -> Iterator[Fault]:
    renewables = map(_mapping, _mapping(tree.values, "renewables").values())
    is_needed = any(entry.get("irradiance_kw_per_m2") is not None for entry in renewables)
    if is_needed and _mapping(tree.values).get("location") is None:
        remedy = "PV needs it to find the sun. Give {latitude, longitude}, in degrees."
        yield tree.fault(("location",), "is missing", remedy)


def _reference_faults(tree: Tree) -> Iterator[Fault]:
    known = [name for section in SIZE_KEYS for name in _mapping(tree.values, section)]
    members = _mapping(tree.values, "design").get("reference")
    for name in map(str, members if isinstance(members, list) else []):
        if name not in known:
            problem = f"{name!r} is no machine, storage or renewable"
            yield tree.fault(("design", "reference"), problem, suggestion(name, known))


def _mode_faults(tree: Tree) -> Iterator[Fault]:
    machines = _mapping(tree.values, "machines")
    for name in machines:
        entry = _mapping(machines, name)
        path, unit = ("machines", name, "mode_of"), entry.get("mode_of")
        if unit is None:
            if "size_ratio" in entry:
                remedy = "Add it, or remove this."
                yield tree.fault((*path[:2], "size_ratio"), "needs mode_of", remedy)
        elif str(unit) not in machines or _mapping(machines, str(unit)).get("mode_of"):
            units = [key for key in machines if not _mapping(machines, key).get("mode_of")]
            problem = f"{unit!r} is no machine of its own"
            yield tree.fault(path, problem, suggestion(str(unit), units))
        elif any(e.get("max_units", 1) != 1 for e in (entry, _mapping(machines, str(unit)))):
            yield tree.fault(path, "does not go with max_units", "List each unit with its modes.")
        elif sizing_keys := entry.keys() & {"investment", *SIZING_KEYS}:
            sizes = (_mapping(e, key) for e in (entry, machines[str(unit)]) for key in SIZING_KEYS)
            if any(sizes):
                remedy = "A candidate's mode is bought with it. Give size_ratio."
                yield tree.fault((*path[:2], min(sizing_keys)), "follows from mode_of", remedy)


def _existing_m2(entry: Mapping[str, Any]) -> float:
    m2_per_kwp = entry.get("m2_per_kwp", Renewable.model_fields["m2_per_kwp"].default)
    factors = [entry["kwp"], m2_per_kwp] if "kwp" in entry else [entry.get("area_m2", 0)]
    return math.prod(factors) if all(isinstance(x, int | float) for x in factors) else 0.0


def _shared_area_faults(tree: Tree) -> Iterator[Fault]:
    renewables = _mapping(tree.values, "renewables")
    for key, area in _mapping(tree.values, "design", "shared_areas").items():
        path, members = ("design", "shared_areas", key), _mapping(area).get("renewables")
        names = [str(member) for member in members] if isinstance(members, list) else []
        for name in names:
            if name not in renewables:
                problem = f"{name!r} is not among the renewables"
                yield tree.fault((*path, "renewables"), problem, suggestion(name, renewables))
            elif names.count(name) > 1:
                yield tree.fault((*path, "renewables"), f"repeats {name!r}", "List it once.")
        used_m2 = sum(_existing_m2(_mapping(renewables, name)) for name in set(names))
        max_m2 = _mapping(area).get("max_m2")
        if isinstance(max_m2, int | float) and used_m2 > max_m2 >= 0:
            problem = f"is less than the {used_m2:g} m² that exist already"
            yield tree.fault((*path, "max_m2"), problem, "Raise it.")
