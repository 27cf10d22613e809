"""A design searches a site of its own, with the study's purchases, prices and criteria."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from hubsched_model import Series, Site
from hubsched_model.penalty import design_penalty_per_kwh
from hubsched_model.site import DemandMargin, FirmSupply

from ..finance.levelised import at_stated_prices, levelised
from ..finance.purchases import with_purchases
from ..inputs import Inputs
from ..inputs.site_file.money_checks import idle_money_problems
from ..links.link import Problem
from ..parsing import InputError
from .deals import without_past_deals, without_sold_reserves
from .outcome import CheckedDesign
from .rounds import PENALTY_FACTOR


class DesignSite(NamedTuple):
    site: Site
    series: Series
    inputs: Inputs
    """They have the data's own prices, and every derived column."""


def design_site(
    inputs: Inputs, *, steers_by_price: bool = False, owes_reserves: bool = True
) -> DesignSite:
    """The site's shadow price of CO2 can take the place of its cap."""
    inputs = without_past_deals(inputs) if owes_reserves else without_sold_reserves(inputs)
    site_file, settings = inputs.site_file, inputs.site_file.document.design
    inputs = replace(inputs, series=site_file.completed(inputs.series))
    surcharge = site_file.site.co2_shadow_price_per_kg if steers_by_price else 0.0
    site, series = levelised(with_purchases(site_file).unsteered(), inputs, surcharge)
    if problems := [*idle_money_problems(site_file), *_endless_trades(site, series)]:
        raise InputError(*(site_file.tree.fault(*problem) for problem in problems))
    # All days need the same penalty, or their costs could not be added up.
    site = replace(site, unserved_penalty_per_kwh=design_penalty_per_kwh(site, series))
    if share := settings.demand_margin:
        # The margin is not traded against the cost of plant, whatever penalty the site gives.
        without_penalty = replace(site, unserved_penalty_per_kwh=None)
        penalty = PENALTY_FACTOR * design_penalty_per_kwh(without_penalty, series)
        site = replace(site, demand_margin=DemandMargin(share, penalty))
    if goods := settings.largest_unit_out:
        site = replace(site, firm_supply=FirmSupply(tuple(goods), series))
    cap_kg = None if steers_by_price else settings.max_co2_kg_per_year
    return DesignSite(replace(site, max_co2_kg_per_year=cap_kg), series, inputs)


def as_reported(outcome: CheckedDesign, inputs: Inputs) -> CheckedDesign:
    """Return the outcome at the data's prices, as far from its bound as it was."""
    design = at_stated_prices(outcome.design, inputs)
    return replace(
        outcome,
        design=design,
        year=outcome.year and at_stated_prices(outcome.year, inputs),
        bound=outcome.bound + (design.total_annual_cost - outcome.design.total_annual_cost),
    )


def _endless_trades(site: Site, series: Series) -> Iterator[Problem]:
    """The data's own prices have been checked, so only their trends can allow one."""
    sellers = (network for network in site.networks if network.max_import_kw == math.inf)
    buyers = (network for network in site.networks if network.max_export_kw == math.inf)
    for seller, buyer in product(sellers, buyers):
        pays = series[buyer.sell_price] > series[seller.buy_price]
        if seller is not buyer and seller.good == buyer.good and pays.any():
            problem = f"makes {buyer.name!r} pay more than {seller.name!r} charges, without limit"
            yield ("design", "escalation"), problem, "Give both one trend, or limit their power."
