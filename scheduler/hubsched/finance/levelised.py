"""One year at levelised prices stands for all years, since it has their present cost."""

from dataclasses import replace

from hubsched_model import Profile, Series, Site
from hubsched_model.design import Design

from ..inputs import Inputs, SiteFile
from .prices import CO2_PRICE, Price, annual_costs, repriced, stated_prices, with_prices
from .terms import terms_of


def levelised(site: Site, inputs: Inputs, co2_surcharge_per_kg: float = 0.0) -> tuple[Site, Series]:
    """The series gets a column for each price that varies and has a trend."""
    stated, factors = stated_prices(inputs.site_file), _level_factors(inputs.site_file)
    columns, profiles = dict(inputs.series.columns), dict[Price, Profile]()
    for price, profile in stated.items():
        factor, plus = factors.get(price, 1.0), co2_surcharge_per_kg * (price == CO2_PRICE)
        if not isinstance(profile, str):
            profiles[price] = factor * profile + plus
        elif factor != 1 or plus:
            name = f"{profile} levelised"
            while name in columns:
                name += "_"
            columns[name], profiles[price] = factor * columns[profile] + plus, name
    return with_prices(site, profiles, factors), replace(inputs.series, columns=columns)


def at_stated_prices(design: Design, inputs: Inputs) -> Design:
    """Price a design of the levelised site as in year 1, with the trends as a cost of their own."""
    stated, factors = stated_prices(inputs.site_file), _level_factors(inputs.site_file)
    site = with_prices(design.site, stated, {price: 1 / f for price, f in factors.items()})
    if site == design.site:
        return design

    def as_read(series: Series) -> Series:
        return replace(series, columns={name: series[name] for name in inputs.series.columns})

    periods = [replace(period, series=as_read(period.series)) for period in design.periods]
    design = repriced(replace(design, periods=periods), site)
    trend_cost = sum((factors[p] - 1) * cost for p, cost in annual_costs(design, factors).items())
    return replace(design, price_trend_cost=trend_cost)


def _level_factors(site_file: SiteFile) -> dict[Price, float]:
    if (terms := terms_of(site_file)) is None:
        return {}
    trending = (price for price in stated_prices(site_file) if terms.escalation.get(price.name))
    return {price: terms.level_factor(price.name) for price in trending}
