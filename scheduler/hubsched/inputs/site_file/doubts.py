"""A site that is allowed, but may not be what was meant, gets notes."""

import math
from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from hubsched_model import HOUR, Array, Profile, Series, whole_steps
from hubsched_model.contracts import CO2
from hubsched_model.counters import peaks
from hubsched_model.ports import ports, sources

from ...parsing import duration_text
from .schema.forecast import Forecasting
from .site_file import SiteFile

_MAX_USUAL_PRICE_PER_KWH = 10
_LARGE_CURRENCIES = {"AUD", "CAD", "CHF", "EUR", "GBP", "NZD", "SGD", "USD"}
"""In other currencies, so high a price can be an ordinary one."""


def known_values(profile: Profile, series: Series | None) -> Array:
    """Without data a column is NaN, which fails no comparison's check."""
    if series:
        return series[profile]
    return np.array([np.nan if isinstance(profile, str) else profile])


def doubts(site_file: SiteFile, series: Series | None) -> Iterator[str]:
    yield from _high_prices(site_file, series)
    yield from _idle_keys(site_file)
    yield from _schedule_notes(site_file)
    supplied = {
        port.good for port in sources(site_file.site) if port.role != "storage" and port.limit_kw
    }
    wanted = [load.good for load in site_file.site.loads]
    for good in (*wanted, *(load.good for load in site_file.site.shiftables)):
        if good not in supplied:
            yield f"No machine, network or renewable supplies {good!r}."
    for machine in site_file.site.machines:
        if (auxiliary := machine.auxiliary) and auxiliary.good not in supplied:
            yield f"{machine.kind} cannot run: nothing supplies its {auxiliary.good!r}."


def _high_prices(site_file: SiteFile, series: Series | None) -> Iterator[str]:
    site, currency = site_file.site, site_file.document.currency
    penalty = site.unserved_penalty_per_kwh or math.inf
    sheds = "so leaving demand unserved can be cheaper than serving it."
    prices = {f"fuels.{name}.price": price for name, price in site.fuel_prices.items()}
    for network in site.networks:
        prices[f"networks.{network.name}.buy_price"] = network.buy_price
        prices[f"networks.{network.name}.sell_price"] = network.sell_price
    for key, price in prices.items():
        if (greatest := np.abs(known_values(price, series)).max()) >= penalty:
            yield (
                f"{key} reaches {greatest:g} a kWh, {sheds} If the price is per MWh, say so in "
                f"data.columns; if it is right, raise unserved_penalty_per_kwh from {penalty:g}."
            )
        elif greatest >= _MAX_USUAL_PRICE_PER_KWH and currency.upper() in _LARGE_CURRENCIES:
            yield (
                f"{key} reaches {greatest:g} {currency} a kWh. If the price is per MWh, divide it "
                "by 1,000, or say so in data.columns."
            )
    per_kwh = sum(peak.cost_per_kw for peak in peaks(site)) / (site_file.step / HOUR)
    if per_kwh >= penalty:
        yield (
            f"The demand charges come to {per_kwh:g} for a kWh in the highest step, {sheds} "
            "Raise unserved_penalty_per_kwh, or leave it out."
        )


def _idle_keys(site_file: SiteFile) -> Iterator[str]:
    site, document = site_file.site, site_file.document
    for name, network in document.networks.items():
        charged = set(network.short_charges)
        idle = {f"initial_{period}_peak_kw" for period in {"month", "year"} - charged}
        for key in sorted(idle | (set() if charged else {"expected_peak_kw"})):
            if getattr(network, key):
                yield f"networks.{name}.{key} has no demand charge to apply to."
        if network.max_export_kw and network.sell_price is None and not network.net_metering:
            yield f"networks.{name} has no sell_price, so nothing is exported."
        if network.max_import_kw and network.buy_price is None:
            yield f"networks.{name} has no buy_price, so nothing is imported."
    factors = [*site.fuel_co2_kg_per_kwh.values(), *(port.co2_kg_per_kwh for port in ports(site))]
    has_cap = document.design.max_co2_kg_per_year is not None
    if (site.co2_price_per_kg or has_cap) and not any(factors):
        yield "CO2 has a price or a cap, but nothing has a co2_kg_per_kwh."
    for name, renewable in document.renewables.items():
        if name in site.candidates and not renewable.investment_per_size:
            yield f"renewables.{name} has no investment_per_{renewable.size_name}: it is free."
    if document.design.escalation.get(CO2) and not site.co2_price_per_kg:
        yield f"design.escalation.{CO2} has no co2_price_per_kg to apply to."


def _schedule_notes(site_file: SiteFile) -> Iterator[str]:
    document, step = site_file.document, site_file.step
    if document.schedule.longer_steps:
        yield (
            "schedule.longer_steps has no effect: every window is planned on even steps of "
            f"{duration_text(step)}. Remove the key."
        )
    if document.forecast.protection not in (0, Forecasting().protection):
        yield (
            "forecast.protection only switches hedging on, or off with 0. "
            "A higher unserved_penalty_per_kwh makes a plan keep more in hand."
        )
    for key, duration in document.schedule:
        if isinstance(duration, timedelta) and duration % step:
            rounded = duration_text(whole_steps(duration, step) * step)
            yield f"schedule.{key} is rounded up to whole steps: {rounded}."
