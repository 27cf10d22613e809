import logging
import time
from collections.abc import Sequence
from pathlib import Path

from ..links.bacnet.keys import BacnetKeys
from ..links.bacnet.slots import HeldSlots, still_held
from ..links.feeds.link import FileFeed
from ..logs import event
from ..parsing import InputError
from .controller import Controller
from .link_host import LinkHost
from .setup import Setup

_WAIT_S = 3.0
_RELEASE_S = 30.0
"""The stop timeouts and the watchdog in deploy/ must allow for this."""


class Links:
    def __init__(self, controller: Controller, setup: Setup, data: Sequence[Path]) -> None:
        """Connect nothing yet. Raise InputError if a secret or a certificate cannot be read."""
        host = self._host = LinkHost(controller, setup)
        self._data_files = [FileFeed(host, str(path), path) for path in data]
        named = (settings.link(host, keys[-1]) for keys, settings in setup.service.links())
        self._all = [*self._data_files, *named]
        self._slots = HeldSlots(host)
        self._peers = {s.peer for _, s in setup.service.links() if isinstance(s, BacnetKeys)}

    def read_files(self, *, is_strict: bool) -> None:
        """Read the files now. A fault is an alarm, but one in --data is raised if `is_strict`."""
        for feed in self._all:
            try:
                if isinstance(feed, FileFeed):
                    feed.read_if_new()
            except InputError:
                if is_strict and feed in self._data_files:
                    raise

    def start(self) -> None:
        """Wait a little for first answers, so that the next plan starts from the real state."""
        # A device that has left the site file is not written to, so a person must free its slots.
        text = still_held(self._slots.beyond(self._peers))
        remedy = "Do it by hand and restart, or put the device back into the site file."
        self._host.trouble(BacnetKeys.key, "", f"{text} {remedy}" if text else None)
        for link in self._all:
            link.start()
        give_up_s = time.monotonic() + _WAIT_S
        for link in self._all:
            link.has_tried.wait(give_up_s - time.monotonic())

    def setpoints_changed(self) -> None:
        for link in self._all:
            link.setpoints_changed()

    def stop(self, successor: "Links | None" = None) -> list[str]:
        """Withdraw whatever a successor does not claim, and name the commands that still stand."""
        self._host.claims = (successor or self)._host.claims
        for link in self._all:
            link.stop(is_replaced=successor is not None)
        stopped_s = time.monotonic()
        for link in self._all:
            waited_s = time.monotonic() - stopped_s
            link.join(_WAIT_S - waited_s, _RELEASE_S - waited_s)
        strays = set() if successor else self._slots.beyond(self._peers)
        self._slots.discard(strays)
        texts = [*(link.unreleased() for link in self._all), still_held(strays)]
        for text in (unreleased := list(dict.fromkeys(filter(None, texts)))):
            event("not released", logging.ERROR, cause=text)
        return unreleased
