"""The merit order needs no solver, so it is the daemon's last resort."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from hubsched_model import Plan, Series, Site, State
from hubsched_model.pricing import priced

from ...rules.dispatch import StepDispatch
from ...rules.duties import needed_socs
from ..loop import Loop
from ..memory import Memory
from ..outlook import Outlook
from ..window import Window


@dataclass(frozen=True)
class ByMeritOrder:
    site: Site
    needed: Series
    """Each storage has a column of the share that it must hold after each step."""

    def __call__(self, window: Window, memory: Memory) -> tuple[Plan, Memory]:
        site, state, step = self.site, window.state, window.series
        kept_on = {name for name, due in window.must_run_ahead.items() if not due.follows_outage}
        needed = self.needed.row(self.needed.index(step.start))
        dispatch = StepDispatch(site, state, step, kept_on, needed)
        plan = priced(site, state, step, dispatch.schedule())
        return replace(plan, stalls={name: np.ones(1, bool) for name in dispatch.stalled}), memory


def dispatch_by_rules(site: Site, state: State, series: Series) -> Plan:
    needed = replace(series, columns={u.name: needed_socs(u, series) for u in site.storages})

    def forecast(start: datetime) -> Outlook:
        return Outlook(series.part(series.index(start), series.steps), planned_steps=1)

    return Loop(site, series, state, ByMeritOrder(site, needed)).run(forecast)
