import time
from collections.abc import Sequence
from pathlib import Path

from ..links.feeds.link import FileFeed
from ..parsing import InputError
from .controller import Controller
from .link_host import LinkHost
from .setup import Setup

_WAIT_S = 3.0


class Links:
    def __init__(self, controller: Controller, setup: Setup, data: Sequence[Path]) -> None:
        """Connect nothing yet. Raise InputError if a secret or a certificate cannot be read."""
        host = self._host = LinkHost(controller, setup)
        self._data_files = [FileFeed(host, str(path), path) for path in data]
        named = (settings.link(host, keys[-1]) for keys, settings in setup.service.links())
        self._all = [*self._data_files, *named]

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
        for link in self._all:
            link.start()
        give_up_s = time.monotonic() + _WAIT_S
        for link in self._all:
            link.has_tried.wait(give_up_s - time.monotonic())

    def setpoints_changed(self) -> None:
        for link in self._all:
            link.setpoints_changed()

    def stop(self, successor: "Links | None" = None) -> None:
        """Withdraw whatever a successor does not claim."""
        self._host.claims = (successor or self)._host.claims
        for link in self._all:
            link.stop(is_replaced=successor is not None)
        give_up_s = time.monotonic() + _WAIT_S
        for link in self._all:
            link.join(give_up_s - time.monotonic())
