"""What the time after a window is likely to be worth, judged by a window that follows itself."""

from collections.abc import Sequence

from ..milp.template import Template
from ..programme import Programme
from ..series import Array, Series
from ..site import Site
from ..solve import Relaxation


class Usual:
    def __init__(
        self,
        site: Site,
        series: Series,
        money_unit: float,
        template: Template,
        programme: Programme,
        relaxation: Relaxation,
    ) -> None:
        """`relaxation` has been solved, with costs in `money_unit`."""
        self._money_unit = money_unit
        self._programme, self._relaxation, self._hours = programme, relaxation, series.hours
        self._rows = {machine.name: row for row, machine in enumerate(site.machines)}
        self._statuses, self._on = template.statuses, relaxation.values()[template.statuses]
        self.marginal_costs: dict[str, Array] = template.marginal_costs(
            money_unit * relaxation.duals()
        )
        """What one more kWh of each good costs at each step."""

    def gains_per_hour(self, machines: Sequence[str]) -> dict[str, float]:
        """What each saves by running throughout, beside those before it that save something.

        The later ones are off meanwhile, or each of two like units would make the other needless.
        """
        if not any(self._on[self._rows[name]].any() for name in machines):
            return {}
        lower, upper = (
            limit[self._statuses] for limit in (self._programme.lower, self._programme.upper)
        )
        allowed, gains = upper.copy(), {}
        rows = [self._rows[name] for name in machines]
        allowed[rows] = lower[rows]
        without = self._cost(lower, allowed)
        for name, row in zip(machines, rows, strict=True):
            least, most = lower.copy(), allowed.copy()
            least[row] = most[row] = upper[row]
            cost = self._cost(least, most)
            if without is None or (cost is not None and cost < without):
                if without is not None and cost is not None:
                    gains[name] = (without - cost) / self._hours
                allowed, without = most, self._cost(lower, most)
        return gains

    def _cost(self, lower: Array, upper: Array) -> float | None:
        point = self._relaxation.within(self._statuses.ravel(), lower.ravel(), upper.ravel())
        return self._money_unit * point.objective if point else None
