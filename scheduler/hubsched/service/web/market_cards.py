"""These cards give the figures of each position, each reserve and each market's bids."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from datetime import datetime
from typing import Any

import numpy as np

from hubsched_model import Series
from hubsched_model.markets import Market, Reserve
from hubsched_model.trading import spreads

from ...control.bidding.auction import Auction
from ...results.digits import counted
from ...results.trading import BIDS
from ..record.bids import made_bids, next_auctions
from ..snapshot import Snapshot
from .cards import LEAST_SHOWN_KW, Card, kw_text


def market_cards(snapshot: Snapshot) -> list[dict[str, Any]]:
    """A card of bids also names them, so that the page can offer their file."""
    shown = [asdict(card) for card in _planned(snapshot)]
    for auction in next_auctions(snapshot.setup, snapshot.now):
        made = made_bids(snapshot.memory, auction.network)
        query = made and {"network": made["network"], "day": made["day"]}
        shown.append(asdict(_bids(snapshot, auction)) | {"bids": query})
    return shown


def _planned(snapshot: Snapshot) -> Iterator[Card]:
    if (setpoints := snapshot.setpoints) is None:
        return
    site, steps = snapshot.setup.site, setpoints.record.steps
    rest = steps.part(steps.index(setpoints.time), steps.steps)
    # After a reload, the plan in force may lack the columns of the new site file.
    with suppress(KeyError):
        yield from (_position(snapshot, n.name, market, rest) for n, market in site.markets)
        yield from (_reserve(snapshot, reserve, rest) for reserve in site.reserves)


def _position(snapshot: Snapshot, network: str, market: Market, rest: Series) -> Card:
    position_kw, when = rest[market.position_kw], snapshot.when
    is_firm = np.isfinite(position_kw)
    value = f"{kw_text(abs(position_kw[0]))} {'bought' if position_kw[0] < 0 else 'sold'}"
    card = Card(f"{network}: position", value if is_firm[0] else "Open", "this step", [])
    net_kw = rest[f"{network}.export_kw"][0] - rest[f"{network}.import_kw"][0]
    card.notes.append(f"Planned net export: {kw_text(net_kw)}")
    short_kw, long_kw = rest[f"{network}.short_kw"], rest[f"{network}.long_kw"]
    for side, off_kw in (("short", short_kw[0]), ("long", long_kw[0])):
        if off_kw >= LEAST_SHOWN_KW:
            card.warning = f"The plan is {kw_text(off_kw)} {side}."
    if is_firm.any():
        (short, long), hours = spreads(market, rest), rest.step_hours
        cost, currency = (
            hours * (short @ short_kw + long @ long_kw),
            snapshot.setup.site_file.document.currency,
        )
        card.notes.append(
            f"Expected imbalance until {when(rest.end)}: {hours * short_kw.sum():z,.0f} kWh short "
            f"and {hours * long_kw.sum():z,.0f} kWh long, for {cost:z,.2f} {currency}"
        )
    changes = np.flatnonzero(is_firm != is_firm[0])
    until = when(rest.time(int(changes[0]))) if changes.size else f"at least {when(rest.end)}"
    card.reason = f"It is {'firm' if is_firm[0] else 'open'} until {until}."
    return card


def _reserve(snapshot: Snapshot, reserve: Reserve, rest: Series) -> Card:
    name, offered_kw = reserve.name, rest[f"{reserve.name}.offered_kw"]
    direction = snapshot.setup.site_file.document.reserves[name].direction
    tag = "being called" if name in snapshot.tracker.called(snapshot.now) else "this step"
    way = "each way" if direction == "both" else direction
    card = Card(f"{name}: reserve", f"{kw_text(offered_kw[0])} {way}", tag, [])
    if (lacking_kw := rest[f"{name}.lacking_kw"][0]) >= LEAST_SHOWN_KW:
        card.warning = f"{kw_text(lacking_kw)} more is owed, and cannot be held."
    held_kw = {
        unit.name: max(rest[reserve.held_column(unit.name, way)][0] for way in reserve.ways)
        for unit in snapshot.setup.site.holders(reserve)
    }
    if holders := [f"{unit} {kw_text(kw)}" for unit, kw in held_kw.items() if kw >= LEAST_SHOWN_KW]:
        card.notes.append(f"Held by {', '.join(holders)}")
    if (changes := np.flatnonzero(abs(offered_kw - offered_kw[0]) >= LEAST_SHOWN_KW)).size:
        when = snapshot.when(rest.time(int(changes[0])))
        card.reason = f"The plan has {kw_text(offered_kw[changes[0]])} from {when}."
    return card


def _bids(snapshot: Snapshot, coming: Auction) -> Card:
    card, when = Card(f"{coming.network}: bids", "None yet", "", []), snapshot.when
    if made := made_bids(snapshot.memory, coming.network):
        gate, made_at = (datetime.fromisoformat(time) for time in (made["gate"], made["made_at"]))
        card.value = BIDS[made["form"]].capitalize()
        if made["form"] == "blocks":
            card.notes.append(counted(len({row["block"] for row in made["rows"]}), "block"))
        card.tag = "frozen" if gate <= snapshot.now else "may be renewed"
        card.notes += f"For {made['day']}, due on {when(gate)}", f"Made on {when(made_at)}"
    if coming.network not in snapshot.setup.positions:
        card.warning = "What is cleared cannot be sent here, since position_kw names no column."
    if not made_bids(snapshot.memory, coming.network, coming.day):
        card.reason = (
            f"Those for {coming.day} are made from {when(coming.gate - snapshot.setup.bid_lead)}."
        )
    return card
