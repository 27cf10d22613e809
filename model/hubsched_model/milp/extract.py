from dataclasses import replace

import numpy as np

from .. import Array, Boundary, Period, Plan, Site
from ..ports import schedule_columns
from ..pricing import costs_of_history
from ..trading import settled
from .build_context import BuildContext
from .matrices import Matrices
from .units.machines import status_is_immaterial
from .units.shiftable import dated_lack_kw, pauses

DECIMALS = 9


class PlanReader:
    def __init__(self, context: BuildContext, matrices: Matrices) -> None:
        self._context, self._names = context, list(context.columns)
        costs = [
            [sum(terms[t] for terms in kind) for t in context.steps]
            for kind in (context.costs, context.start_costs)
        ]
        rows = [*context.columns.values(), *costs]
        self._table = matrices.linear(expression for row in rows for expression in row)
        self._stalls = {name: matrices.linear(row) for name, row in context.stalls.items()}
        pairs = [(p.forward[t], p.backward[t]) for p in context.opposites for t in context.steps]
        self._opposites = matrices.positions(flow for pair in pairs for flow in pair).reshape(-1, 2)

    def plan(self, plant: Site, period: Period, inputs: Array, solution: Array, gap: float) -> Plan:
        """The plan has only the columns of the units in `plant`."""
        context, series, netted = self._context, period.series, solution.copy()
        netted[self._opposites] -= solution[self._opposites].min(axis=1, keepdims=True)
        table = self._table.values(inputs, netted).reshape(-1, len(context.steps))
        # Adding zero turns -0.0 into 0.0.
        *rows, step_cost, start_cost = table.round(DECIMALS) + 0.0
        step_cost += start_cost
        every = dict(zip(self._names, rows, strict=True))
        names = schedule_columns(plant)
        columns = {name: every[name] for name in names if name in every}
        for machine in plant.machines:
            gives_spare = any(output.good in plant.spare_kw for output in machine.outputs)
            gives_spare |= any(machine.name in reserve.units for reserve in plant.reserves)
            if status_is_immaterial(plant, machine) and not gives_spare:
                needed = (columns[f"{machine.name}.input_kw"] > 0) | (series[machine.must_run] > 0)
                status = f"{machine.name}.on"
                for anchor in (a for a in period.steering.anchors if a.column == status):
                    needed[: anchor.values.size] |= anchor.values * anchor.costs > 0
                columns[status] *= needed
        schedule = replace(series, columns=columns)
        for load in plant.shiftables:
            lack_kw = dated_lack_kw(plant, load, period, schedule).round(DECIMALS - 3)
            columns[load.unserved_column] = lack_kw
            columns[f"{load.good}.unserved_kw"] += lack_kw
        for limit in plant.own_limits:
            # A typical day's levels are those of several days, whose worst the model has counted.
            if not (limit.has_levels and period.start is Boundary.LINKED):
                needed_excess = limit.excess(schedule, series).round(DECIMALS)
                name = limit.excess_column
                columns[name] = np.minimum(columns[name], needed_excess)
        if plant.markets:
            schedule, settlement = settled(plant, series, schedule)
            schedule = replace(schedule, columns={name: schedule[name] for name in names})
            step_cost += settlement
        stalls = {
            name: flags & (columns[f"{name}.on"] < 0.5)
            for name, row in self._stalls.items()
            if (flags := row.values(inputs, solution) > 0.5).any()
        }
        for load in plant.shiftables:
            if (flags := pauses(plant, load, period, schedule)).any():
                stalls[load.name] = flags
        step_cost += costs_of_history(plant, period, schedule)
        return Plan(schedule, step_cost, gap, stalls=stalls)
