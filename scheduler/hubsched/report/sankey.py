"""Draw a design's energy flows as Sankey diagrams, with room for every label."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

import numpy as np

from hubsched_model import NEGLIGIBLE_KWH, Machine
from hubsched_model.ports import GIVES, ports

from ..results.chart_style import PALETTE, good_colours, paler, port_label, unit_colours
from ..results.digits import rough
from ..results.fit import through_calendar
from ..results.run import Run
from .figure import Chart, blank_figure, rounded, wrapped
from .shiftable_loads import fixed_demand_kw, fixed_demand_label, shiftables_of

Node = tuple[str, str]
"""A node has a kind (unit, end, good or a lane) and a name."""
Links = dict[tuple[Node, Node], float]

_UNITS = "unit", "end"
_GREY, _FAINT = "#aab2bd", 0.35
_LABEL_LETTERS, _LETTER_PX, _LINE_PX, _NODE_PX = 15, 7.5, 16, 12


@dataclass(frozen=True)
class Sankeys:
    whole: Chart | None
    """There is no whole diagram if energy can flow in a circle, since labels need columns."""
    least_width_px: int
    """A narrower page shows the balances in place of the whole diagram."""
    balances: list[Chart]


def sankeys(design: Run) -> Sankeys:
    run = design.year or through_calendar(design)
    links = _links_kwh(run)
    goods = dict.fromkeys(node for ends in links for node in ends if node[0] == "good")
    balances = [_balance(good, links, unit_colours(run.plant)) for good in goods]
    if not (columns := _columns(links)):
        return Sankeys(None, 0, balances)
    links, by_good = _in_lanes(links, columns), good_colours(run.plant)
    columns = _columns(links)
    colours = {node: by_good.get(node[1], PALETTE[0]) for node in columns if node[0] not in _UNITS}
    lanes = [node for node in colours if node not in goods]
    figure = _figure(links, columns, colours, least_height_px=400, unlabelled=lanes)
    pitch_px = round(_LETTER_PX * _LABEL_LETTERS) + _NODE_PX + 4
    # The page's script moves the last column's labels into this margin.
    whole = Chart("Energy flows", figure.update_layout(margin={"r": pitch_px}), "MWh")
    return Sankeys(whole, pitch_px * (max(columns.values()) + 1) + _NODE_PX, balances)


def _balance(good: Node, links: Links, by_unit: dict[str, str]) -> Chart:
    # A unit that takes the good and gives it too is two nodes here.
    good_links = {
        (source, good if target == good else ("end", target[1])): kwh
        for (source, target), kwh in links.items()
        if good in (source, target)
    }
    columns = _columns(good_links)
    colours = {node: by_unit[node[1]] for node in columns if node != good and node[1] in by_unit}
    figure = _figure(good_links, columns, colours, least_height_px=70, unlabelled=[good])
    return Chart(f"Balance of {good[1]}", figure, "MWh")


def _in_lanes(links: Links, columns: dict[Node, int]) -> Links:
    """A link gets a node in each column that it passes, or it would run behind other nodes."""
    laned: Links = defaultdict(float)
    for (source, target), kwh in links.items():
        good = next((name for kind, name in (source, target) if kind == "good"), "")
        passed = range(columns[source] + 1, columns[target])
        lanes = ((f"lane {column} to {target}", good) for column in passed)
        for ends in pairwise([source, *lanes, target]):
            laned[ends] += kwh
    return laned


def _columns(links: Links) -> dict[Node, int]:
    """Plotly puts each node right after the last of its sources."""
    sources: dict[Node, list[Node]] = defaultdict(list)
    for source, target in links:
        sources[target].append(source)
    columns: dict[Node, int] = {}
    try:
        for node in TopologicalSorter(sources).static_order():
            columns[node] = 1 + max((columns[s] for s in sources.get(node, ())), default=-1)
    except CycleError:
        return {}
    return columns


def _figure(
    links: Links,
    columns: dict[Node, int],
    colours: dict[Node, str],
    least_height_px: int,
    unlabelled: list[Node],
) -> Any:
    """A link has the colour of whichever of its ends has one."""
    nodes, labels = list(columns), []
    for node in nodes:
        kwh = max(sum(k for ends, k in links.items() if ends[side] == node) for side in (0, 1))
        label = f"{wrapped(node[1], _LABEL_LETTERS)}<br><b>{rough(kwh / 1000)}</b>"
        labels.append("" if node in unlabelled else label)
    # However thin two nodes are, a label fits between them.
    pad_px = _LINE_PX * max(label.count("<br>") + 1 for label in labels) + 2
    gaps = max(Counter(columns.values()).values()) - 1
    # Plotly narrows the gaps if they take more than two thirds of the height.
    height_px = max(round(1.55 * pad_px * gaps), least_height_px) + pad_px
    node_colours = [paler(colours.get(n, _GREY), _FAINT if n in unlabelled else 1) for n in nodes]
    figure = blank_figure(height_px).add_sankey(
        arrangement="fixed",
        valueformat=",.3~r",
        valuesuffix=" MWh",
        node={
            "label": labels,
            "color": node_colours,
            "line": {"width": 0},
            "align": "left",
            "pad": pad_px,
            "thickness": _NODE_PX,
        },
        link={
            "source": [nodes.index(source) for source, _ in links],
            "target": [nodes.index(target) for _, target in links],
            "value": rounded(np.array(list(links.values())) / 1000),
            "color": [paler(colours.get(s) or colours.get(t, _GREY), _FAINT) for s, t in links],
        },
    )
    margin = {"l": 2, "r": 2, "t": pad_px // 2, "b": pad_px // 2}
    return figure.update_layout(hovermode="closest", margin=margin, height=height_px)


def _links_kwh(run: Run) -> Links:
    """A storage shows only its balance."""
    plant = run.plant
    total: dict[Any, float] = defaultdict(float)
    for port in ports(plant, "machine", "dump", "trade", "weather"):
        unit, node, kwh = ("unit", port.name), ("good", port.good), run.hours_sum(port.column)
        if port.role == "dump":
            total[unit, node] -= kwh
            total[unit, ("end", f"{port.good} dissipated")] = kwh
        elif port.sign == GIVES:
            total[unit, node] = kwh
        else:
            feeds_unit = isinstance(port.unit, Machine) and port.quantity == "input_kw"
            total[node, unit if feeds_unit else ("end", port_label(port))] = kwh
    for storage in plant.storages:
        name, node = storage.name, ("good", storage.good)
        kwh = run.hours_sum(f"{name}.charge_kw") - run.hours_sum(f"{name}.discharge_kw")
        total[(node, ("end", f"{name} loss")) if kwh > 0 else (("unit", name), node)] = abs(kwh)
    for good in plant.goods:
        for label, served_kwh in _served_kwh(run, good):
            total[("good", good), ("end", label)] += served_kwh
        total[("good", good), ("end", f"{good} surplus")] = run.hours_sum(f"{good}.surplus_kw")
    return {ends: kwh for ends, kwh in total.items() if kwh > NEGLIGIBLE_KWH}


def _served_kwh(run: Run, good: str) -> Iterator[tuple[str, float]]:
    hours, loads = run.covers.step_hours, shiftables_of(run.plant, good)
    lacks_kw = sum(run.column(load.unserved_column) for load in loads)
    served_kw = fixed_demand_kw(run, good) - run.column(f"{good}.unserved_kw") + lacks_kw
    yield fixed_demand_label(run.plant, good, f"{good} demand"), hours * float(served_kw.sum())
    for load in loads:
        yield load.name, hours * float(run.column(load.column).sum())
