"""A window that repeats itself shows what the time after it is likely to be worth."""

from collections.abc import Sequence

import numpy as np

from ... import Array, Period, Site
from ...linear_program import LinearProgram
from ...milp.template import Template
from ...penalty import CEILING_SHARE, penalty_per_kwh
from ...solve import Relaxation


class CyclicRelaxation:
    def __init__(
        self,
        site: Site,
        period: Period,
        money_unit: float,
        template: Template,
        lp: LinearProgram,
        relaxation: Relaxation,
        values: Array,
    ) -> None:
        """`relaxation` has been solved, with costs in `money_unit`."""
        self._money_unit, self._ceiling = money_unit, CEILING_SHARE * penalty_per_kwh(site, period)
        self._lp, self._relaxation, self._hours = lp, relaxation, period.series.hours
        self._rows = {machine.name: row for row, machine in enumerate(site.machines)}
        self._statuses, self._on = template.statuses, values[template.statuses]
        self.marginal_costs = template.marginal_costs(money_unit * relaxation.duals())

    def mean_cost_per_kwh(self, good: str) -> float:
        """Leave out the steps whose marginal cost comes from the penalty for a mismatch."""
        costs = self.marginal_costs[good]
        priced = costs[np.abs(costs) < self._ceiling]
        return float(np.clip((priced if priced.size else costs).mean(), 0.0, self._ceiling))

    @property
    def is_short(self) -> bool:
        return any(costs.max() >= self._ceiling for costs in self.marginal_costs.values())

    def gains_per_hour(self, machines: Sequence[str]) -> dict[str, float]:
        """Return what each machine saves by being on throughout, against being off throughout.

        They are added one by one, or each of two like units would make the other look needless.
        """
        if not any(self._on[self._rows[name]].any() for name in machines):
            return {}
        lower, upper = (limit[self._statuses] for limit in (self._lp.lower, self._lp.upper))
        allowed, gains = upper.copy(), {}
        rows = [self._rows[name] for name in machines]
        allowed[rows] = lower[rows]
        without = self._cost(lower, allowed)
        for name, row in zip(machines, rows, strict=True):
            least, most = lower.copy(), allowed.copy()
            least[row] = most[row] = upper[row]
            gain = without - self._cost(least, most)
            if 0 < gain < np.inf:
                gains[name] = gain / self._hours
            if gain > 0 or np.isinf(without):
                allowed, without = most, self._cost(lower, most)
        return gains

    def _cost(self, lower: Array, upper: Array) -> float:
        point = self._relaxation.within(self._statuses.ravel(), lower.ravel(), upper.ravel())
        return self._money_unit * point.objective if point else np.inf
