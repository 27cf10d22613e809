"""The penalty for a kWh of mismatch follows from the site's own prices."""

import math
from dataclasses import replace

import numpy as np

from . import Array, Machine, Period, Profile, Series, Site
from .contracts import OwnLimit
from .counters import Budget, budgets, net_meters, peaks
from .ports import ports
from .trading import spreads

SPARE_SHARE = 0.1
"""A missing kWh of spare capacity costs this share of the penalty."""
RESERVE_SHARE = 0.2
"""A sold reserve has been paid for, and so comes before that."""
CEILING_SHARE = 0.5
"""From this share of the penalty on, a marginal cost comes from a mismatch, and is no price."""

_USUAL_TIMES, _DEAREST_TIMES, _CHARGE_TIMES = 100, 20, 4
_EXCESS_TIMES = 2
_SHED_SHARE = 1e-4
"""It pays a design to shed at most this share of a tier's top to stay below it."""
_PENALTY_WITHOUT_PRICES = 10.0
_MIN_OUTPUT_SHARE = 0.01
"""An output below this share of the machine's size says nothing about its cost."""
_KWH_A_YEAR = 500
"""A unit of size makes roughly this much, which turns capital into a cost per kWh."""


def penalty_per_kwh(site: Site, period: Period) -> float:
    return period.steering.penalty_per_kwh or site_penalty_per_kwh(site, period.series)


def lacking_penalty_per_kwh(site: Site, period: Period) -> float:
    """Where demand is put first by other means, a small given penalty breaks no deal."""
    penalty, yielding = penalty_per_kwh(site, period), period.yielding
    is_demand_first = yielding.duties == "limit" or math.isfinite(yielding.max_unserved_kwh)
    if is_demand_first and site.unserved_penalty_per_kwh is not None:
        by_prices = replace(site, unserved_penalty_per_kwh=None)
        penalty = max(penalty, site_penalty_per_kwh(by_prices, period.series))
    return RESERVE_SHARE * penalty


def excess_kwh(site: Site, limit: OwnLimit, step_hours: float) -> list[float]:
    """Return the energy that a unit of excess for one step stands for, in each of its terms."""
    kwh = {f"{unit.name}.on": unit.greatest_size * step_hours for unit in site.machines}
    kwh |= {f"{unit.name}.soc_kwh": 1.0 for unit in site.storages}
    return [(kwh.get(column) or step_hours) / abs(factor) for column, factor in limit.terms]


def excess_penalty(site: Site, limit: OwnLimit, period: Period) -> float:
    """A unit of a hard limit's excess for one step costs more than the demand it could serve."""
    data = period.series
    gains = (
        sum(unit.greatest_output_kw(output.good, data).max() for output in unit.outputs)
        / (unit.greatest_size or 1.0)
        for unit in site.machines
    )
    kwh = max(excess_kwh(site, limit, data.step_hours)) * max([1.0, *gains])
    return float(_EXCESS_TIMES * kwh * penalty_per_kwh(site, period))


def site_penalty_per_kwh(site: Site, series: Series) -> float:
    """Return the given one, or else one far above what any kWh of the series can cost."""
    return float(_penalties_per_kwh(site, series).max())


def design_penalty_per_kwh(site: Site, series: Series) -> float:
    """A design is not solved again for its least shortfall, so this outweighs a charge's steps."""
    if site.unserved_penalty_per_kwh is not None:
        return site.unserved_penalty_per_kwh
    tops = ((peak, tier.up_to_kw) for peak in peaks(site) for tier in peak.charge.tiers[:-1])
    per_kw = max((peak.rise_after(kw) / (_SHED_SHARE * kw) for peak, kw in tops), default=0.0)
    return site_penalty_per_kwh(site, series) + per_kw / series.step_hours


def price_ceilings_per_kwh(site: Site, series: Series) -> Array:
    return CEILING_SHARE * _penalties_per_kwh(site, series)


def money_unit(site: Site, series: Series) -> float:
    """Return the power of ten in which a kWh costs about 0.1, so that currencies solve alike."""
    means = (float(prices.mean()) for prices in _traded_per_kwh(site, series).values())
    return 10.0 ** round(math.log10(10 * max([0.0, *means]) or 1.0))


def _penalties_per_kwh(site: Site, series: Series) -> Array:
    if site.unserved_penalty_per_kwh is not None:
        return series[site.unserved_penalty_per_kwh]
    traded = _traded_per_kwh(site, series)
    for network, market in site.markets:
        traded[network.good] = traded[network.good] + np.abs(spreads(market, series)).max(axis=0)
    for reserve in site.reserves:
        good = site.network_of(reserve).good
        traded[good] = traded[good] + np.abs(series[reserve.price_per_kw_hour])
    prices = _dearest_per_kwh(site, series, traded, with_upkeep=True)
    for unit in site.candidates.values():
        size, investment = unit.investment_points[-1]
        prices = prices.clip(min=unit.capital_charge_rate * investment / (size or 1) / _KWH_A_YEAR)
    prices += sum(abs(b.cost_above or 0.0) / _least_kwh(site, b) for b in budgets(site))
    for terms in (meter.terms for meter in net_meters(site)):
        prices += series[terms.true_up_price] + sum(abs(b.cost_above) for b in terms.blocks)
    for limit in site.own_limits:
        least_kwh = min(excess_kwh(site, limit, series.step_hours))
        prices += (limit.excess_cost or 0.0) * series.step_hours / least_kwh
    penalties = np.maximum(_DEAREST_TIMES * prices, _USUAL_TIMES * np.median(prices))
    charges: dict[str, Array] = {}
    for peak in peaks(site):
        per_kwh = series[peak.cost_per_kw / series.step_hours]
        charges[peak.good] = charges.get(peak.good, 0) + per_kwh
    if charges:
        penalties += _CHARGE_TIMES * _dearest_per_kwh(site, series, charges, with_upkeep=False)
    return penalties if penalties.any() else series[_PENALTY_WITHOUT_PRICES]


def _least_kwh(site: Site, budget: Budget) -> float:
    """A unit of the budget stands for an hour at full load, or for about one kWh."""
    sizes = (site.sizes[term.unit] if term.quantity == "on" else 1.0 for term in budget.terms)
    return min(sizes, default=1.0)


def _traded_per_kwh(site: Site, series: Series) -> dict[str, Array]:
    """Return the most that a kWh of each fuel and good costs or earns."""

    def with_co2(price: Profile, kg_per_kwh: Profile) -> Array:
        per_kwh: Array = np.abs(series[price]) + site.co2_cost_per_kwh(kg_per_kwh, series)
        return per_kwh

    prices = {
        fuel: with_co2(price, site.fuel_co2_kg_per_kwh.get(fuel, 0.0))
        for fuel, price in site.fuel_prices.items()
    }
    for port in ports(site, "trade"):
        port_price = with_co2(port.price, port.co2_kg_per_kwh)
        prices[port.good] = np.maximum(prices.get(port.good, 0.0), port_price)
    return prices


def _dearest_per_kwh(
    site: Site, series: Series, bought: dict[str, Array], *, with_upkeep: bool
) -> Array:
    """Price each good along the worst chain of machines and through its worst storage."""
    prices = dict.fromkeys((*site.goods, *site.fuel_prices), series[0.0]) | bought
    makers = [
        (machine, output.good, made_kw)
        for machine in site.machines
        for output in machine.outputs
        if (made_kw := machine.greatest_output_kw(output.good, series)).any()
    ]
    # A chain passes each good once.
    for _ in site.goods:
        before = dict(prices)
        for machine, good, made_kw in makers:
            per_hour = _cost_per_hour(machine, series, before, with_upkeep=with_upkeep)
            is_made = made_kw > _MIN_OUTPUT_SHARE * machine.greatest_size
            per_kwh = np.divide(per_hour, made_kw, out=series[0.0], where=is_made)
            prices[good] = np.maximum(prices[good], per_kwh)
    stored = [
        prices[unit.good] / (unit.charge_efficiency * unit.discharge_efficiency)
        + with_upkeep * unit.wear_cost_per_kwh
        for unit in site.storages
    ]
    dearest: Array = np.max([*prices.values(), *stored], axis=0)
    return dearest


def _cost_per_hour(
    machine: Machine, series: Series, prices: dict[str, Array], *, with_upkeep: bool
) -> Array:
    """The machine is taken to start, and to run at full load for a single step."""
    per_hour = prices[machine.input] * machine.max_load * machine.greatest_size
    if auxiliary := machine.auxiliary:
        per_hour += prices[auxiliary.good] * machine.auxiliary_kw(auxiliary.good)
    if with_upkeep:
        start_cost = machine.warm_start_cost(prices[machine.input]) + machine.cold_start_cost(None)
        for output in machine.outputs:
            if output.cost_per_kwh:
                made_kw = machine.greatest_output_kw(output.good, series)
                per_hour += np.abs(series[output.cost_per_kwh]) * made_kw
        per_hour += machine.running_cost_per_hour + start_cost / series.step_hours
    return per_hour
