"""The merit order needs no solver, so it is the daemon's last resort."""

from dataclasses import dataclass, replace
from datetime import datetime

from hubsched_model import NEGLIGIBLE_KWH, Plan, Series, Site, State

from ...rules.deals import DealKeeper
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
    keeps_deals: bool

    def __call__(self, window: Window, memory: Memory) -> tuple[Plan, Memory]:
        site, state, step = self.site, window.state, window.series
        kept_on = {name for name, due in window.must_run_ahead.items() if not due.follows_outage}
        needed = self.needed.row(self.needed.index(step.start))
        keeper = DealKeeper(site, state, step, kept_on, needed)
        return keeper.moved() if self.keeps_deals else keeper.unmoved, memory


def dispatch_by_rules(site: Site, state: State, series: Series) -> Plan:
    needed = replace(series, columns={u.name: needed_socs(u, series) for u in site.storages})

    def forecast(start: datetime) -> Outlook:
        return Outlook(series.part(series.index(start), series.steps), planned_steps=1)

    plan = Loop(site, series, state, ByMeritOrder(site, needed, keeps_deals=True)).run(forecast)
    if not (site.markets or site.reserves) or plan.mismatch_kwh(site) <= NEGLIGIBLE_KWH:
        return plan
    # A start or a stop for a deal can upset a later step, by its minimum time.
    plain = Loop(site, series, state, ByMeritOrder(site, needed, keeps_deals=False)).run(forecast)
    ills_kwh = (
        ill(plan, site) - ill(plain, site) for ill in (Plan.unserved_kwh, Plan.mismatch_kwh)
    )
    return plain if max(ills_kwh) > NEGLIGIBLE_KWH else plan
