"""How a schedule's columns are drawn, in the report and on the operator's page alike."""

import html
from collections.abc import Iterator
from itertools import cycle
from typing import NamedTuple

from hubsched_model.site import Site

PALETTE = (
    *("#79706e", "#4c78a8", "#f58518", "#54a24b", "#b279a2", "#439894", "#d9b310"),
    *("#9d5a2b", "#6bb5e0", "#7a5cc4", "#88d27a", "#2f4b7c", "#ffbf79", "#d6a5c9"),
)
MARGINAL_COSTS = "Cost of one more kWh, where more is to be had"
_LETTER_PX = 7
_ALARM, INK = "#d62728", "#1c2430"


class Flow(NamedTuple):
    label: str
    colour: str
    column: str
    sign: int
    """1 if it supplies the good, -1 if it takes it."""


def unit_colours(plant: Site) -> dict[str, str]:
    return dict(zip(plant.unit_names, cycle(PALETTE)))


def name_width_px(plant: Site) -> int:
    """Room for the longest name of a unit, within reason."""
    return _LETTER_PX * min(max([10, *map(len, plant.unit_names)]), 28)


def flows(plant: Site, good: str) -> Iterator[Flow]:
    colours = unit_colours(plant)
    for machine in plant.machines:
        name, colour = machine.name, colours[machine.name]
        if any(output.good == good for output in machine.outputs):
            yield Flow(name, colour, f"{name}.{good}_kw", 1)
            yield Flow(f"{name} dissipated", paler(colour), f"{name}.{good}_dissipated_kw", -1)
        if machine.input == good:
            yield Flow(f"{name} input", colour, f"{name}.input_kw", -1)
        if machine.auxiliary and machine.auxiliary.good == good:
            yield Flow(f"{name} auxiliary", paler(colour), f"{name}.auxiliary_kw", -1)
    for name in (unit.name for unit in plant.renewables if unit.good == good):
        yield Flow(name, colours[name], f"{name}.output_kw", 1)
    for units, gives, takes in (
        (plant.storages, "discharge", "charge"),
        (plant.networks, "import", "export"),
    ):
        for name in (unit.name for unit in units if unit.good == good):
            yield Flow(f"{name} {gives}", colours[name], f"{name}.{gives}_kw", 1)
            yield Flow(f"{name} {takes}", paler(colours[name]), f"{name}.{takes}_kw", -1)
    yield Flow("unserved", _ALARM, f"{good}.unserved_kw", 1)
    yield Flow("surplus", paler(_ALARM), f"{good}.surplus_kw", -1)


def good_colours(plant: Site) -> dict[str, str]:
    return dict(zip(plant.goods, cycle(PALETTE[1:])))


def as_price(marginal_cost: float, ceiling: float) -> float | None:
    """None for the penalty of a good that is short, which would flatten every price in a chart."""
    return marginal_cost if abs(marginal_cost) < ceiling else None


def paler(colour: str) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},0.5)"


def as_label(name: str) -> str:
    """Plotly reads tags and placeholders in labels, and a user's name must stay text."""
    return html.escape(name, quote=False).replace("%", "&#37;")
