"""A replay runs the loop under the scheduler, and a comparison also under the baseline."""

import time
from collections.abc import Collection
from datetime import datetime
from pathlib import Path

from hubsched_model import Limits, Plan, Series, whole_steps
from hubsched_model.optimise import Operator

from ..control.bidding.bidder import Bidder
from ..control.bidding.nomination import Nomination
from ..control.loop import Loop, Turn
from ..control.outlook import Outlook, operation_end, outlook_on, steps_after
from ..control.policies.baseline import Baseline
from ..control.policies.mpc import Mpc
from ..control.scheduled_loop import scheduled_loop
from ..control.steering import Part
from ..forecast.point_in_time import PointInTimeData
from ..forecast.sources import Forecast
from ..forecast.stand_in import stand_in
from ..inputs import Inputs
from ..progress import Progress
from ..results.trace import Trace
from .desk import Desk
from .journal import Journal

SAVE_EVERY_S = 30.0


def replay(
    inputs: Inputs,
    actual: Series,
    forecast: Forecast,
    limits: Limits,
    journal_file: Path | None,
    progress: Progress,
    without: Collection[Part] = (),
    bids: str | None = None,
) -> Trace:
    """Operate the plant through every step of `actual`, going on from any journal."""
    site_file, data = inputs.site_file, inputs.series
    scheduler = Mpc(site_file.plant, limits, without)
    desk = bids and Desk(site_file, data, forecast, Bidder(site_file.plant, limits, bids))
    actual = desk.traded(actual) if desk else actual
    loop = scheduled_loop(site_file, data, actual, site_file.initial_state, scheduler)
    journal = Journal(site_file, loop, journal_file, desk.positions_kw if desk else {})
    saved_s = time.monotonic()
    windows = whole_steps(actual.end - actual.start, site_file.every_steps * actual.step)

    def outlook(start: datetime) -> Outlook:
        progress("Replaying windows", loop.steps // site_file.every_steps, windows)
        expected = outlook_on(site_file, data, forecast, start)
        return desk.informed(loop, expected) if desk else expected

    def record(turn: Turn) -> None:
        nonlocal saved_s
        journal.add(turn, data)
        if time.monotonic() - saved_s >= SAVE_EVERY_S:
            journal.save()
            saved_s = time.monotonic()

    try:
        executed = loop.run(outlook, record)
    except KeyboardInterrupt:
        journal.save()
        raise
    # A comparison has more to do, and must not do this again if it is interrupted.
    journal.save()
    progress("Replaying windows", windows, windows)
    return journal.trace(executed)


def operate_by_rules(
    inputs: Inputs, actual: Series, progress: Progress, nominating_on: Forecast | None = None
) -> Plan:
    """The rules need a forecast only to nominate at a gate."""
    site_file, site, data = inputs.site_file, inputs.site_file.plant, inputs.series
    past, rules = PointInTimeData(site_file, data, inputs.history), Baseline(Operator(site))
    desk = nominating_on and Desk(site_file, data, nominating_on, Nomination(rules))
    actual = desk.traded(actual) if desk else actual
    if any(reserve.activation for reserve in site.reserves):
        loop = scheduled_loop(site_file, data, actual, site_file.initial_state, rules.with_rule)
    else:
        loop = Loop(site, actual, site_file.initial_state, rules)

    def outlook(start: datetime) -> Outlook:
        progress("Operating by rules", index := actual.index(start), actual.steps)
        series = actual.part(index, site_file.horizon_steps)
        seen = Outlook(
            series,
            planned_steps=1,
            after=steps_after(site_file, data, series.end),
            until=operation_end(site_file, data),
            stand_in=lambda first, end: stand_in(site_file, past.known_at(first), first, end),
        )
        return desk.informed(loop, seen) if desk else seen

    return loop.run(outlook)
