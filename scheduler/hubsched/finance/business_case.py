"""Set a plant's cash flow against its reference's, as the summary's `finance`."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from hubsched_model import Array

from .accounts import Accounts
from .measures import payback_years, rate_of_return
from .prices import CO2_PRICE, Price, annual_amount
from .purchases import CAPITAL_ITEMS
from .terms import Terms

_UPKEEP, _OTHER, _UNSERVED = "upkeep", "other", "unserved demand"
_OWN_ITEMS = {*CAPITAL_ITEMS, CO2_PRICE.kind, _UPKEEP, _OTHER, _UNSERVED}
_PAID_ON = {"CO2": "kg", "reserve": "kW/h"}
_CENT, _LEAST_CO2_KG = 0.005, 0.001


def finance_figures(
    terms: Terms, chosen: Accounts, reference: Accounts, currency: str
) -> dict[str, Any]:
    trends = {_item(price): price.name for price in chosen.costs}
    own, other = _by_item(chosen), _by_item(reference)
    if charge := chosen.unserved or reference.unserved:
        trends[_UNSERVED] = charge.trend
        own[_UNSERVED], other[_UNSERVED] = chosen.unserved_cost, reference.unserved_cost
    items = _capital_gains(terms, chosen, reference)
    items |= {item: (other[item] - own[item]) * terms.trend(trends.get(item)) for item in own}
    net = np.sum(list(items.values()), axis=0)
    value, saved_kg = terms.present_value(net), reference.co2_kg - chosen.co2_kg
    # A tonne's cost leaves out the price of CO2, so that the two can be compared.
    annual_loss = terms.annuity * (terms.present_value(items[_item(CO2_PRICE)]) - value)
    per_tonne = 1000 * annual_loss / saved_kg if saved_kg > _LEAST_CO2_KG else None
    sensitivity = sorted(
        _sensitivity(terms, chosen, reference, value, currency),
        key=lambda row: -abs(row["npv_change_at_10_percent_more"]),
    )
    return {
        "years": terms.years,
        "interest_rate": terms.interest_rate,
        "escalation": dict(terms.escalation),
        "net_present_value": _rounded(value),
        "internal_rate_of_return": _rounded(rate_of_return(net)),
        "discounted_payback_years": _rounded(payback_years(net * terms.discount_factors)),
        "annual_co2_saving_kg": _rounded(saved_kg),
        "cost_per_tonne_co2": _rounded(per_tonne),
        "purchases": [
            {"plant": plant, **asdict(purchase), "price": _rounded(purchase.price)}
            for plant, accounts in (("chosen", chosen), ("reference", reference))
            for purchase in accounts.purchases
        ],
        "running": {
            item: {
                "chosen": _rounded(own[item]),
                "reference": _rounded(other[item]),
                "escalation": terms.escalation.get(trends.get(item, ""), 0.0),
            }
            for item in own
        },
        "cash_flow": _rows(items, net, net * terms.discount_factors),
        "sensitivity": sensitivity,
    }


def _item(price: Price) -> str:
    """Prices of one name have one trend, and are one item."""
    if price == CO2_PRICE:
        return price.kind
    return f"{price.name} (traded)" if price.name in _OWN_ITEMS else price.name


def _by_item(accounts: Accounts) -> dict[str, float]:
    costs: dict[str, float] = defaultdict(float)
    for price, cost in accounts.costs.items():
        costs[_item(price)] += cost
    other = accounts.running_cost - accounts.upkeep - accounts.unserved_cost - sum(costs.values())
    return {**costs, _UPKEEP: accounts.upkeep, _OTHER: other}


def _capital_gains(terms: Terms, chosen: Accounts, reference: Accounts) -> dict[str, Array]:
    gains = {item: np.zeros(terms.years + 1) for item in CAPITAL_ITEMS}
    for sign, accounts in ((-1, chosen), (1, reference)):
        for purchase in accounts.purchases:
            for item, amounts in purchase.payments(terms.years).items():
                gains[item] += sign * amounts
    return gains


def _rows(items: dict[str, Array], net: Array, discounted: Array) -> list[dict[str, Any]]:
    return [
        {
            "year": year,
            "items": {item: _rounded(amounts[year]) for item, amounts in items.items()},
            "net": _rounded(net[year]),
            "discounted": _rounded(discounted[year]),
            "cumulative_discounted": _rounded(so_far),
        }
        for year, so_far in enumerate(np.cumsum(discounted))
    ]


def _sensitivity(
    terms: Terms, chosen: Accounts, reference: Accounts, value: float, currency: str
) -> Iterator[dict[str, Any]]:
    """With both plants and their schedules fixed, each price has its share of the present value."""
    capital = sum(map(terms.present_value, _capital_gains(terms, chosen, reference).values()))
    if abs(capital) > _CENT:
        yield _row(CAPITAL_ITEMS[0], capital, value, None, None)
    for price, own in chosen.costs.items():
        if abs((other := reference.costs[price]) - own) > _CENT:
            amount = sum(annual_amount(plant.design, price) for plant in (chosen, reference))
            share = (other - own) * terms.present_value(terms.trend(price.name))
            label = _item(price) + ("" if price.kind in ("fuel", "CO2") else f" {price.kind}")
            mean = (own + other) / amount if abs(amount) > _CENT else None
            unit = f"{currency}/{_PAID_ON.get(price.kind, 'kWh')}"
            yield _row(label, share, value, mean, None if mean is None else unit)


def _row(
    label: str, share: float, value: float, mean: float | None, unit: str | None
) -> dict[str, Any]:
    """A project that would break even only if a price changed its sign has no such price."""
    factor = 1 - value / share
    return {
        "price": label,
        "npv_change_at_10_percent_more": _rounded(0.1 * share),
        "break_even_factor": _rounded(factor) if factor >= 0 else None,
        "mean_price": _rounded(mean),
        "break_even_price": _rounded(factor * mean) if factor >= 0 and mean is not None else None,
        "unit": unit,
    }


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(float(value), 6) + 0.0
