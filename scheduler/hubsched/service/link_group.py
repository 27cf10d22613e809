"""All the links that a site file asks for, started and stopped together."""

import time
from collections.abc import Sequence
from pathlib import Path

from ..links.feeds.link import FileFeed
from ..parsing import InputError
from .controller import Controller
from .link_host import LinkHost
from .setup import Setup

_PATIENCE_S = 3.0


class Links:
    def __init__(self, controller: Controller, setup: Setup, data: Sequence[Path]) -> None:
        """Connects nothing yet. Raises InputError if a secret or a certificate cannot be read."""
        host = self._host = LinkHost(controller, setup)
        self._data_files = [FileFeed(host, str(path), path) for path in data]
        named = (settings.link(host, keys[-1]) for keys, settings in setup.service.links())
        self._all = [*self._data_files, *named]

    def read_files(self, *, strictly: bool) -> None:
        """At once, for the next plan. A fault is an alarm; `strictly`, one in --data is raised."""
        for feed in (link for link in self._all if isinstance(link, FileFeed)):
            try:
                feed.read_if_new()
            except InputError:
                if strictly and feed in self._data_files:
                    raise

    def start(self) -> None:
        """Waits a little for first answers, so that the next plan starts from the real state."""
        for link in self._all:
            link.start()
        give_up_s = time.monotonic() + _PATIENCE_S
        for link in self._all:
            link.has_tried.wait(give_up_s - time.monotonic())

    def setpoints_changed(self) -> None:
        for link in self._all:
            link.setpoints_changed()

    def stop(self, successor: "Links | None" = None) -> None:
        """What a successor does not stand for is withdrawn."""
        self._host.claims = (successor or self)._host.claims
        for link in self._all:
            link.stop(is_replaced=successor is not None)
        give_up_s = time.monotonic() + _PATIENCE_S
        for link in self._all:
            link.join(give_up_s - time.monotonic())
