"""Fit the share of its model that an output reaches at a few loads, the anchors."""

import numpy as np

from hubsched_model import Array, Machine, Output

from ...results.calibration import OutputSamples
from .blocks import blocks, fits_without_each_block, least_squares

Curve = tuple[tuple[float, float], ...]

LEAST_SPAN = 0.15
_GRID, _NEAR, _HOURS_NEAR = 0.05, 0.03, 2.0
_FEWEST_VISITS, _MOST_ANCHORS = 3, 5
_LEAST_CORRECTION, _ERROR_LEFT = 0.01, 0.8


def stated_curve(machine: Machine, output: Output) -> Curve:
    """Return the output at a `factor` of 1, or nothing if a curve cannot take its place."""
    if output.curve:
        return output.curve
    slope, idle = output.per_input, output.per_size + output.offset_kw / machine.greatest_size
    if isinstance(slope, str):
        # A slope that follows the data can become the curve's factor, if it stands alone.
        if idle or isinstance(output.factor, str):
            return ()
        slope = 1.0
    curve = tuple((load, slope * load + idle) for load in (machine.min_load, machine.max_load))
    return curve if curve[0][1] >= 0 else ()


def visited_loads(samples: OutputSamples, machine: Machine, stated: Curve) -> list[float]:
    """Return round loads and those of the curve's points, where the machine ran for long enough."""
    loads = np.clip(samples.input_kw / machine.greatest_size, machine.min_load, machine.max_load)
    own = [machine.min_load, machine.max_load, *(load for load, _ in stated)]
    grid = np.round(np.arange(0, machine.max_load, _GRID), 2).tolist()
    spaced = (load for load in grid if load > machine.min_load and _distance(load, own) > _NEAR)
    stretches = blocks(loads.size)

    def is_visited(load: float) -> bool:
        # One visit may rest on a single reading.
        is_near = abs(loads - load) <= _NEAR
        visits = sum(is_near[stretch].any() for stretch in stretches)
        return bool(visits >= _FEWEST_VISITS and samples.hours[is_near].sum() >= _HOURS_NEAR)

    return sorted(load for load in {*own, *spaced} if load and is_visited(load))


def fitted_curve(
    samples: OutputSamples, machine: Machine, stated: Curve, visited: list[float]
) -> tuple[Curve, Array] | None:
    """Return the curve and its outputs, if it foretells unseen samples better than one scale.

    Beyond the outer anchors, the stated curve keeps its shape.
    """
    fit = _AnchoredFit(samples, machine.greatest_size, stated)
    best, ends = visited[:1], [visited[0], visited[-1]]
    trials = [ends, *(sorted([*ends, load]) for load in _apart(visited, ends))]
    while better := [anchors for anchors in trials if fit.improves(anchors, best)]:
        # A point more must earn its place against the best fit with fewer.
        best = min(better, key=lambda anchors: (len(anchors), fit.unseen_error(anchors)))
        loads = _apart(visited, best) if len(best) < _MOST_ANCHORS else []
        trials = [sorted([*best, load]) for load in loads]
    return (fit.curve(best), fit.outputs_kw(best)) if len(best) > 1 else None


def _distance(load: float, others: list[float]) -> float:
    return min(abs(load - other) for other in others)


def _apart(loads: list[float], anchors: list[float]) -> list[float]:
    return [load for load in loads if _distance(load, anchors) > 1.5 * _GRID]


class _AnchoredFit:
    def __init__(self, samples: OutputSamples, size_kw: float, stated: Curve) -> None:
        self._samples, self._stated = samples, np.transpose(stated)
        self._loads, self._weights = samples.input_kw / size_kw, np.sqrt(samples.hours)
        self._targets = self._weights * samples.measured_kw

    def improves(self, anchors: list[float], simpler: list[float]) -> bool:
        change = self.outputs_kw(anchors) - self.outputs_kw(simpler)
        matters = np.quantile(abs(change) / self._samples.modelled_kw, 0.98) > _LEAST_CORRECTION
        return bool(matters) and (
            self.unseen_error(anchors) < _ERROR_LEFT * self.unseen_error(simpler)
        )

    def unseen_error(self, anchors: list[float]) -> float:
        terms, targets = self._terms(anchors), self._targets
        tests = zip(blocks(targets.size), fits_without_each_block(terms, targets), strict=True)
        return float(sum(((terms[out] @ fit - targets[out]) ** 2).sum() for out, fit in tests))

    def outputs_kw(self, anchors: list[float]) -> Array:
        terms = self._terms(anchors)
        return terms @ least_squares(terms, self._targets) / self._weights

    def curve(self, anchors: list[float]) -> Curve:
        loads, parts = self._parts(anchors)
        made = least_squares(self._terms(anchors), self._targets) @ parts
        return tuple(zip(loads.tolist(), (float(f"{y:.4g}") for y in made), strict=True))

    def _parts(self, anchors: list[float]) -> tuple[Array, Array]:
        """Split the stated curve into one part for each anchor, which its share scales."""
        loads = np.union1d(self._stated[0], anchors)
        tents = np.array([np.interp(loads, anchors, peak) for peak in np.eye(len(anchors))])
        return loads, tents * np.interp(loads, *self._stated)

    def _terms(self, anchors: list[float]) -> Array:
        loads, parts = self._parts(anchors)
        at_samples = np.array([np.interp(self._loads, loads, part) for part in parts])
        portions = at_samples / np.maximum(at_samples.sum(axis=0), 1e-12)
        terms: Array = (portions * self._samples.modelled_kw * self._weights).T
        return terms
