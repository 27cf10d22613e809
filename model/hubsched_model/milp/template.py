"""A plant's operation is compiled once, and serves every period that it fits."""

import gc
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np
import pyomo.core as pyo

from .. import Array, Period, Plan, Series, Site
from ..linear_program import Indices, LinearProgram
from ..rule import storage_value_column
from .build import build
from .build_context import Block, Expr
from .cost import minimise_operating_cost
from .extract import PlanReader
from .matrices import Matrices
from .setpoints import minimise_departure

_MORE_KW = 1e-3
_IDLE_KW = 1e-7
_MOST_REPEATS = 48
"""If more steps in a row repeat one step's basis, values can overflow and crash HiGHS."""


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """A model is kept, so a search for garbage in it only takes time: a third of its build."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class Template:
    def __init__(self, site: Site, period: Period, *, is_reusable: bool = True) -> None:
        with _without_garbage_collection():
            milp = build(site, [period], is_reusable=is_reusable)
            ((self._block, self._context),) = milp.periods
            is_tracking = self._context.structure(lambda period: bool(period.execution.setpoints))
            (minimise_departure if is_tracking else minimise_operating_cost)(milp)
            self._matrices = matrices = Matrices(milp.model, self._context.all_parameters)
        self._site, self.model = site, milp.model
        statuses = self._named(self._block.machine.values(), "on")
        self.statuses = statuses.reshape(-1, len(self._context.steps))
        """It has the variables' positions, by machine and step."""
        triples = (
            variable
            for pair in (*self._context.opposites, *self._context.orders)
            if pair.mode is not None
            for t in pair.mode
            for variable in (pair.mode[t], pair.forward[t], pair.backward[t])
        )
        self.modes = matrices.positions(triples).reshape(-1, 3)
        """Each row has a binary that keeps two flows apart, and those flows."""
        self._later: dict[int, tuple[Indices, Indices]] = {}

    def fits(self, period: Period) -> bool:
        return self._context.fits(period)

    def inputs(self, period: Period) -> Array:
        return self._context.inputs(period)

    def lp(self, inputs: Array) -> LinearProgram:
        return self._matrices.lp(inputs)

    def plan(
        self, period: Period, inputs: Array, solution: Array, gap: float, plant: Site | None = None
    ) -> Plan:
        """`plant` is what was built, if the site has candidates."""
        return self._reader.plan(plant or self._site, period, inputs, solution, gap)

    @property
    def capacities(self) -> Indices:
        return self._named(self.model.candidate.values(), "installed", "size")

    @property
    def handovers(self) -> Indices:
        return self._matrices.positions(self._context.handovers)

    @cached_property
    def like_machines(self) -> list[list[int]]:
        """Group the rows of `statuses` whose machines have the same size, input and goods."""
        groups: dict[object, list[int]] = {}
        for row, machine in enumerate(self._site.machines):
            goods = frozenset(output.good for output in machine.outputs)
            groups.setdefault((machine.input, goods, machine.greatest_size), []).append(row)
        return [rows for rows in groups.values() if len(rows) > 1]

    def inputs_kw(self, steps: int) -> Indices:
        """Return the positions of the inputs above the least load, in the first steps."""
        blocks, firsts = self._block.machine.values(), self._context.steps[:steps]
        return self._matrices.positions(block.above_least_kw[t] for block in blocks for t in firsts)

    @cached_property
    def mismatch_kwh(self) -> Array:
        return self._matrices.factors(self._block.mismatch_kwh.expr)

    @cached_property
    def trips(self) -> Array | None:
        return self._breach(self._context.trips)

    @cached_property
    def missed_steps(self) -> Array | None:
        return self._breach(self._context.missed_steps)

    @cached_property
    def excesses_kwh(self) -> Array | None:
        return self._breach(self._context.excesses_kwh)

    def _breach(self, terms: list[Expr]) -> Array | None:
        """Return each variable's factor in their sum, or None if machines may not yield."""
        return self._matrices.factors(sum(terms)) if self._context.may_yield and terms else None

    @cached_property
    def storage_variables(self) -> tuple[Indices, Indices, Indices]:
        """Return their levels, their discharges, and the binaries that keep their flows apart."""
        blocks = list(self._block.storage.values())
        return (
            self._named(blocks, "soc_kwh", "refill_kw"),
            self._named(blocks, "discharge_kw"),
            self._named(blocks, "charging"),
        )

    @cached_property
    def fuel_segments(self) -> Indices:
        """Only the fuel's price may keep these segments of curves in order."""
        names = (m.name for m in self._site.machines if m.input in self._site.fuel_prices)
        return self._named([self._block.machine[name] for name in names], "segment_kw")

    def counter_integers(self) -> Indices:
        """These choose a tier or a block of a tariff."""
        return self._integers_in(self._block.counter.values())

    @property
    def month_modes(self) -> list[Indices]:
        rounds = (triples for triples in self._context.month_modes if triples)
        return [self._matrices.positions(chain(*triples)).reshape(-1, 3) for triples in rounds]

    def counter_figure(self, name: str, solution: Array, duals: Array) -> float:
        """Return a peak's kW, or a budget's or credit's price, in its first calendar period."""
        first = self._block.counter[name].within[0]
        if first.component("peak_kw") is not None:
            return float(solution[self._matrices.positions([first.peak_kw])[0]])
        for row in map(first.component, ("budget", "credit")):
            if row is not None:
                return -float(duals[self._matrices.row_positions([row])[0]])
        return 0.0

    def integers_of(self, machine: str) -> Indices:
        return self._integers_in([self._block.machine[machine]])

    def committed(self, lp: LinearProgram, solution: Array) -> LinearProgram:
        """Fix this solution's statuses, and add a little demand for every good."""
        is_idle = solution[self.modes[:, 1:]].max(axis=1, initial=0.0) < _IDLE_KW
        fixed = np.setdiff1d(lp.integers, self.modes[is_idle, 0])
        return self.with_more_demand(lp.fixed(fixed, solution[fixed].round()).relaxed)

    def with_more_demand(self, lp: LinearProgram) -> LinearProgram:
        """At a limit, the dual is then that of one kWh more, and not that of one less."""
        lp = replace(lp, upper=lp.upper.copy())
        lp.upper[self._unserved] += _MORE_KW
        raised_kw = np.zeros(lp.row_lower.size)
        raised_kw[self._balance_rows] = _MORE_KW
        row_upper = lp.row_upper + raised_kw
        row_upper[self._unserved_rows] += _MORE_KW
        return replace(lp, row_lower=lp.row_lower + raised_kw, row_upper=row_upper)

    def hull_errors(self, solution: Array, duals: Array) -> dict[str, float]:
        """Estimate what a relaxation gains from each running size that is not size·on."""
        return {
            name: float(
                np.abs(duals[rows]).sum(axis=0)
                @ np.abs(solution[size] * solution[on] - solution[running])
            )
            for name, (size, on, running, rows) in self._hulls.items()
        }

    def commitment(self, schedule: Series, window: Series) -> tuple[Indices, Array]:
        """Return the statuses that the schedule covers, and its values for them."""
        rows = schedule.index(window.start) + np.arange(len(self._context.steps))
        is_covered = (rows >= 0) & (rows < schedule.steps)
        # A machine that is missing from the schedule has been added since.
        columns = [schedule.columns.get(f"{m.name}.on", schedule[0.0]) for m in self._site.machines]
        values = np.reshape(columns, (-1, schedule.steps))[:, rows[is_covered]]
        return self.statuses[:, is_covered].ravel(), values.ravel()

    def marginal_costs(self, duals: Array) -> dict[str, Array]:
        costs_per_kwh = duals[self._balance_rows] / self._context.step_hours
        return dict(zip(self._site.goods, costs_per_kwh, strict=True))

    def storage_values(self, duals: Array) -> dict[str, Array]:
        """Return what a kWh in each storage is worth after each step."""
        values, hours = {}, self._context.step_hours
        for unit, by_step in zip(self._site.storages, -duals[self._level_rows], strict=True):
            # A full storage's own dual is that of a kWh for which it has no room.
            kept = (1 - unit.loss_per_hour) ** hours * by_step[1:]
            values[storage_value_column(unit.name)] = np.fmax(by_step, np.append(kept, np.nan))
        return values

    def later(self, steps: int) -> tuple[Indices, Indices]:
        """Return each variable's and row's counterpart `steps` later, to shift a basis."""
        if steps not in self._later:
            total = len(self._context.steps)
            rows = np.arange(total) + steps
            if ((rows < 0) | (rows >= total)).sum() > _MOST_REPEATS:
                rows %= total
            matrices, moved = self._matrices, rows.clip(0, total - 1).tolist()
            self._later = {
                steps: (_moved(matrices.variables, moved), _moved(matrices.constraints, moved))
            }
        return self._later[steps]

    def _integers_in(self, blocks: Iterable[Block]) -> Indices:
        variables = (v for block in blocks for v in block.component_data_objects(pyo.Var))
        return self._matrices.positions(variable for variable in variables if variable.is_integer())

    def _named(self, blocks: Iterable[Block], *names: str) -> Indices:
        families = (block.component(name) for block in blocks for name in names)
        return self._matrices.positions(v for f in families if f is not None for v in f.values())

    @cached_property
    def _reader(self) -> PlanReader:
        return PlanReader(self._context, self._matrices)

    @cached_property
    def _hulls(self) -> dict[str, tuple[Indices, Indices, Indices, Indices]]:
        positions, hulls = self._matrices.positions, {}
        for name, block in self._block.machine.items():
            if name in self._site.candidates:
                limits = block.running_least, block.running_greatest
                families = *limits, block.idle_least, block.idle_greatest
                rows = self._matrices.row_positions(r for f in families for r in f.values())
                hulls[name] = (
                    positions([self.model.candidate[name].size]),
                    positions(block.on.values()),
                    positions(block.running_kw.values()),
                    rows.reshape(len(families), -1),
                )
        return hulls

    @cached_property
    def _unserved(self) -> Indices:
        return self._named([self._block], "unserved_kw")

    @cached_property
    def _unserved_rows(self) -> Indices:
        rows = list(self._block.fixed_first.values())
        return self._matrices.row_positions(rows) if rows else np.zeros(0, np.int32)

    @cached_property
    def _level_rows(self) -> Indices:
        families = (block.storage_level for block in self._block.storage.values())
        rows = self._matrices.row_positions(row for family in families for row in family.values())
        return rows.reshape(-1, len(self._context.steps))

    @cached_property
    def _balance_rows(self) -> Indices:
        rows = self._matrices.row_positions(self._block.balance.values())
        return rows.reshape(len(self._site.goods), -1)


def _moved(entries: Sequence[Expr], targets: list[int]) -> Indices:
    """The step is the last part of an entry's index."""
    positions = {id(entry): position for position, entry in enumerate(entries)}
    moved = []
    for entry in entries:
        index, family = entry.index(), entry.parent_component()
        if isinstance(index, tuple):
            index = *index[:-1], targets[index[-1]]
        elif index is not None:
            index = targets[index]
        moved.append(positions[id(family[index]) if index in family else id(entry)])
    return np.array(moved, np.int32)
