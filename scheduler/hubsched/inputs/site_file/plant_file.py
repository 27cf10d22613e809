"""A design writes its plant as a site file, which the other commands take."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from hubsched_model.ports import schedule_columns

from ...parsing import Findings
from .bought import bought_units, listed_units, uses_cash_flows
from .reference_plant import differences, limits_without
from .site_file import SiteFile, site_yaml
from .validation import SIZE_KEYS
from .yaml_tree import dump_tree, parse_tree

_CANDIDATE_KEYS = {"investment", "investment_per_m2", "investment_per_kwp"}
_CANDIDATE_KEYS |= {"max_units", "size_ratio"}
_LOAN_KEYS = {"lifetime_years", "interest_rate"}
_KEPT_DESIGN_KEYS = {"capital_charge_rate", "years", "escalation", "max_co2_kg_per_year"}
_KEPT_DESIGN_KEYS |= _LOAN_KEYS
_HEADING = "# The plant that `hubsched design` chose, with its sizes fixed and its prices.\n"


def plant_yaml(
    site_file: SiteFile,
    sizes: Mapping[str, float],
    co2_shadow_price_per_kg: float = 0.0,
    initial_socs: Mapping[str, float] | None = None,
    reference: dict[str, Any] | None = None,
) -> str:
    """`reference` holds the `plant_values` of the plant that this one is compared with."""
    values = plant_values(site_file, sizes, co2_shadow_price_per_kg, initial_socs)
    unserviced = {"service": None}
    changes = reference is not None and differences(values | unserviced, reference | unserviced)
    terms = _terms(site_file) | {"reference_plant": changes}
    return _HEADING + dump_tree(values | {"design": terms})


def plant_values(
    site_file: SiteFile,
    sizes: Mapping[str, float],
    co2_shadow_price_per_kg: float = 0.0,
    initial_socs: Mapping[str, float] | None = None,
) -> dict[str, Any]:
    """Of the units that a design may buy, keep those in `sizes`, and say what each has cost."""
    values = {key: value for key, value in site_file.tree.values.items() if key != "design"}
    left_out = bought_units(site_file).keys() - sizes.keys()
    for section in SIZE_KEYS.keys() & values.keys():
        entries = _sized_entries(site_file, section, sizes)
        values[section] = {name: entry for name, entry in entries if name not in left_out}
    for name, soc in (initial_socs or {}).items():
        values["storages"][name] = values["storages"][name] | {"initial_soc": soc}
    units = tuple(unit for unit in site_file.site.units if unit.name not in left_out)
    plant = replace(site_file.site, units=units)
    built = {unit.name for unit in plant.units}
    if site_file.document.exclusive:
        groups = (
            [name for name in group if name in built] for group in site_file.document.exclusive
        )
        values["exclusive"] = [group for group in groups if len(group) > 1]
    if site_file.document.limits:
        values["limits"] = limits_without(values["limits"], left_out)
    if site_file.document.budgets:
        gone = set(schedule_columns(site_file.site)) - set(schedule_columns(plant))
        budgets = site_file.document.budgets.items()
        kept = {name: [o for o in budget.of if o not in gone] for name, budget in budgets}
        values["budgets"] = {n: values["budgets"][n] | {"of": of} for n, of in kept.items() if of}
    if site_file.site.balancers:
        named = site_file.site.balancers.items()
        values["balancing"] = {good: [n for n in names if n in built] for good, names in named}
    for reserve in site_file.site.reserves:
        if site_file.document.reserves[reserve.name].units is not None:
            holders = {"units": [name for name in reserve.units if name in built]}
            entry = values["reserves"][reserve.name] | holders
            values["reserves"] = values["reserves"] | {reserve.name: entry}
    if co2_shadow_price_per_kg:
        values["co2_shadow_price_per_kg"] = co2_shadow_price_per_kg
    return dict(parse_tree(site_yaml(values), "", Findings()).values)


def _terms(site_file: SiteFile) -> dict[str, Any]:
    written = site_file.tree.values.get("design", {})
    terms = {key: value for key, value in written.items() if key in _KEPT_DESIGN_KEYS}
    if uses_cash_flows(site_file):
        # The unit whose grant or end of life asked for cash flows may not have been built.
        terms["years"] = site_file.document.design.study_years
    return terms


def _sized_entries(
    site_file: SiteFile, section: str, sizes: Mapping[str, float]
) -> Iterator[tuple[str, Any]]:
    for unit in (unit for unit in listed_units(site_file) if unit.section == section):
        written = site_file.tree.values[section][unit.key]
        if not unit.is_candidate:
            yield unit.key, written
            continue
        dropped = _CANDIDATE_KEYS | (_LOAN_KEYS if unit.mode_of else set())
        kept = {key: value for key, value in written.items() if key not in dropped}
        for name in (name for name in unit.names if name in sizes):
            price = site_file.site.candidates[name].investment(sizes[name])
            paid = {} if unit.mode_of else {"paid": round(price, 2)}
            yield name, unit.entry.sized(kept, sizes[name]) | paid
