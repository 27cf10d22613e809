"""All the links that a site file asks for, started and stopped together."""

import time
from collections.abc import Sequence
from pathlib import Path

from ...inputs.faults import InputError
from ..controller import Controller
from ..setup import Setup
from .file_feed import FileFeed
from .http_feed import HttpFeed
from .link import Link
from .modbus import ModbusLink
from .mqtt import MqttLink

_PATIENCE_S = 3.0


class Links:
    def __init__(self, controller: Controller, setup: Setup, data: Sequence[Path]) -> None:
        """Connects nothing yet. Raises InputError if a secret or a certificate cannot be read."""
        service = setup.service
        self._data_files = [FileFeed(controller, setup, str(path), path) for path in data]
        self._feed_files = [
            FileFeed(controller, setup, name, setup.path(feed.file))
            for name, feed in service.feeds.items()
            if feed.file
        ]
        self._all: list[Link] = [*self._data_files, *self._feed_files]
        self._all += (HttpFeed(controller, setup, *e) for e in service.feeds.items() if e[1].url)
        self._all += (ModbusLink(controller, setup, *entry) for entry in service.modbus.items())
        if service.mqtt:
            self._all.append(MqttLink(controller, setup, service.mqtt))

    def read_files(self, *, strictly: bool) -> None:
        """At once, for the next plan. A fault is an alarm; `strictly`, one in --data is raised."""
        for feed in (*self._data_files, *self._feed_files):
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

    def stop(self, *, is_replaced: bool = False) -> None:
        for link in self._all:
            link.stop(is_replaced=is_replaced)
        give_up_s = time.monotonic() + _PATIENCE_S
        for link in self._all:
            link.join(give_up_s - time.monotonic())
