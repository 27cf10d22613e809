from functools import partial

import numpy as np
import pyomo.core as pyo

from .. import Array, Period
from .build_context import Block, BuildContext


def add_anchors(block: Block, context: BuildContext) -> None:
    """column_t = value_t + above_t - below_t, where both departures have the anchor's cost."""

    def table(number: int, period: Period) -> Array:
        anchor = period.steering.anchors[number]
        return np.concatenate([anchor.values, anchor.costs])

    shapes = context.structure(lambda p: [(a.column, a.values.size) for a in p.steering.anchors])
    cells = [(number, t) for number, (_, steps) in enumerate(shapes) for t in range(steps)]
    tables = [context.parameters(partial(table, number)) for number in range(len(shapes))]
    block.above_anchor = pyo.Var(cells, bounds=(0, None))
    block.below_anchor = pyo.Var(cells, bounds=(0, None))
    block.anchor = pyo.Constraint(
        cells,
        rule=lambda b, n, t: (
            context.columns[shapes[n][0]][t]
            == tables[n][t] + b.above_anchor[n, t] - b.below_anchor[n, t]
        ),
    )
    context.steering_costs += [
        tables[n][shapes[n][1] + t] * (block.above_anchor[n, t] + block.below_anchor[n, t])
        for n, t in cells
    ]
