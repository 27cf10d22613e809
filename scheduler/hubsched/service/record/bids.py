"""The daemon remembers each market's latest bids, and knows which auction comes next."""

from collections.abc import Iterator, Mapping
from datetime import date, datetime
from typing import Any

from typing_extensions import TypedDict

from hubsched_model import DAY

from ...control.bidding.auction import Auction, gated_markets
from ..setup import Setup


class BidRow(TypedDict):
    time: str
    end: str
    network: str
    block: int | None
    quantity_kw: float
    limit_price: float | None
    limit_cost: float | None


class MadeBids(TypedDict):
    """Its keys are part of the store's format."""

    network: str
    day: str
    form: str
    gate: str
    made_at: str
    cycle: int
    rows: list[BidRow]


def bids_key(network: str) -> str:
    return f"bids on {network!a}"


def failure_key(network: str) -> str:
    """It has the day for which the last attempt failed, if it did."""
    return f"failed bids on {network!a}"


def made_bids(memory: Mapping[str, Any], network: str, day: date | None = None) -> MadeBids | None:
    made: MadeBids | None = memory.get(bids_key(network))
    return made if made and (day is None or made["day"] == day.isoformat()) else None


def next_auctions(setup: Setup, now: datetime) -> Iterator[Auction]:
    """Yield for each market that the daemon bids on the first auction whose gate is still open."""
    site_file = setup.site_file
    for network in gated_markets(site_file) if setup.service.bid_form != "none" else ():
        auction = Auction.of(site_file, network, now.astimezone(site_file.zone).date() + DAY)
        yield auction if now < auction.gate else Auction.of(site_file, network, auction.day + DAY)
