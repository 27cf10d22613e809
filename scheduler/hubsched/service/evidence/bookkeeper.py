"""The ledger is updated in a short-lived process, so that it cannot delay a plan."""

import logging
import time
from contextlib import closing
from datetime import datetime
from pathlib import Path

from ...child import Child
from ...logs import event
from ..controller import Controller
from ..record.weighing import wait_for_readings
from ..routine import Routine
from ..snapshot import Snapshot
from .ledger import KEY

_LEAST_REST_S, _REST_PER_WORK = 10.0, 9
"""The bookkeeper rests nine times as long as it has worked, unless it is catching up."""
_DEADLINE_S = 1800.0


class Bookkeeper(Routine):
    def __init__(self, controller: Controller, folder: Path) -> None:
        self._controller, self._folder = controller, folder
        super().__init__("bookkeeper")

    def _run(self) -> None:
        rest_s, done_until = _LEAST_REST_S, None
        while not self._stopped.wait(rest_s):
            snapshot, began_s = self._controller.snapshot(), time.monotonic()
            until = finished_until(snapshot)
            has_more, rest_s = False, _LEAST_REST_S
            if until == done_until or not (snapshot.record and snapshot.tracker.readings):
                continue
            try:
                has_more = self._update(until)
                done_until = None if has_more else until
                self._controller.trouble("costs", "", None)
            except (OSError, ValueError) as error:
                if not self._stopped.is_set():
                    event("costs failed", logging.WARNING, cause=str(error)[-2000:])
                    text = "The costs could not be brought up to date; see the log."
                    self._controller.trouble("costs", "", text)
            rest_s = 0 if has_more else max(_REST_PER_WORK * (time.monotonic() - began_s), rest_s)

    def _update(self, until: datetime) -> bool:
        """Return whether more steps are waiting."""
        worker = Child("hubsched.service.evidence.worker", "updated", is_background=True)
        with closing(worker):
            ledger, posting, has_more = worker.call(
                self._folder, until, deadline_s=_DEADLINE_S, is_cancelled=self._stopped.is_set
            )
        self._controller.post(posting, {KEY: ledger})
        for notice in ledger["notices"]:
            event("costs incomplete", logging.WARNING, cause=notice[:2000])
        return bool(has_more)


def finished_until(snapshot: Snapshot) -> datetime:
    """Return the end of the last step whose readings are in."""
    setup = snapshot.setup
    return setup.steps.floor(snapshot.now - wait_for_readings(setup.step))
