"""Two simulated plants meet what the real one met: one follows the advice, and one the rules."""

from collections.abc import Mapping
from datetime import datetime
from functools import partial

from hubsched_model import Limits, Period, Plan, Series, State
from hubsched_model.optimise import Operator
from hubsched_model.series import concatenate

from ...control.balancing import with_rule
from ...control.loop import Loop
from ...control.memory import Memory
from ...control.outlook import Outlook, steps_after
from ...control.policies.baseline import Baseline
from ...control.policies.mpc import Mpc
from ...control.simulated_plant import SimulatedPlant
from ...control.window import Window
from ...inputs import SiteFile
from .as_found import as_found, with_believed_yields


class Estimator:
    def __init__(self, site_file: SiteFile, limits: Limits) -> None:
        self.site_file, self._site = site_file, as_found(site_file.site)
        self._mpc, self._operator = Mpc(self._site, limits), Operator(self._site)

    def advised(
        self, state: State, memory: Memory, forecast: Series, actual: Series
    ) -> tuple[Plan, Memory]:
        """It plans again, since the daemon's own plan began in the real plant's state."""
        after = partial(steps_after, self.site_file, forecast)
        plant = SimulatedPlant(self._operator, after)
        loop = Loop(self._site, actual, state, self._mpc, plant, memory)
        steps = max(actual.steps, self.site_file.every_steps)
        return loop.run(lambda _: Outlook(forecast, steps, after=after(forecast.end))), loop.memory

    def ruled(
        self,
        state: State,
        memory: Memory,
        forecast: Series,
        actual: Series,
        shares: Mapping[str, float],
    ) -> tuple[Plan, Memory]:
        """The rules see the step as it is, but share the daemon's belief in the yields."""
        after = partial(steps_after, self.site_file, forecast)
        known = with_believed_yields(self.site_file.site, actual, shares)

        def outlook(start: datetime) -> Outlook:
            index = actual.index(start)
            series = concatenate([known.part(index, 1), forecast.part(index + 1, forecast.steps)])
            return Outlook(series, planned_steps=1, after=after(forecast.end))

        plant = SimulatedPlant(self._operator, after)
        loop = Loop(self._site, actual, state, self._by_the_rules, plant, memory)
        return loop.run(outlook), loop.memory

    def _by_the_rules(self, window: Window, memory: Memory) -> tuple[Plan, Memory]:
        plan, memory = Baseline(self._operator)(window, memory)
        return with_rule(self._site, Period(window.series, window.state), memory, plan), memory
