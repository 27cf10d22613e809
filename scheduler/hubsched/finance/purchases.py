"""A unit is bought, bought again at the end of each life, and has a value left at the end."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hubsched_model import Array, Candidate, Site, Sized, Unit
from hubsched_model.design import Design

from ..inputs import SiteFile
from ..inputs.site_file.bought import Listed, bought_units, uses_cash_flows
from .terms import Terms, terms_of

CAPITAL_ITEMS = "investment", "grants", "replacements", "residual value"
_DECIMALS = 9
"""Three lives of 6.666... years end with a study of 20, and need no fourth purchase."""


@dataclass(frozen=True)
class Purchase:
    unit: str
    price: float
    grant: float
    lifetime_years: float | None
    """A unit that is charged a plain capital_charge_rate has none."""
    first_year: float

    def payments(self, years: int) -> dict[str, Array]:
        """Return what the owner pays in each year from 0, by item. What comes back is negative."""
        life = self.lifetime_years or years
        count = math.ceil(round((years - self.first_year) / life, _DECIMALS))
        bought = np.ceil((self.first_year + life * np.arange(count)).round(_DECIMALS)).astype(int)
        investment, grants, replacements, residual = items = np.zeros((4, years + 1))
        for year in bought:
            (replacements if year else investment)[year] += self.price
        grants[bought[:1]] -= self.grant * self.price
        unused_share = count - (years - self.first_year) / life
        # No more comes back than the owner has paid, or a grant would earn money.
        own_share = 1 - self.grant if count == 1 else 1.0
        residual[years] -= self.price * min(max(unused_share, 0.0), own_share)
        return dict(zip(CAPITAL_ITEMS, items, strict=True))

    def present_cost(self, terms: Terms) -> float:
        return sum(map(terms.present_value, self.payments(terms.years).values()))


def purchases(site_file: SiteFile, design: Design) -> list[Purchase]:
    units, candidates = bought_units(site_file), design.site.candidates
    return [
        _purchase(site_file, units[name], name, candidates[name].investment(size))
        for name, size in design.sizing.sizes.items()
        if not units[name].mode_of
    ]


def with_purchases(site_file: SiteFile) -> Site:
    """Make a candidate of each unit that the study buys, charged at what its purchases cost."""
    bought, site = bought_units(site_file), site_file.site
    keeps_all = site_file.document.design.reference_plant is not None
    # A machine that must run cannot be given up.
    bound = {machine.mode_of or machine.name for machine in site.machines if machine.must_run}

    def as_candidate(unit: Unit) -> Unit:
        if not isinstance(unit, Sized) or unit.name not in bought:
            return unit
        leader = bought[bought[unit.name].mode_of or unit.name]
        size, rate, entry = unit.size, _charge_rate(site_file, leader), leader.entry
        if isinstance(size, Candidate):
            return replace(unit, size=replace(size, capital_charge_rate=rate))
        price = (entry.paid or entry.price or 0.0) if leader.key == unit.name else 0.0
        only_size = Candidate(size, size, ((size, price),), rate, is_discrete=True)
        is_required = leader.is_new or keeps_all or leader.key in bound
        return replace(
            unit, size=replace(only_size, is_required=is_required, exists=not leader.is_new)
        )

    return replace(site, units=tuple(map(as_candidate, site.units)))


def _purchase(site_file: SiteFile, unit: Listed, name: str, price: float) -> Purchase:
    entry = unit.entry
    life = entry.lifetime_years or site_file.document.design.lifetime_years
    return Purchase(name, price, entry.grant, life, entry.remaining_years or 0)


def _charge_rate(site_file: SiteFile, unit: Listed) -> float:
    if uses_cash_flows(site_file) and (terms := terms_of(site_file)):
        return terms.annuity * _purchase(site_file, unit, unit.key, 1.0).present_cost(terms)
    return (1 - unit.entry.grant) * unit.entry.charge_rate(site_file.document.design)
