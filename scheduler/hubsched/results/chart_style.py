"""The report and the operator's page share these colours and labels."""

import html
from collections.abc import Iterator
from itertools import cycle
from typing import NamedTuple

from hubsched_model import Network, Profile, Site
from hubsched_model.ports import GIVES, Port, Role, ports

PALETTE = (
    *("#79706e", "#4c78a8", "#f58518", "#54a24b", "#b279a2", "#439894", "#d9b310"),
    *("#9d5a2b", "#6bb5e0", "#7a5cc4", "#88d27a", "#2f4b7c", "#ffbf79", "#d6a5c9"),
)
MARGINAL_COSTS = "Cost of one more kWh, where more is to be had"
_USUAL_COLOURS = {"electricity": PALETTE[1], "heat": PALETTE[2], "cooling": PALETTE[3]}
"""Heat drawn in blue would be misread."""
_STACKED: tuple[Role, ...] = ("machine", "dump", "weather", "storage", "shift", "trade")
_MISMATCH_COLOUR, INK = "#d62728", "#1c2430"


class Flow(NamedTuple):
    label: str
    colour: str
    column: str
    sign: int
    """The sign is 1 if the flow supplies the good, and -1 if it takes it."""


def unit_colours(plant: Site) -> dict[str, str]:
    # A network gets the grey.
    units = sorted(plant.units, key=lambda unit: not isinstance(unit, Network))
    return dict(zip((unit.name for unit in units), cycle(PALETTE)))


def port_label(port: Port) -> str:
    if port.role == "shift" or (port.sign == GIVES and port.role in ("machine", "weather")):
        return port.name
    action = "dissipated" if port.role == "dump" else port.quantity.removesuffix("_kw")
    return f"{port.name} {action}"


def flows(plant: Site, good: str) -> Iterator[Flow]:
    """Yield the flows in the order in which they are stacked."""
    colours, stacked = unit_colours(plant), ports(plant, *_STACKED, good=good)
    names = [port.name for port in stacked]
    for port in sorted(stacked, key=lambda p: (names.index(p.name), -p.sign, p.role != "dump")):
        is_main = port.sign == GIVES or port.quantity in ("input_kw", "demand_kw")
        colour = colours[port.name] if is_main else paler(colours[port.name])
        yield Flow(port_label(port), colour, port.column, port.sign)
    yield Flow("unserved", _MISMATCH_COLOUR, f"{good}.unserved_kw", 1)
    for load in (load for load in plant.shiftables if load.good == good):
        yield Flow(f"{load.name} lacking", paler(colours[load.name]), load.unserved_column, -1)
    yield Flow("surplus", paler(_MISMATCH_COLOUR), f"{good}.surplus_kw", -1)


def price_lines(plant: Site) -> Iterator[tuple[str, str, Profile]]:
    colours = unit_colours(plant)
    for port in ports(plant, "trade"):
        if port.sign == GIVES:
            yield f"{port.name} buy", colours[port.name], port.price
        elif port.limit_kw:
            yield f"{port.name} sell", paler(colours[port.name]), port.price


def good_colours(plant: Site) -> dict[str, str]:
    spare_colours = cycle(PALETTE[4:])
    return {good: _USUAL_COLOURS.get(good) or next(spare_colours) for good in plant.goods}


def as_price(marginal_cost: float, ceiling: float) -> float | None:
    """Hide the penalty of a good that is short, which would flatten every price in a chart."""
    return marginal_cost if abs(marginal_cost) < ceiling else None


def paler(colour: str, opacity: float = 0.5) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def as_label(name: str) -> str:
    """Plotly reads tags and placeholders in labels, and a user's name must stay text."""
    return html.escape(name, quote=False).replace("%", "&#37;")
