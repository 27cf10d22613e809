"""The only question for a site under stress is whether it serves its demand."""

from collections.abc import Collection
from dataclasses import replace

from . import Machine, Network, Renewable, Shiftable, Site, Storage, Unit


def stressed(
    site: Site, penalty_per_kwh: float, margin: float = 0.0, out: Collection[str] = ()
) -> Site:
    """Raise the demand by `margin`, stop the machines in `out`, and drop all prices.

    Spare capacity and reserves may be used, and a month's or a year's budget would be overrun
    rather than demand be shed. So of these only a day's limits still hold.
    """
    units = (
        replace(u, available=0.0, must_run=0.0) if isinstance(u, Machine) and u.name in out else u
        for u in site.units
    )
    return replace(
        site,
        units=tuple(map(_unpriced, units)),
        demand_factor=1 + margin,
        demand_margin=None,
        unserved_penalty_per_kwh=penalty_per_kwh,
        fuel_prices=dict.fromkeys(site.fuel_prices, 0.0),
        co2_price_per_kg=0.0,
        co2_shadow_price_per_kg=0.0,
        max_co2_kg_per_year=None,
        firm_supply=None,
        least_outputs=(),
        spare_kw={},
        reserves=(),
        demand_charges=(),
        own_limits=site.hard_limits,
        allowances=tuple(b for b in site.allowances if b.period == "day" and b.cost_above is None),
    )


def with_margin(site: Site) -> Site | None:
    margin = site.demand_margin
    return stressed(site, margin.penalty_per_kwh, margin.share) if margin else None


def _unpriced(unit: Unit) -> Unit:
    match unit:
        case Machine():
            outputs = tuple(replace(output, cost_per_kwh=0.0) for output in unit.outputs)
            return replace(
                unit, outputs=outputs, running_cost_per_hour=0.0, start_cost=0.0, cold_starts=()
            )
        case Storage():
            return replace(unit, wear_cost_per_kwh=0.0)
        case Network():
            return replace(unit, buy_price=0.0, sell_price=0.0, market=None, net_metering=None)
        case Renewable() | Shiftable():
            return unit
    raise TypeError(f"The prices of a {type(unit).__name__} are not known.")
