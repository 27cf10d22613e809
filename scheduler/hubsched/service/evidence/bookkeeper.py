"""Keeps the ledger up to date from a short-lived process, so that it cannot delay a plan."""

import json
import logging
import os
import subprocess
import threading
import time
from datetime import datetime, timedelta
from pathlib import Path

from ...child import start_module
from ...logs import event
from ..controller import Controller
from ..snapshot import Snapshot
from .ledger import KEY

_LEAST_REST_S, _REST_TIMES = 10.0, 9
"""It rests nine times as long as it has worked, unless it is catching up."""
_DEADLINE_S = 1800.0
_LONGEST_GRACE = timedelta(minutes=1)
"""For a step's last readings to arrive."""


class Bookkeeper:
    def __init__(self, controller: Controller, folder: Path) -> None:
        self._controller, self._folder = controller, folder
        self._stopped, self._lock = threading.Event(), threading.Lock()
        self._child: subprocess.Popen[bytes] | None = None
        self._thread = threading.Thread(target=self._run, name="bookkeeper", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        with self._lock:
            self._stopped.set()
            if self._child:
                self._child.kill()
        if self._thread.is_alive():
            self._thread.join()

    def _run(self) -> None:
        rest_s, done_until = _LEAST_REST_S, None
        while not self._stopped.wait(rest_s):
            snapshot, began_s = self._controller.snapshot(), time.monotonic()
            since, until = booking_times(snapshot)
            has_more, rest_s = False, _LEAST_REST_S
            if until == done_until or not (snapshot.record and snapshot.tracker.readings):
                continue
            try:
                has_more = self._update(snapshot, since, until)
                done_until = None if has_more else until
                self._controller.trouble("costs", "", None)
            except (OSError, ValueError, subprocess.SubprocessError) as error:
                if not self._stopped.is_set():
                    event("costs failed", logging.WARNING, cause=str(error)[-2000:])
                    text = "The costs could not be brought up to date; see the log."
                    self._controller.trouble("costs", "", text)
            rest_s = 0 if has_more else max(_REST_TIMES * (time.monotonic() - began_s), rest_s)

    def _update(self, snapshot: Snapshot, since: datetime, until: datetime) -> bool:
        limits = snapshot.setup.limits
        numbers = limits.gap, limits.lookahead_gap, limits.seconds
        arguments = self._folder, since.isoformat(), until.isoformat(), *numbers
        # `communicate` would close a pipe of its own, which tells the child to end.
        theirs, lifeline = os.pipe()
        with os.fdopen(lifeline, "wb"), os.fdopen(theirs, "rb") as stdin:
            with self._lock:
                if self._stopped.is_set():
                    return False
                child = self._child = start_module(
                    "hubsched.service.evidence.worker",
                    *map(str, arguments),
                    stdin=stdin,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.PIPE,
                )
            with child:
                try:
                    answer, errors = child.communicate(timeout=_DEADLINE_S)
                finally:
                    child.kill()
        if child.returncode:
            raise OSError(f"{errors.decode(errors='replace')}(status {child.returncode})")
        found = json.loads(answer.splitlines()[-1])
        self._controller.remember(KEY, found["ledger"])
        return bool(found["has_more"])


def booking_times(snapshot: Snapshot) -> tuple[datetime, datetime]:
    """The start of the month, and the end of the last step whose readings are in."""
    setup, local = snapshot.setup, snapshot.now.astimezone(snapshot.setup.site_file.zone)
    month = local.replace(day=1, hour=0, minute=0, second=0, microsecond=0)
    return month, setup.steps.floor(snapshot.now - min(setup.step / 4, _LONGEST_GRACE))
