"""Fit each output of a machine to its metered input."""

from dataclasses import replace

import numpy as np

from hubsched_model import Array, Machine, Output

from ...inputs.load import parse_site_file
from ...inputs.reader.timing import time_text
from ...inputs.site_file.yaml_tree import dump_tree
from ...parsing import InputError
from ...results.calibration import OutputFit, OutputSamples
from ...results.digits import listed, percent, rough
from ..record.metering import Metering
from ..tracking.drift import START_UP
from .blocks import BLOCKS, blocks, is_clear, jackknife_uncertainty
from .part_load import LEAST_SPAN, fitted_curve, stated_curve, visited_loads
from .restating import keys_to_paste, pasted
from .sifting import is_outlier, last_change
from .steady import steady_samples

_LEAST_HOURS = 2.0
_READING_ERROR = 0.01
"""A reading is taken to be no better than this, however long it has held."""
_LEAST_DIFFERENCE, _MANY_OUTLIERS = 0.01, 0.05


def fit_machine(metering: Metering, machine: Machine, notes: list[str]) -> dict[str, OutputFit]:
    columns = {output: f"{machine.name}.{output.good}_kw" for output in machine.outputs}
    taken = f"{machine.name}.input_kw"
    if metering.site_file.document.machines[machine.kind].input is None:
        notes.append(f"{machine.name} is not fitted: it has a cost in place of an input.")
        return {}
    if lacking := [name for name in (taken, *columns.values()) if name not in metering.meters]:
        is_hopeless = taken in lacking or len(lacking) == len(columns)
        verdict = "is not fitted" if is_hopeless else "is fitted only in part"
        note = f"{machine.name} {verdict}: it lacks a meter of {listed(lacking)}."
        if taken in metering.derived & {*lacking}:
            note += " The input on record was derived from its output, by the model itself."
        notes.append(note)
    fits = {
        output.good: _fit_output(metering, machine, output, notes)
        for output, column in columns.items()
        if taken not in lacking and column not in lacking
    }
    return {good: fit for good, fit in fits.items() if fit}


def _fit_output(
    metering: Metering, machine: Machine, output: Output, notes: list[str]
) -> OutputFit | None:
    name, size_kw = f"{machine.name}.{output.good}_kw", machine.greatest_size
    every, readings = steady_samples(metering, machine, output)
    is_kept = ~is_outlier(every, size_kw) if _suffices(every) else np.ones(every.hours.size, bool)
    if not _suffices(samples := every.where(is_kept)):
        notes.append(
            f"{name} is not fitted: it was metered with its input for only "
            f"{rough(samples.hours.sum())} h of steady running, and {_LEAST_HOURS:g} h are needed. "
            f"The first {START_UP.seconds // 60} minutes of a run do not count."
        )
        return None
    if (outlying := 1 - is_kept.mean()) > _MANY_OUTLIERS:
        notes.append(
            f"{name} has {percent(outlying)} outliers, which are left out. Check its meters."
        )
    if first := last_change(samples, size_kw):
        since_s, before = samples.times_s[first], _share(samples.where(slice(first)))
        notes.append(
            f"{name} changed around {time_text(since_s, metering.site_file.zone)}, and only the "
            f"time since is fitted. Before, it gave {100 * before:.1f} % of its model."
        )
        is_kept &= every.times_s >= since_s
    if output.can_dissipate:
        notes.append(f"{name} is taken to be metered before any of it is dissipated.")
    scaled = _scaled(every.where(is_kept), every.where(~is_kept), readings[is_kept].sum(), size_kw)
    return _with_part_load(metering, machine, output, scaled, notes)


def _suffices(samples: OutputSamples) -> bool:
    return samples.hours.size >= BLOCKS and samples.hours.sum() >= _LEAST_HOURS


def _share(samples: OutputSamples) -> float:
    return float(samples.hours @ samples.measured_kw / (samples.hours @ samples.modelled_kw))


def _scaled(
    samples: OutputSamples, left_out: OutputSamples, readings: float, size_kw: float
) -> OutputFit:
    share, taken_kwh = _share(samples), float(samples.hours @ samples.input_kw)
    others: Array = np.array([_share(samples.where(~out)) for out in blocks(samples.hours.size)])
    floor = _READING_ERROR / np.sqrt(max(readings, 1))
    uncertainty = float(np.hypot(jackknife_uncertainty(others), floor))
    least, greatest = np.quantile(samples.input_kw / size_kw, [0.01, 0.99]).tolist()
    return OutputFit(
        share=share,
        uncertainty=uncertainty,
        stated_efficiency=float(samples.hours @ samples.modelled_kw) / taken_kwh,
        efficiency=float(samples.hours @ samples.measured_kw) / taken_kwh,
        hours=float(samples.hours.sum()),
        loads=(least, greatest),
        curve=(),
        differs=is_clear(share - 1, uncertainty, _LEAST_DIFFERENCE),
        samples=samples,
        fitted_kw=share * samples.modelled_kw,
        left_out=left_out,
    )


def _with_part_load(
    metering: Metering, machine: Machine, output: Output, scaled: OutputFit, notes: list[str]
) -> OutputFit:
    if machine.max_load - machine.min_load < LEAST_SPAN:
        return scaled
    no_curve = f"{machine.name}.{output.good}_kw gets no part-load curve"
    stated = stated_curve(machine, output)
    visited = visited_loads(scaled.samples, machine, stated)
    if not visited or visited[-1] - visited[0] < LEAST_SPAN:
        notes.append(f"{no_curve}: the machine has too seldom run at different loads.")
        return scaled
    if metering.site_file.document.machines[machine.kind].outputs[output.good].has_rating_point:
        notes.append(f"{no_curve}: a curve would lose its rating point.")
        return scaled
    if stated:
        if not (found := fitted_curve(scaled.samples, machine, stated, visited)):
            return scaled
        bent = replace(scaled, curve=found[0], fitted_kw=found[1], differs=True)
        if _can_be_stated(metering, {machine.name: {output.good: bent}}):
            return bent
    notes.append(f"{no_curve}: none can take the place of its keys. State it as a `curve` first.")
    return scaled


def _can_be_stated(metering: Metering, fits: dict[str, dict[str, OutputFit]]) -> bool:
    values = pasted(metering.site_file.tree.values, keys_to_paste(metering.site_file, fits, {}))
    try:
        parse_site_file(dump_tree(values), "the fitted site")
    except InputError:
        return False
    return True
