"""Two simulated plants that meet what the real one met: one follows the advice, one the rules."""

from collections.abc import Mapping, Sequence

import numpy as np

from hubsched_model import Limits, Plan, Series, State
from hubsched_model.carry import state_after
from hubsched_model.optimise import Operator
from hubsched_model.plan import joined
from hubsched_model.problem import MustRunAhead
from hubsched_model.series import concatenate

from ...inputs import SiteFile
from ...replay.plant import execute
from ...rolling.cycle import Cycle
from ...rolling.guides import Guidance
from ...rolling.outlook import FORESEEN, Outlook, outlook_after
from ...rolling.task import posed
from ...rules.baseline import RuleOperator
from .measured import with_unforeseen_loads


class Estimator:
    def __init__(
        self,
        site_file: SiteFile,
        limits: Limits,
        values_per_kwh: Mapping[str, float],
        past_costs: Mapping[str, Sequence[float]],
    ) -> None:
        self.site_file, self._site = site_file, with_unforeseen_loads(site_file.site)
        self._cycle, self._plant = Cycle(self._site, limits), Operator(self._site)
        self.rules = RuleOperator(self._plant, past_costs)
        stored = {unit.name for unit in self._site.storages}
        self.values_per_kwh = {n: value for n, value in values_per_kwh.items() if n in stored}

    def begin_from(self, schedule: Series | None) -> None:
        self.schedule = schedule
        self._cycle.begin_from(schedule, self.values_per_kwh)

    def advised(
        self, state: State, forecast: Series, actual: Series, guides: Mapping[str, float]
    ) -> Plan:
        """Planned again, since the daemon's own plan began in the real plant's state."""
        outlook = Outlook(FORESEEN, self._due(forecast, forecast.steps))
        task = posed(self.site_file, self._site, state, forecast, outlook, guides=guides)
        plan = self._cycle.plan(task)
        self.values_per_kwh |= plan.values_per_kwh
        self.begin_from(plan.schedule)
        return execute(
            self._plant, state, plan, task.window, actual, lambda n: self._due(forecast, n)
        )

    def ruled(
        self, state: State, forecast: Series, actual: Series, guides: Mapping[str, float]
    ) -> Plan:
        """Of the forecast, it looks only at when machines must run and what storages must hold."""
        steps = []
        for index in range(actual.steps):
            step = actual.part(index, 1)
            data = concatenate([step, forecast.part(index + 1, forecast.steps)])
            due = self._due(forecast, index + 1)
            steps.append(self.rules.operate(state, data, due, Guidance(guides)))
            state = state_after(self._site, state, steps[-1].schedule, step)
        return joined(steps, np.inf)

    def _due(self, forecast: Series, steps: int) -> Mapping[str, MustRunAhead]:
        return outlook_after(self.site_file, forecast, steps).must_run
