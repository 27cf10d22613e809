from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hubsched_model import Array, Hedge, Site
from hubsched_model.counters import charged_peaks
from hubsched_model.penalty import SPARE_SHARE
from hubsched_model.ports import sources

from ...rules.operating_range import is_resting
from ..memory import Memory
from ..window import Window
from .cases import TAIL_FACTOR, Cases, tailed_weights
from .stores import Stores, paid_imports_kw, residual_load_kw

LASTING_PEAK_SHARE = 0.5
"""Other days pass the expected peak about every other time, and a rise then costs nothing."""
_HEADROOM_SEGMENTS = 8


def hedges(site: Site, window: Window, memory: Memory, penalty_per_kwh: float) -> list[Hedge]:
    found = []
    for good in window.errors_kw:
        for hedge in _hedges_of(site, good, window, memory, penalty_per_kwh):
            # A required level and the spare capacity that the user asks for come first.
            kwh = 1.0 if hedge.kind == "stored" else window.series.step_hours
            most = SPARE_SHARE / 2 * penalty_per_kwh * kwh
            found.append(replace(hedge, values=hedge.values.clip(0.0, most).round(9)))
    return found


def _hedges_of(
    site: Site, good: str, window: Window, memory: Memory, penalty_per_kwh: float
) -> Iterator[Hedge]:
    series, errors_kw = window.series, window.errors_kw[good]
    charges = [peak for peak in charged_peaks(site) if peak.good == good]
    most_kw = sum((port.most_kw(series) for port in sources(site, "trade", good=good)), series[0.0])
    if can_run_short := np.isfinite(most_kw).all():
        amounts_kw, chances = _chances(errors_kw[:, : window.executed_steps])
        values = chances * penalty_per_kwh * series.step_hours
        yield Hedge(good, "headroom", amounts_kw, values, _standby_kw(site, good, window))
    if (can_run_short or charges) and (stores := Stores.of(site, good, window.state, series)):
        cases = Cases(stores, window, residual_load_kw(site, good, series), errors_kw, most_kw)
        costs = penalty_per_kwh * cases.unserved_kwh()
        if charges:
            paid_kw = paid_imports_kw(site, good, window.state, series, memory)
            costs += LASTING_PEAK_SHARE * cases.peak_costs(charges, paid_kw[:, None, None])
        # The executed steps run the same later risks, and so share the weight.
        values = -_convex_slopes(cases.levels_kwh, costs) / len(costs)
        yield Hedge(good, "stored", np.pad(cases.levels_kwh[:, 1:], ((0, 0), (1, 0))), values)


def _standby_kw(site: Site, good: str, window: Window) -> dict[str, Array]:
    """A machine can be started within a step, unless it rests or a stop now would make it rest."""
    series, standby_kw = window.series.part(0, window.executed_steps), {}
    for machine in site.machines:
        if machine.output(good):
            before = window.state.machines[machine.name]
            may_start = np.full(series.steps, machine.min_down <= series.step)
            may_start[0] |= not (before.running or is_resting(machine, before))
            share = min(machine.start_max_input_kw / (machine.greatest_size or 1.0), 1.0)
            made_kw = series[machine.available] * machine.greatest_output_kw(good, series)
            standby_kw[machine.name] = may_start * share * made_kw
    return standby_kw


def _chances(errors_kw: Array) -> tuple[Array, Array]:
    """Return amounts for each step, and the chance that a kW between two of them is needed."""
    errors_kw, weights = np.vstack([errors_kw, TAIL_FACTOR * errors_kw]), tailed_weights(errors_kw)
    amounts_kw = np.linspace(0, errors_kw.max(axis=0).clip(min=0), _HEADROOM_SEGMENTS + 1, axis=1)
    lacking_kw = (errors_kw.T[:, None] - amounts_kw[:, :, None]).clip(min=0) @ weights
    return amounts_kw, -np.diff(lacking_kw) / np.diff(amounts_kw).clip(min=1e-9)


def _convex_slopes(levels_kwh: Array, costs: Array) -> Array:
    """Return the slopes of each row's lower convex envelope."""
    spans_kwh = levels_kwh[:, None, 1:] - levels_kwh[:, :-1, None]
    chords = (costs[:, None, 1:] - costs[:, :-1, None]) / spans_kwh.clip(min=1e-9)
    least = np.minimum.accumulate(chords[:, :, ::-1], axis=2)[:, :, ::-1]
    slopes: Array = np.where(np.tri(least.shape[1], dtype=bool).T, least, -np.inf).max(axis=1)
    return slopes
