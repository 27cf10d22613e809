"""Choose the conventional plant that a design is compared with, and compare the two."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from hubsched_model import Site
from hubsched_model.design import Design
from hubsched_model.ports import sources

from ..inputs import SiteFile

_NEGLIGIBLE_SHARE = 1e-4
"""So small a share of the demand does not move the comparison if it is unserved."""


def reference_site(site: Site, named: list[str] | None) -> Site | None:
    """Keep only the named candidates. There is no reference if that leaves none out."""
    kinds = set(_conventional(site) if named is None else named)
    names = kinds | {machine.name for machine in site.machines if machine.kind in kinds}
    # A machine comes with all its modes.
    names |= {m.mode_of for m in site.machines if m.mode_of and m.name in names}
    names |= {m.name for m in site.machines if m.mode_of in names}
    left_out = site.candidates.keys() - names
    if not left_out:
        return None
    units = tuple(unit for unit in site.units if unit.name not in left_out)
    areas = tuple(
        replace(area, renewables=tuple(name for name in area.renewables if name not in left_out))
        for area in site.shared_areas
    )
    return replace(site, units=units, slots=None, shared_areas=areas)


def _conventional(site: Site) -> Iterator[str]:
    """A good without a network gets its fuel-fired makers, or else its electric ones."""
    bought = {port.good for port in sources(site, "trade") if port.limit_kw}
    for good in set(site.goods) - bought:
        makers = [m for m in site.machines if [output.good for output in m.outputs] == [good]]
        fired = [machine.kind for machine in makers if machine.input in site.fuel_prices]
        yield from fired or (machine.kind for machine in makers if machine.input in bought)


def comparison(site_file: SiteFile, chosen: Design, reference: Design) -> dict[str, Any]:
    """Both must be on the same kind of periods. A reference that fails the demand saves nothing."""
    extra = chosen.sizing.investment - reference.sizing.investment
    saving = _running_cost(reference) - _running_cost(chosen)
    is_fair = _serves_as_well(reference, chosen)
    rate = _annuity(site_file, chosen)
    value = (reference.total_annual_cost - chosen.total_annual_cost) / rate if rate else None
    return {
        "sizes": reference.plant.sizes,
        "investment": round(reference.sizing.investment, 6),
        "total_annual_cost": round(reference.total_annual_cost, 6),
        "unserved_kwh": round(reference.unserved_kwh, 6),
        "serves_as_well": is_fair,
        "extra_investment": round(extra, 6),
        "annual_saving": round(saving, 6),
        "payback_years": round(max(extra, 0.0) / saving, 6) if is_fair and saving > 0 else None,
        "annuity": rate,
        "net_present_value": round(value, 6) if is_fair and value is not None else None,
    }


def _serves_as_well(reference: Design, chosen: Design) -> bool:
    site = chosen.site
    demand_kwh = sum(
        period.weight * period.series.step_hours * site.demand_kw(good, period.series).sum()
        for period in chosen.periods
        for good in site.goods
    )
    return bool(reference.unserved_kwh <= chosen.unserved_kwh + _NEGLIGIBLE_SHARE * demand_kwh)


def _running_cost(design: Design) -> float:
    return design.total_annual_cost - design.sizing.capital_charge


def _annuity(site_file: SiteFile, chosen: Design) -> float:
    """Take the site's rate, or else that of the chosen plant's investment as a whole."""
    sizing = chosen.sizing
    mean_rate = sizing.capital_charge / sizing.investment if sizing.investment else 0.0
    return site_file.document.design.charge_rate() or mean_rate
