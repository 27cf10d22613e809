"""A site's prices are listed and changed here. A fixed schedule's cost is linear in each."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

from hubsched_model import Network, Period, Plan, Profile, Site, Unit, audit
from hubsched_model.contracts import CO2, Allowance, DemandCharge, Tier
from hubsched_model.design import Design
from hubsched_model.markets import Reserve

from ..inputs import SiteFile


class Price(NamedTuple):
    name: str
    """Its trend stands under this name in `design.escalation`."""
    kind: Literal["fuel", "purchases", "sales", "charges", "reserve", "CO2"]


CO2_PRICE = Price(CO2, "CO2")


def stated_prices(site_file: SiteFile) -> dict[Price, Profile]:
    """A network's demand charges and fees are no profile, and so have 0."""
    site = site_file.site
    prices = {Price(name, "fuel"): site.fuel_prices[name] for name in site_file.document.fuels}
    for network in site.networks:
        prices[Price(network.name, "purchases")] = network.buy_price
        terms = network.net_metering
        prices[Price(network.name, "sales")] = terms.true_up_price if terms else network.sell_price
        prices[Price(network.name, "charges")] = 0.0
    prices |= {Price(r.name, "reserve"): r.price_per_kw_hour for r in site.reserves}
    return prices | {CO2_PRICE: site.co2_price_per_kg}


def with_prices(
    site: Site, profiles: Mapping[Price, Profile], factors: Mapping[Price, float]
) -> Site:
    """Set these profiles, and multiply the charges and tariff blocks of a price by its factor."""

    def traded(unit: Unit) -> Unit:
        if not isinstance(unit, Network):
            return unit
        buy_price = profiles.get(Price(unit.name, "purchases"), unit.buy_price)
        if terms := unit.net_metering:
            times = factors.get(Price(unit.name, "purchases"), 1.0)
            blocks = tuple(own._replace(cost_above=times * own.cost_above) for own in terms.blocks)
            paid = profiles.get(Price(unit.name, "sales"), terms.true_up_price)
            terms = replace(terms, true_up_price=paid, blocks=blocks)
            return replace(unit, buy_price=buy_price, sell_price=buy_price, net_metering=terms)
        sell_price = profiles.get(Price(unit.name, "sales"), unit.sell_price)
        return replace(unit, buy_price=buy_price, sell_price=sell_price)

    def charged(charge: DemandCharge) -> DemandCharge:
        times = factors.get(Price(charge.network, "charges"), 1.0)
        tiers = (Tier(kw, times * fixed, times * per_kw) for kw, fixed, per_kw in charge.tiers)
        return replace(charge, tiers=tuple(tiers))

    def block(budget: Allowance) -> Allowance:
        owners = (price for price in factors if budget.of == (_counted(price),))
        if budget.cost_above is None or (price := next(owners, None)) is None:
            return budget
        return replace(budget, cost_above=factors[price] * budget.cost_above)

    def held(reserve: Reserve) -> Reserve:
        price = profiles.get(Price(reserve.name, "reserve"), reserve.price_per_kw_hour)
        return replace(reserve, price_per_kw_hour=price)

    fuels = site.fuel_prices.items()
    return replace(
        site,
        fuel_prices={name: profiles.get(Price(name, "fuel"), price) for name, price in fuels},
        units=tuple(map(traded, site.units)),
        reserves=tuple(map(held, site.reserves)),
        demand_charges=tuple(map(charged, site.demand_charges)),
        allowances=tuple(map(block, site.allowances)),
        co2_price_per_kg=profiles.get(CO2_PRICE, site.co2_price_per_kg),
    )


def _counted(price: Price) -> str | None:
    """A budget of only this, with a `cost_above`, is a block of the price's tariff."""
    flows = {"purchases": f"{price.name}.import_kw", "sales": f"{price.name}.export_kw"}
    return None if price.kind in ("charges", "reserve") else flows.get(price.kind, price.name)


def repriced(design: Design, site: Site) -> Design:
    """Return the same schedules at the prices of a site that differs in nothing else."""
    changed = replace(design, site=site)
    plant = changed.plant

    def priced(period: Period, plan: Plan) -> Plan:
        items = audit.operating_cost_by_item(plant, period, plan.schedule)
        return replace(plan, step_cost=sum(items.values(), plan.schedule[0.0]))

    return replace(changed, plans=list(map(priced, design.periods, design.plans)))


def annual_costs(design: Design, prices: Iterable[Price]) -> dict[Price, float]:
    """A price costs what the same schedules would save without it. Revenue is negative."""
    total = repriced(design, design.site).total_annual_cost
    return {price: total - _total_at(design, price, 0.0) for price in prices}


def annual_amount(design: Design, price: Price) -> float:
    """Return the kWh, kW·h or kg that the price is paid on. What is sold is negative."""
    return _total_at(design, price, 1.0) - _total_at(design, price, 0.0)


def _total_at(design: Design, price: Price, per_unit: float) -> float:
    site = with_prices(design.site, {price: per_unit}, {price: 0.0})
    return repriced(design, site).total_annual_cost
