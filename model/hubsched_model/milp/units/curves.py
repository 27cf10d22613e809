"""The incremental model (Vielma et al. 2010) follows part-load curves exactly."""

from itertools import pairwise

import numpy as np
import pyomo.core as pyo

from ... import Array, Candidate, Machine
from ..build_context import Block, BuildContext, Expr, Opposites
from .ramps import has_ramps

_STRAIGHT = 1e-9
_SLIGHT_GAIN = 0.05
"""A segment so near the worst needs only its bound: a row would hardly tighten the relaxation."""
_CLEAR_BEND, _CLEAR_PRICE = 1e-3, 1e-3
"""Below these, solver tolerances could let segments fill in the wrong order."""


def add_curves(block: Block, machine: Machine, context: BuildContext) -> dict[str, list[Expr]]:
    """in_t = min_load·ξ_t + Σ δ_j,  out_t = y_0·ξ_t + Σ slope_j·δ_j,  0 ≤ δ_j ≤ width_j·ξ_t.

    Return the outputs that have a curve.
    """
    curves = {out.good: np.transpose(out.curve) for out in machine.outputs if out.curve}
    if not curves:
        return {}
    steps, running_kw = context.steps, context.running_kw[machine.name]
    loads = _bends(machine, list(curves.values()))
    heights = {good: np.interp(loads, curve[0], curve[1]) for good, curve in curves.items()}
    slopes = {good: (np.diff(ys) / np.diff(loads)).tolist() for good, ys in heights.items()}
    widths = np.diff(loads).tolist()
    segments = range(len(widths))
    guarded, scaled = list(segments[1:]), list(segments)
    if _never_gains_by_waste(machine, context):
        (slope,) = slopes.values()
        if min(slope, default=1.0) > 0:
            guarded = [j for j in guarded if slope[j] > slope[j - 1] - _CLEAR_BEND]
            if not isinstance(machine.size, Candidate):
                scaled = [j for j in segments if slope[j] > (1 + _SLIGHT_GAIN) * min(slope)]
    widths_kw = [width * machine.greatest_size for width in widths]
    block.segment_kw = pyo.Var(segments, steps, bounds=lambda _, j, t: (0, widths_kw[j]))
    filled_kw = block.segment_kw
    least_kw = [machine.min_load * running_kw[t] for t in steps]
    block.curve_input = pyo.Constraint(
        steps,
        rule=lambda b, t: b.input_kw[t] == least_kw[t] + sum(filled_kw[j, t] for j in segments),
    )
    block.curve_segment = pyo.Constraint(
        scaled, steps, rule=lambda _, j, t: filled_kw[j, t] <= widths[j] * running_kw[t]
    )
    runs = [range(*ends) for ends in pairwise([0, *guarded, len(widths)])]
    block.bend = pyo.Block(range(len(guarded)))
    for bend, (before, after) in zip(block.bend.values(), pairwise(runs), strict=True):
        sizes = [sum(widths[j] for j in run) for run in (before, after)]
        sums_kw = [[sum(filled_kw[j, t] for j in run) for t in steps] for run in (before, after)]
        _add_order(bend, machine, sizes, sums_kw, context)
    return {
        good: [
            float(heights[good][0]) * running_kw[t]
            + sum(slope[j] * filled_kw[j, t] for j in segments)
            for t in steps
        ]
        for good, slope in slopes.items()
    }


def _bends(machine: Machine, curves: list[Array]) -> Array:
    """Return the ends of the load range, and the loads within it at which a curve bends."""
    loads = [machine.min_load, machine.max_load]
    for xs, ys in curves:
        loads += xs[1:-1][np.abs(np.diff(np.diff(ys) / np.diff(xs))) > _STRAIGHT].tolist()
    return np.unique(np.clip(loads, machine.min_load, machine.max_load))


def _never_gains_by_waste(machine: Machine, context: BuildContext) -> bool:
    """Say whether the same output from less input is always allowed, and cheaper."""
    price = context.site.fuel_prices.get(machine.input)
    if price is None or len(machine.outputs) > 1 or has_ramps(machine):
        return False
    if machine.auxiliary and machine.auxiliary.per_input:
        return False
    if any(limit.rewards(f"{machine.name}.input_kw") for limit in context.site.own_limits):
        return False
    return context.structure(
        lambda p: not p.execution.setpoints and bool(p.series[price].min() >= _CLEAR_PRICE)
    )


def _add_order(
    block: Block,
    machine: Machine,
    sizes: list[float],
    sums_kw: list[list[Expr]],
    context: BuildContext,
) -> None:
    """Nothing flows beyond a bend until the segments before it are full."""
    steps, running_kw = context.steps, context.running_kw[machine.name]
    on = context.columns[f"{machine.name}.on"]
    before_kw, after_kw = (size * machine.greatest_size for size in sizes)
    block.is_beyond = pyo.Var(steps, within=pyo.Binary)
    block.unfilled_kw = pyo.Var(steps, bounds=(0, None))
    block.beyond_kw = pyo.Var(steps, bounds=(0, None))
    block.bend_unfilled = pyo.Constraint(
        steps, rule=lambda b, t: b.unfilled_kw[t] == sizes[0] * running_kw[t] - sums_kw[0][t]
    )
    block.bend_beyond = pyo.Constraint(steps, rule=lambda b, t: b.beyond_kw[t] == sums_kw[1][t])
    block.unfilled_mode = pyo.Constraint(
        steps, rule=lambda b, t: b.unfilled_kw[t] <= before_kw * (on[t] - b.is_beyond[t])
    )
    block.beyond_mode = pyo.Constraint(
        steps, rule=lambda b, t: b.beyond_kw[t] <= after_kw * b.is_beyond[t]
    )
    context.orders.append(Opposites(block.beyond_kw, block.unfilled_kw, block.is_beyond))
