"""Draw the plant as a single-line diagram, with a bus for each fuel and good."""

from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from hubsched_model import Shiftable, Sized, Storage, Unit
from hubsched_model.ports import GIVES, Port, ports, ports_of

from ..results.chart_style import INK, PALETTE, good_colours, unit_colours
from ..results.digits import rough
from ..results.ratings import rating
from ..results.run import Run
from .shiftable_loads import fixed_demand_label, need


class Wire(NamedTuple):
    bus: str
    gives: bool
    takes: bool


class Box(NamedTuple):
    name: str
    text: str
    colour: str
    wires: list[Wire]


@dataclass(frozen=True)
class Diagram:
    bus_colours: dict[str, str]
    rows: list[tuple[Box | None, Box | None]]
    """Supplies and machines are on the left, storages and demands on the right."""

    def position_percent(self, bus: str) -> float:
        return 100 * (list(self.bus_colours).index(bus) + 0.5) / len(self.bus_colours)


def plant_diagram(run: Run) -> Diagram:
    plant, colours = run.plant, unit_colours(run.plant)
    used = {port.good for port in ports(plant)}
    buses = {fuel: PALETTE[0] for fuel in plant.fuel_prices if fuel in used} | good_colours(plant)

    def box(unit: Unit) -> Box:
        # A network without a price for one direction has a port that nothing can pass.
        live = [
            port
            for port in ports_of(unit)
            if port.role != "dump" and port.good in buses and port.most_kw(run.covers).any()
        ]
        signs = {port.good: {p.sign for p in live if p.good == port.good} for port in live}
        wires = [Wire(bus, GIVES in ways, -GIVES in ways) for bus, ways in signs.items()]
        text = rating(unit, run.covers) if isinstance(unit, Sized) else _limits(live, run)
        return Box(unit.name, text, colours[unit.name], wires)

    supplies = [unit for unit in plant.units if not isinstance(unit, Storage | Shiftable)]
    left = [box(unit) for unit in sorted(supplies, key=lambda unit: unit in plant.machines)]
    right = [box(unit) for unit in plant.storages]
    for good in dict.fromkeys(load.good for load in plant.loads):
        peak = f"up to {rough(plant.demand_kw(good, run.covers).max())} kW"
        label = fixed_demand_label(plant, good, f"{good} demand")
        right.append(Box(label, peak, INK, [Wire(good, gives=False, takes=True)]))
    for load in plant.shiftables:
        wire = Wire(load.good, gives=False, takes=True)
        right.append(Box(load.name, need(load), colours[load.name], [wire]))
    return Diagram(buses, list(zip_longest(left, right)))


def _limits(live: list[Port], run: Run) -> str:
    texts = []
    for port in live:
        most_kw, way = port.most_kw(run.covers).max(), port.quantity.removesuffix("_kw")
        limited = f"{way} up to {rough(most_kw)} kW"
        texts.append(limited if np.isfinite(most_kw) else f"unlimited {way}")
    return ", ".join(texts)
