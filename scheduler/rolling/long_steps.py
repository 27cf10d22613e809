"""Steps that lengthen along the horizon. A window keeps its rows; decisions hold longer."""

from dataclasses import replace

import numpy as np

from hubsched_model.series import Series, whole_steps
from hubsched_model.site import Site

from ..inputs.options import require_buildable
from ..inputs.site_file import SiteFile


def spans_of(site_file: SiteFile, steps: int) -> tuple[int, ...]:
    """How many rows each decision lasts. Empty if all last one."""
    step, spans, covered = site_file.step, [], 0
    stages = site_file.document.schedule.longer_steps
    lengths = {whole_steps(stage.after, step): stage.step // step for stage in stages}
    while covered < steps and lengths:
        span = max((length for first, length in lengths.items() if first <= covered), default=1)
        spans.append(min(span, steps - covered))
        covered += span
    return tuple(spans) if len(spans) < steps else ()


def require_window_buildable(site_file: SiteFile, most_steps: int) -> None:
    steps = min(site_file.horizon_steps, most_steps)
    require_buildable(site_file, len(spans_of(site_file, steps)) or steps)


def lengthened(
    site_file: SiteFile, window: Series, site: Site | None = None
) -> tuple[Series, tuple[int, ...]]:
    """The window with even data in each longer step, and the spans of its decisions.

    An outage, a must-run period or a low capacity takes the whole of any step that it touches.
    """
    spans = spans_of(site_file, window.steps)
    if not spans:
        return window, spans
    machines, firsts = (site or site_file.site).machines, np.cumsum([0, *spans[:-1]])
    extremes = {m.must_run: np.maximum for m in machines} | {
        limit: np.minimum for m in machines for limit in (m.available, m.capacity_fraction)
    }
    columns = {}
    for name, values in window.columns.items():
        if name in extremes:
            even = extremes[name].reduceat(values, firsts)
        else:
            even = np.add.reduceat(values, firsts) / spans
        columns[name] = np.repeat(even, spans)
    return replace(window, columns=columns), spans
