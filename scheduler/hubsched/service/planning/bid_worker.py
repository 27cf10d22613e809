"""This runs in a process of its own, with a forecaster of its own, and makes one day's bids."""

from datetime import date
from functools import partial
from typing import Any

from ...control.bidding.auction import Auction
from ...control.bidding.bidder import Bidder
from ...control.bidding.scenarios import price_scenarios
from ...forecast.plug_in.answer import Answer
from ..setup import PortableSetup
from ..snapshot import Snapshot
from .observation import observe


def bid_rows(
    portable: PortableSetup, known: dict[str, Any], network: str, day: date, answer: Answer
) -> list[dict[str, Any]]:
    """`known` has the other fields of the daemon's snapshot.

    A user's own forecaster stays in the daemon's process, and `answer` has what it gave.
    """
    snapshot = Snapshot(setup=(setup := portable.setup()), **known)
    site_file, start = setup.site_file, setup.steps.floor(snapshot.now)
    auction = Auction.of(site_file, network, day)
    setup.forecaster.train_if_due(snapshot.timelines, start)
    observation = observe(snapshot, answer, auction.steps_from(start))
    issue, window = observation.issue, observation.window()
    paths_of = partial(setup.forecaster.scenarios, issue)
    scenarios = price_scenarios(site_file, auction, site_file.plant_data(issue.window), paths_of)
    bidder = Bidder(snapshot.planned_site, setup.limits, setup.service.bid_form)
    return bidder(window, observation.memory, auction, scenarios).rows(site_file.zone)
