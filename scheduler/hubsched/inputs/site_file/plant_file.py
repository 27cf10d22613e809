"""A design writes its plant as a site file, which the other commands take."""

from collections.abc import Iterator, Mapping
from typing import Any

from hubsched_model.ports import schedule_columns

from .site_file import SiteFile, site_yaml
from .validation import SIZE_KEYS, copy_names

_CANDIDATE_KEYS = {"investment", "investment_per_m2", "lifetime_years", "interest_rate"}
_CANDIDATE_KEYS |= {"investment_per_kwp", "max_units", "size_ratio"}


def plant_yaml(
    site_file: SiteFile,
    sizes: Mapping[str, float],
    co2_shadow_price_per_kg: float = 0.0,
    initial_socs: Mapping[str, float] | None = None,
) -> str:
    """Write the file with the named candidates as existing units, and without the others."""
    values = {key: value for key, value in site_file.tree.values.items() if key != "design"}
    for section in SIZE_KEYS.keys() & values.keys():
        values[section] = dict(_built_entries(site_file, section, sizes))
    for name, soc in (initial_socs or {}).items():
        values["storages"][name] = values["storages"][name] | {"initial_soc": soc}
    plant = site_file.site.with_sizes(sizes)
    built = {unit.name for unit in plant.units}
    if site_file.document.exclusive:
        groups = (
            [name for name in group if name in built] for group in site_file.document.exclusive
        )
        values["exclusive"] = [group for group in groups if len(group) > 1]
    if site_file.document.budgets:
        gone = set(schedule_columns(site_file.site)) - set(schedule_columns(plant))
        budgets = site_file.document.budgets.items()
        kept = {name: [o for o in budget.of if o not in gone] for name, budget in budgets}
        values["budgets"] = {n: values["budgets"][n] | {"of": of} for n, of in kept.items() if of}
    if site_file.site.balancers:
        named = site_file.site.balancers.items()
        values["balancing"] = {good: [n for n in names if n in built] for good, names in named}
    if co2_shadow_price_per_kg:
        values["co2_shadow_price_per_kg"] = co2_shadow_price_per_kg
    heading = "# The plant that `hubsched design` chose, with its sizes fixed.\n"
    return heading + site_yaml(values)


def _built_entries(
    site_file: SiteFile, section: str, sizes: Mapping[str, float]
) -> Iterator[tuple[str, Any]]:
    entries, candidates = getattr(site_file.document, section), site_file.site.candidates
    for key, entry in (site_file.tree.values[section] or {}).items():
        names = copy_names(key, int(entry.get("max_units", 1)))
        if names[0] not in candidates:
            yield key, entry
            continue
        kept = {name: value for name, value in entry.items() if name not in _CANDIDATE_KEYS}
        for name in names:
            if name in sizes:
                yield name, entries[key].sized(kept, sizes[name])
