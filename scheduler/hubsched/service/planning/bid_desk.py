"""Bids are made in a short-lived process of the lowest priority, so that they delay no plan."""

from contextlib import closing
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from functools import partial

from ...child import Child
from ...control.bidding.auction import Auction
from ...logs import event, failure
from ..controller import Controller
from ..record.bids import BidRow, MadeBids, bids_key, failure_key, made_bids, next_auctions
from ..routine import Routine
from ..snapshot import Snapshot
from .own_forecast import alarm_text, own_answer

_POLL_S = 0.2
_REST = timedelta(minutes=5)
"""Attempts begin this far apart, so that a chattering input cannot keep a core busy."""


@dataclass(frozen=True)
class _Attempt:
    began: datetime
    took: timedelta


class BidDesk(Routine):
    def __init__(self, controller: Controller) -> None:
        self._controller, self._attempts = controller, dict[str, _Attempt]()
        super().__init__("bid desk")

    @property
    def is_idle(self) -> bool:
        """Bids that are being made count as due until they are stored."""
        return self._due() is None

    def work(self) -> None:
        """Make all the bids that are due."""
        while not self._stopped.is_set() and (due := self._due()):
            snapshot, auction = due
            try:
                self._bid(snapshot, auction)
            except Exception:
                if not self._is_too_late(auction):
                    failure("bids failed", network=auction.network)
                    self._controller.remember(failure_key(auction.network), str(auction.day))
            took = self._controller.clock.now() - snapshot.now
            self._attempts[auction.network] = _Attempt(snapshot.now, took)

    def _run(self) -> None:
        while not self._stopped.wait(_POLL_S):
            self.work()

    def _due(self) -> tuple[Snapshot, Auction] | None:
        setup, now = self._controller.setup, self._controller.clock.now()
        began = {network: attempt.began.timestamp() for network, attempt in self._attempts.items()}
        # Markets take turns, or the renewals of one could keep another from its first bids.
        for auction in sorted(next_auctions(setup, now), key=lambda a: began.get(a.network, 0)):
            is_near = auction.gate - now <= setup.bid_lead
            if is_near and self._is_due(snapshot := self._controller.snapshot(), auction):
                return snapshot, auction
        return None

    def _is_due(self, snapshot: Snapshot, auction: Auction) -> bool:
        """Whatever changes the plant or the inputs leads to a cycle, so bids follow each plan."""
        now, record = snapshot.now, snapshot.record
        if record is None or record.made_at < snapshot.setup.cycles.floor(now):
            return False
        last = self._attempts.get(auction.network)
        if last and abs(now - last.began) < _REST:
            return False
        if (made := made_bids(snapshot.memory, auction.network, auction.day)) is None:
            return True
        return made["cycle"] != record.number and (last is None or now + last.took < auction.gate)

    def _is_too_late(self, auction: Auction) -> bool:
        return self._stopped.is_set() or self._controller.clock.now() >= auction.gate

    def _bid(self, snapshot: Snapshot, auction: Auction) -> None:
        setup, network, controller = snapshot.setup, auction.network, self._controller
        known = {f.name: getattr(snapshot, f.name) for f in fields(snapshot) if f.name != "setup"}
        # An alarm's text may hold a link's address, and the memory is of no use there.
        known |= {"memory": {}, "troubles": {}}
        is_too_late = partial(self._is_too_late, auction)
        steps = auction.steps_from(setup.steps.floor(snapshot.now))
        price = setup.site_file.source_column(auction.market.price)
        forecast = own_answer(snapshot, steps, is_too_late, price)
        request = setup.portable, known, network, auction.day, forecast
        worker = Child("hubsched.service.planning.bid_worker", "bid_rows", is_background=True)
        with closing(worker):
            rows: list[BidRow] = worker.call(*request, is_cancelled=is_too_late)
        if self._is_too_late(auction):
            return
        made: MadeBids = {
            "network": network,
            "day": auction.day.isoformat(),
            "form": setup.service.bid_form,
            "gate": setup.site_file.local(auction.gate),
            "made_at": setup.site_file.local(controller.clock.now()),
            "cycle": snapshot.record.number if snapshot.record else 0,
            "rows": rows,
        }
        controller.remember(bids_key(network), made)
        controller.remember(failure_key(network), None)
        purpose = f"The bids on {network} for {auction.day} were made"
        controller.trouble(
            "forecast", f"bids on {network}", alarm_text(snapshot, forecast, purpose)
        )
        event("bids", network=network, day=made["day"], form=made["form"], rows=len(rows))
