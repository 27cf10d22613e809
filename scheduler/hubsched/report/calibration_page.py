"""The page of `calibrate` shows each fit beside the record and the site file."""

from collections.abc import Iterator
from datetime import UTC, tzinfo

import numpy as np

from hubsched_model import Array
from hubsched_model.local_time import local_s

from ..results.calibration import Calibration, OutputFit, OutputSamples, StorageFit
from ..results.chart_style import INK, PALETTE, paler
from .figure import Chart, blank_figure, rendered, rounded
from .prose import Prose

_HEIGHT_PX = 220
_MEASURED, _FITTED, _LEFT_OUT = paler(PALETTE[1], 0.6), PALETTE[2], paler(PALETTE[0])
_STATED_LINE = {"color": INK, "dash": "dash", "width": 1.5}
_FITTED_LINE = {"color": _FITTED, "width": 2.5}
_LOAD_BANDS = 40


def render_calibration(calibration: Calibration) -> str:
    zone = calibration.start.tzinfo or UTC
    units = [
        (name, [chart for good, fit in fits.items() for chart in _of_output(good, fit, zone)])
        for name, fits in calibration.machines.items()
    ]
    units += [(name, [*_of_storage(fit, zone)]) for name, fit in calibration.storages.items()]
    prose = Prose(zone, (name for name, _ in units))
    return rendered("calibration.html.j2", prose, calibration=calibration, units=units)


def _clock(times_s: Array, zone: tzinfo) -> list[str]:
    local = local_s(times_s.astype(np.int64), zone)
    return [str(text) for text in local.astype("datetime64[s]").astype(str)]


def _of_output(good: str, fit: OutputFit, zone: tzinfo) -> Iterator[Chart]:
    samples, span = fit.samples, _clock(fit.samples.times_s[[0, -1]], zone)
    by_load = blank_figure(_HEIGHT_PX, "Input, kW", 14)
    by_load.add_scatter(
        x=rounded(samples.input_kw),
        y=rounded(samples.measured_kw / samples.input_kw),
        name="measured",
        mode="markers",
        marker={"color": _MEASURED, "size": 4},
    )
    over_time = blank_figure(_HEIGHT_PX, "", 14)
    for name, shown, colour in (
        ("left out", fit.left_out, _LEFT_OUT),
        ("measured", samples, _MEASURED),
    ):
        if shown.hours.size:
            over_time.add_scatter(
                x=_clock(shown.times_s, zone),
                y=rounded(100 * shown.measured_kw / shown.modelled_kw),
                name=name,
                mode="markers",
                marker={"color": colour, "size": 4},
            )
    for name, made_kw, share, line in (
        ("site file", samples.modelled_kw, 1.0, _STATED_LINE),
        ("fitted", fit.fitted_kw, fit.share, _FITTED_LINE),
    ):
        inputs_kw, efficiencies = _by_load(samples, made_kw)
        # A machine that ran at one load has no line.
        marks = {"mode": "lines+markers", "marker": {"size": 4 if len(inputs_kw) > 1 else 10}}
        by_load.add_scatter(x=inputs_kw, y=efficiencies, name=name, line=line, **marks)
        over_time.add_scatter(x=span, y=[100 * share] * 2, name=name, line=line, mode="lines")
    for figure in (by_load, over_time):
        figure.update_layout(hovermode="closest")
    by_load.update_layout(xaxis={"rangemode": "tozero"})
    yield Chart("Efficiency by load", by_load, f"kW of {good} for each kW of input")
    yield Chart(f"Measured {good} over time", over_time, "% of the site file's")


def _by_load(samples: OutputSamples, made_kw: Array) -> tuple[list[float], list[float]]:
    """Average in bands of load, since an efficiency may also follow the weather."""
    middle_kw = np.median(samples.input_kw)
    bands = np.rint((samples.input_kw - middle_kw) / samples.input_kw.max() * _LOAD_BANDS)
    _, places, counts = np.unique(bands, return_inverse=True, return_counts=True)
    taken_kw = np.bincount(places, samples.input_kw)
    return rounded(taken_kw / counts), rounded(np.bincount(places, made_kw) / taken_kw)


def _of_storage(fit: StorageFit, zone: tzinfo) -> Iterator[Chart]:
    times = _clock(fit.times_s, zone)
    levels, errors = blank_figure(_HEIGHT_PX), blank_figure(_HEIGHT_PX)
    thin = {"color": PALETTE[1], "width": 1}
    levels.add_scatter(x=times, y=rounded(fit.measured_kwh), name="measured", line=thin)
    for name, modelled_kwh, colour in (
        ("site file", fit.stated_kwh, _LEFT_OUT),
        ("fitted", fit.fitted_kwh, _FITTED),
    ):
        off_kwh, marker = rounded(fit.measured_kwh - modelled_kwh), {"color": colour, "size": 3}
        errors.add_scatter(x=times, y=off_kwh, name=name, mode="markers", marker=marker)
    levels.update_traces(mode="lines")
    yield Chart("Level", levels, "kWh")
    yield Chart("Measured level less what the flows give within a day", errors, "kWh")
