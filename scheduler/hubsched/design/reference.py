"""Choose the plant that a design is compared with, and compare the two."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from hubsched_model import Site, Sized
from hubsched_model.design import Design

from ..finance.accounts import Accounts
from ..finance.terms import terms_of
from ..finance.unserved import serves_as_well
from ..inputs import Inputs, SiteFile
from ..inputs.load import reference_inputs
from ..inputs.site_file.bought import uses_cash_flows
from ..inputs.site_file.validation import SIZE_KEYS
from ..results.bill import contract_figures
from ..results.by_unit import investment_by_unit
from ..results.digits import listed
from ..results.findings import Finding
from ..results.ratings import rating
from .conventional import conventional_kinds, is_new, with_modes
from .outcome import CheckedDesign
from .sites import DesignSite, design_site

_ROUNDING_SHARE = 1e-8


class Reference(NamedTuple):
    searched: DesignSite
    outcome: CheckedDesign | str
    """It is the plant at the data's prices, or the reason why none was found."""
    is_released: bool = False
    """It could not hold the reserves that are sold, and so chooses its own offers."""


def reference_site(
    chosen: DesignSite, inputs: Inputs, *, owes_reserves: bool = True
) -> DesignSite | None:
    """There is no reference if it would leave no candidate out."""
    settings = inputs.site_file.document.design
    if (changes := settings.reference_plant) is False:
        return None
    if changes is not None:
        given = design_site(reference_inputs(inputs), owes_reserves=owes_reserves)
        # Candidates that are added to a given plant are no part of its reference.
        named = [name for section in SIZE_KEYS for name in changes.get(section) or ()]
        added = given.inputs.site_file.site.candidates.keys() - _names(given.site, named)
        return given._replace(site=_without(given.site, added))
    if not owes_reserves:
        chosen = design_site(inputs, owes_reserves=False)
    site, kinds = chosen.site, settings.reference
    kept = _names(site, conventional_kinds(site, chosen.series) if kinds is None else kinds)
    left_out = {name for name, unit in site.candidates.items() if not unit.exists} - kept
    return chosen._replace(site=_without(site, left_out)) if left_out else None


def _names(site: Site, kinds: Collection[str]) -> set[str]:
    return {*kinds, *with_modes(site, kinds)}


def _without(site: Site, left_out: Collection[str]) -> Site:
    units = tuple(unit for unit in site.units if unit.name not in left_out)
    areas = tuple(
        replace(area, renewables=tuple(name for name in area.renewables if name not in left_out))
        for area in site.shared_areas
    )
    return replace(site, units=units, slots=None, shared_areas=areas, max_co2_kg_per_year=None)


def comparison(chosen: Accounts, reference: Accounts) -> dict[str, Any]:
    """Both must be on the same kind of periods. A reference that fails the demand saves nothing."""
    other, run = reference.design, reference.run
    extra = chosen.investment - reference.investment
    outlay = max(extra - chosen.grants + reference.grants, 0.0)
    saving = reference.running_cost - chosen.running_cost
    is_fair = serves_as_well(chosen, reference)
    pays_back = is_fair and saving > _ROUNDING_SHARE * abs(reference.running_cost)
    rate = _annuity(chosen)
    value = (_annual_cost(reference) - _annual_cost(chosen)) / rate if rate else None
    return {
        "sizes": other.plant.sizes,
        "ratings": {unit.name: rating(unit, run.covers) for unit in run.plant.of_kind(Sized)},
        "built": list(investment_by_unit(run)),
        "investment": round(reference.investment, 6),
        "total_annual_cost": round(other.total_annual_cost, 6),
        "annual_co2_kg": round(reference.co2_kg, 6),
        "unserved_kwh": round(other.unserved_kwh, 6),
        "serves_as_well": is_fair,
        "extra_investment": round(extra, 6),
        "annual_saving": round(saving, 6),
        "payback_years": round(outlay / saving, 6) if pays_back else None,
        "annuity": rate,
        "net_present_value": round(value, 6) if is_fair and value is not None else None,
        "on_typical_days": run.on_typical_days,
        **contract_figures(run),
    }


def fairness_findings(
    site_file: SiteFile, reference: Design, *, is_fair: bool
) -> Iterator[Finding]:
    settings, plant = site_file.document.design, reference.plant
    is_given = settings.reference_plant is not None
    if not is_fair:
        remedy = "Name the candidates that it may use in design.reference."
        text = (
            "The reference plant leaves more demand unserved, so there is no payback or net "
            f"present value. {'Enlarge it in design.reference_plant.' if is_given else remedy}"
        )
        yield Finding("unfair_reference", "note", text)
    if is_given or settings.reference is not None:
        return
    machines = [m for m in reference.site.machines if m.name in plant.sizes]
    made = {output.good for m in machines if not is_new(m) for output in m.outputs}
    unfired = (m for m in machines if is_new(m) and m.input not in plant.fuel_prices)
    if added := [m.name for m in unfired if m.outputs[0].good in made]:
        text = (
            f"The existing machines cannot meet the demand alone, so the reference plant builds "
            f"{listed(added)} too, and the saving leaves out what that gains. design.reference "
            "names other candidates."
        )
        yield Finding("enlarged_reference", "caution", text)


def _annual_cost(plant: Accounts) -> float:
    terms, charge = terms_of(plant.inputs.site_file), plant.unserved
    factor = terms.level_factor(charge.trend) if terms and charge else 1.0
    return plant.design.total_annual_cost + factor * plant.unserved_cost


def _annuity(chosen: Accounts) -> float:
    """Take the study's rate, or the site's, or else that of the plant's investment as a whole."""
    site_file, paid = chosen.inputs.site_file, chosen.investment - chosen.grants
    if uses_cash_flows(site_file) and (terms := terms_of(site_file)):
        return terms.annuity
    mean_rate = chosen.design.sizing.capital_charge / paid if paid else 0.0
    return site_file.document.design.charge_rate() or mean_rate
