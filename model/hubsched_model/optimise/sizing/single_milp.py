"""The choice and all the periods of a design are tied together in one MILP."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ... import Array, Boundary, Limits, Period, Plan, Site
from ...audit import audit_design, require_clean
from ...design import Design
from ...linear_program import LinearProgram, side_by_side
from ...milp.choice import Choice
from ...milp.cost import annual_weights
from ...problem import repeats_per_year
from ...solve import Relaxation, Solution, solve
from .periods import PeriodModels, Ranges

_LEAST_DUALS_S = 1.0


@dataclass(frozen=True, eq=False)
class Incumbent:
    design: Design
    bound: float
    """No design that the solve could have chosen has a lower objective."""
    choice: Array
    statuses: list[Array]
    period_values: list[Array]


class SingleMilp:
    def __init__(self, models: PeriodModels, periods: Sequence[Period]) -> None:
        self.site, self.periods = models.site, periods
        self.choice = choice = Choice(self.site, periods)
        self._models = [models, models.raised] if models.raised else [models]
        self.parts = [variant.of(period) for variant in self._models for period in periods]
        self.weights = annual_weights(periods) * len(self._models)
        self.shared = [np.concatenate([choice.capacities, levels]) for levels in choice.handovers]
        """These are the columns that the choice shares with each period."""

    def solve(
        self,
        choice: LinearProgram,
        ranges: Ranges,
        limits: Limits,
        *,
        statuses: Sequence[Array] = (),
        cutoff: float = math.inf,
    ) -> Incumbent:
        """Solve within the bounds of `choice`. `statuses` fixes the machines' in each period."""
        # What a period shares is whole if the choice is. With all else fixed, an LP is left.
        parts = [replace(part.lp(ranges), integers=part.statuses) for part in self.parts]
        for number, fixed in enumerate(statuses):
            parts[number] = parts[number].fixed(self.parts[number].statuses, fixed)
        whole, firsts = self._tied(choice, parts)
        solution = solve(whole, limits, cutoff=cutoff)
        chosen, *period_values = np.split(solution.values, firsts)
        statuses = [x[part.statuses] for part, x in zip(self.parts, period_values, strict=True)]
        if empty := self.choice.empty(chosen):
            # Built at size 0, a unit would pay its fixed costs and yet be no part of the plant.
            for name in empty:
                chosen[[self.choice.columns[name][0], *self.choice.segments[name]]] = 0
            again = self.solve(
                self.choice.lp.fixed(choice.integers, chosen[choice.integers].round()),
                {},
                replace(limits, seconds=math.inf, effort_s=math.inf, is_cancelled=None),
                statuses=[p.without(s, empty) for p, s in zip(self.parts, statuses, strict=True)],
            )
            return replace(again, bound=solution.bound)
        result = self._audited(chosen, period_values)
        return Incumbent(result, solution.bound, chosen, statuses, period_values)

    def relaxed_choice(self, limits: Limits) -> Solution:
        """Return the best whole choice if machines could be partly on."""
        whole, (size, *_) = self._tied(self.choice.lp, [part.lp({}).relaxed for part in self.parts])
        solution = solve(whole, limits)
        return replace(solution, values=solution.values[:size])

    def explained(self, incumbent: Incumbent, left_s: Callable[[], float]) -> Design:
        """Add marginal costs, and the shadow prices of limits, if their LPs end in time."""
        result, choice, values = incumbent.design, self.choice.lp, incumbent.choice
        layout = choice.fixed(choice.integers, values[choice.integers].round())
        parts = [part.lp({}) for part in self.parts]
        has_limits = self.choice.co2_cap.size or self.choice.budget_rows
        # The sizes stay free: with them fixed, the dual of a limit is not unique.
        if has_limits and (duals := self._duals(layout, parts, left_s())) is not None:
            result = self._with_prices(result, duals)
        triples = zip(self.parts, parts, incumbent.period_values, strict=True)
        parts = [part.template.committed(lp, solution) for part, lp, solution in triples]
        plant = layout.fixed(self.choice.capacities, values[self.choice.capacities])
        if (duals := self._duals(plant, parts, left_s())) is None:
            return result
        ends = np.cumsum([lp.row_lower.size for lp in (plant, *parts)])
        by_period = zip(self.parts, np.split(duals, ends)[1:-1], self.weights, strict=True)
        costs = (part.template.marginal_costs(rows / weight) for part, rows, weight in by_period)
        pairs = zip(result.plans, costs, strict=False)
        plans = [replace(plan, marginal_costs=by_good) for plan, by_good in pairs]
        return replace(result, plans=plans)

    def _with_prices(self, result: Design, duals: Array) -> Design:
        co2_price = max(-float(duals[self.choice.co2_cap].sum()), 0.0)
        repeats, rows = repeats_per_year(self.periods), self.choice.budget_rows
        return replace(
            result,
            co2_shadow_price_per_kg=round(co2_price, 6) + 0.0,
            budget_prices={name: (-duals[at] / repeats).tolist() for name, at in rows.items()},
        )

    def _duals(
        self, choice: LinearProgram, parts: Sequence[LinearProgram], seconds: float
    ) -> Array | None:
        relaxation = Relaxation(self._tied(choice, parts)[0], None, max(seconds, _LEAST_DUALS_S))
        return relaxation.duals() if relaxation.solve() else None

    def _tied(
        self, choice: LinearProgram, parts: Sequence[LinearProgram]
    ) -> tuple[LinearProgram, list[int]]:
        """Return one program, and each period's first variable in it."""
        weighted = [part.weighted(weight) for part, weight in zip(parts, self.weights, strict=True)]
        whole, (_, *firsts) = side_by_side([choice, *weighted])
        placed = [part.shared + first for part, first in zip(self.parts, firsts, strict=True)]
        ties = (1, np.concatenate(placed)), (-1, np.concatenate(self.shared))
        return whole.with_equations(*ties), firsts

    def _audited(self, chosen: Array, period_values: list[Array]) -> Design:
        sizing, designs, solutions = self.choice.sizing(chosen), [], iter(period_values)
        for models in self._models:
            plant = models.site.with_sizes(sizing.sizes)
            plans = [models.of(period).plan(plant, next(solutions)) for period in self.periods]
            result = Design(models.site, sizing, self.periods, plans)
            if self.periods[0].start is Boundary.LINKED:
                result = replace(result, plans=_on_their_own_days(result))
            require_clean(audit_design(result))
            designs.append(result)
        return replace(designs[0], raised=designs[1] if designs[1:] else None)


def _on_their_own_days(result: Design) -> list[Plan]:
    tables = [dict(plan.schedule.columns) for plan in result.plans]
    for storage in result.plant.storages:
        name, levels_kwh = storage.name, result.day_levels_kwh(storage)
        for period, columns in zip(result.periods, tables, strict=True):
            schedule = replace(period.series, columns=columns)
            columns[f"{name}.soc_kwh"] = storage.levels_kwh(levels_kwh[period.days[0]], schedule)
    return [
        replace(plan, schedule=replace(plan.schedule, columns=columns))
        for plan, columns in zip(result.plans, tables, strict=True)
    ]


def design(
    site: Site,
    periods: Sequence[Period],
    limits: Limits,
    left_s: Callable[[], float] = lambda: math.inf,
) -> tuple[Design, float]:
    """Return the design that one exact MILP finds, and a lower bound on its objective."""
    milp = SingleMilp(PeriodModels(site, is_reusable=len(periods) > 1), periods)
    incumbent = milp.solve(milp.choice.lp, {}, limits)
    return milp.explained(incumbent, left_s), incumbent.bound
