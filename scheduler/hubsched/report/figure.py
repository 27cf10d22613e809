"""Give all charts one look, and render the page that holds them."""

import html
import json
import re
import textwrap
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import plotly.graph_objects as go
from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from hubsched_model import Array

from ..results.chart_style import INK, as_label
from ..results.digits import rough
from .prose import Prose
from .tables import capitalised

_AXIS = {"gridcolor": "#e6e9ee", "zerolinecolor": "#c5cbd3", "ticklabelstandoff": 4}
_TICKS_PX = 42


class LegendEntry(NamedTuple):
    trace: int
    name: str
    colour: str
    mark: str


@dataclass(frozen=True)
class Chart:
    subject: str
    figure: Any
    unit: str = ""

    @property
    def title(self) -> str:
        """The title gives the unit of the values, for which a phone has no room beside the axis."""
        return ", ".join(filter(None, (self.subject, self.unit)))

    def as_json(self) -> dict[str, Any]:
        """Whatever is pointed at tells its place and its unit. steps.js does so for steps."""
        figure: dict[str, Any] = json.loads(self.figure.to_json())
        layout, traces = figure["layout"], figure["data"]
        if any(trace.get("line", {}).get("shape") == "hv" for trace in traces):
            layout |= {"hovermode": False, "meta": layout.get("meta", {}) | {"unit": self.unit}}
        for trace in traces:
            if layout["hovermode"] and trace["type"] in ("scatter", "bar"):
                trace["hovertemplate"] = _hover_template(trace, layout, as_label(self.unit))
        return figure

    @property
    def legend(self) -> list[LegendEntry]:
        """The page sets it as text, which wraps at any width where Plotly's would be cut off."""
        return [
            LegendEntry(index, html.unescape(trace.name), *_look(trace))
            for index, trace in enumerate(self.figure.data)
            if trace.name and trace.showlegend is not False
        ]


def _hover_template(trace: dict[str, Any], layout: dict[str, Any], unit: str) -> str:
    place, value = layout["xaxis"]["unifiedhovertitle"]["text"] or "%{x}", "%{y}"
    if trace.get("orientation") == "h":
        place, value = "%{y}", "%{x:,.4~r}"
    lines = ["%{text}"] * ("text" in trace) + [place] * (layout["hovermode"] == "closest")
    no_name = "" if trace.get("name") else "<extra></extra>"
    return "<br>".join([*lines, f"{value} {unit}{no_name}"])


def _look(trace: Any) -> tuple[str, str]:
    if trace.type == "bar":
        return trace.marker.color, "area"
    if trace.fillcolor:
        return trace.fillcolor, "area"
    if trace.mode == "markers":
        return trace.marker.color or trace.line.color, "points"
    return trace.line.color, trace.line.dash or "line"


def blank_figure(height_px: int, x_title: str = "", more_bottom_px: int = 0) -> Any:
    """The same margins everywhere keep the time axes of all charts in line."""
    bottom_px = _TICKS_PX + more_bottom_px
    title = {"text": x_title, "font": {"size": 12}, "standoff": 4}
    place = {"text": x_title and f"{x_title}: %{{x}}"}
    return go.Figure(
        layout={
            "template": "none",
            "height": height_px + bottom_px,
            "margin": {"l": 56, "r": 10, "t": 8, "b": bottom_px, "autoexpand": False},
            "font": {"family": "system-ui, sans-serif", "color": INK},
            "showlegend": False,
            "hovermode": "x unified",
            "hoverlabel": {"namelength": -1},
            "xaxis": {"title": title, "tickangle": 0, "unifiedhovertitle": place, **_AXIS},
            "yaxis": {"hoverformat": ",.4~r", "separatethousands": True, **_AXIS},
        }
    )


def rounded(values: Array) -> list[float]:
    """Six digits keep the page small."""
    return [float(f"{value:.6g}") for value in values]


def wrapped(name: str, letters: int) -> str:
    """Plotly breaks no lines in a label. A name breaks best after an underscore."""
    lines = [""]
    for word in re.findall(r"[^ _./]*[ _./]?", name):
        for piece in textwrap.wrap(word, letters, drop_whitespace=False):
            if len((lines[-1] + piece).rstrip()) > letters:
                lines.append("")
            lines[-1] += piece
    return "<br>".join(as_label(line.strip()) for line in lines)


def rendered(template: str, prose: Prose, **values: Any) -> str:
    page = _environment().get_template(template)
    return page.render(plotly=get_plotlyjs(), prose=prose, **values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("hubsched.report", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
    )
    environment.filters |= {"rough": rough, "capitalised": capitalised}
    return environment
