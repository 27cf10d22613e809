"""Markets and reserves become the model's values.

Each deal gets a column of its own, since a loop writes the deals that it makes into them.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from hubsched_model import Machine, Storage, Unit, markets as model

from .formulas import Derived
from .schema.document import Document
from .schema.markets import Market
from .schema.profiles import Varying

_WAYS = {"up": (model.UP,), "down": (model.DOWN,), "both": (model.UP, model.DOWN)}


def translated_market(network_path: str, entry: Market, derived: Derived) -> model.Market:
    path = f"{network_path}.market"
    return model.Market(
        price=derived.profile(f"{path}.price", entry.price),
        short_price=derived.profile(f"{path}.short_price", entry.short_price),
        long_price=derived.profile(f"{path}.long_price", entry.long_price),
        position_kw=_deals(f"{path}.position_kw", entry.position_kw, derived),
        product=entry.product,
        gate=entry.gate,
    )


def translated_reserve(
    name: str, document: Document, units: Mapping[str, Sequence[Unit]], derived: Derived
) -> model.Reserve:
    path, entry = f"reserves.{name}", document.reserves[name]
    # A network that does not exist is reported with the other faults.
    network = document.networks.get(entry.network)
    able = [
        u for u in (*units["machines"], *units["storages"]) if network and can_hold(u, network.good)
    ]
    named = entry.units
    activation, price = None, entry.activation_price
    if (share := entry.activation) is not None:
        sign = _WAYS[entry.direction][0]
        activation = derived.column(
            f"{path}.activation", lambda s: sign * np.nan_to_num(derived.values(share, s)) + 0.0
        )
    return model.Reserve(
        name=name,
        network=entry.network,
        ways=_WAYS[entry.direction],
        price_per_kw_hour=derived.profile(f"{path}.price_per_kw_hour", entry.price_per_kw_hour),
        sustain=entry.sustain or document.schedule.step,
        units=tuple(u.name for u in able if named is None or names_of(u).intersection(named)),
        sold_kw=_deals(f"{path}.sold_kw", entry.sold_kw, derived),
        block=entry.block,
        activation=activation,
        activation_price=None
        if price is None
        else derived.profile(f"{path}.activation_price", price),
    )


def can_hold(unit: Unit, good: str) -> bool:
    """A machine either makes the good, or takes it as its input."""
    if isinstance(unit, Machine):
        return (unit.input == good) != bool(unit.output(good))
    return isinstance(unit, Storage) and unit.good == good


def names_of(unit: Unit) -> set[str]:
    """A candidate's name stands for all its copies."""
    return {unit.name, unit.kind} if isinstance(unit, Machine) else {unit.name}


def _deals(key: str, given: Varying | None, derived: Derived) -> str:
    value = math.nan if given is None else given
    return derived.column(key, lambda series: derived.values(value, series).copy())
