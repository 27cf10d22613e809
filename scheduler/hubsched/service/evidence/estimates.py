"""Two simulated plants meet what the real one met: one follows the advice, and one the rules."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from functools import partial

from hubsched_model import Limits, Plan, Series, State
from hubsched_model.optimise import Operator
from hubsched_model.series import concatenate
from hubsched_model.trading import uncalled

from ...control.bidding.auction import Auction
from ...control.bidding.nomination import Nomination
from ...control.loop import Loop
from ...control.memory import Memory
from ...control.outlook import Outlook, steps_after
from ...control.policies.baseline import Baseline
from ...control.policies.mpc import Mpc
from ...control.simulated_plant import SimulatedPlant
from ...control.window import Window
from ...inputs import SiteFile
from .as_found import as_found, with_believed_yields
from .deals import before_settlement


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
        known = before_settlement(self.site_file, known, forecast)

        def outlook(start: datetime) -> Outlook:
            index = actual.index(start)
            series = concatenate([known.part(index, 1), forecast.part(index + 1, forecast.steps)])
            return Outlook(series, planned_steps=1, after=after(forecast.end))

        plant = SimulatedPlant(self._operator, after)
        loop = Loop(self._site, actual, state, Baseline(self._operator).with_rule, plant, memory)
        # The last schedule in the shared memory is the advice's.
        return loop.run(outlook), replace(loop.memory, schedule=memory.schedule)

    def nominated_kw(
        self, state: State, memory: Memory, forecast: Series, auction: Auction
    ) -> dict[int, float]:
        """Return the rules' position in each of the day's steps, by its start in seconds."""
        window = Window(state, uncalled(self._site, forecast))
        bids = Nomination(Baseline(self._operator))(window, memory, auction, {})
        day = auction.steps_of(forecast)
        sales_kw = bids.cleared_kw(day[auction.market.price])
        return dict(zip(day.starts_s.tolist(), sales_kw.tolist(), strict=True))
