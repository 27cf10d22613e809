"""The daemon polls a device. A protocol adds only its settings and a Driver."""

import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import timedelta
from importlib.util import find_spec
from typing import Any

from ..logs import event
from ..parsing import fields as f, refusal
from .driver import DisconnectedError, Driver, RefusedWriteError, misfit
from .field import Command, Commands, Contact, FieldSettings
from .host import Host, Place
from .link import Link, LinkError


class DeviceSettings(FieldSettings):
    timeout: f.PositiveDuration = timedelta(seconds=3)

    def driver(self, place: Place) -> Driver:
        raise NotImplementedError

    def link(self, host: Host, name: str) -> Link:
        return DeviceLink(host, name, self)

    @contextmanager
    def probing(self, place: Place, wait_s: float) -> Iterator[Contact]:
        with closing(self.driver(place)) as driver:
            driver.is_guest = True
            driver.open()
            yield driver


def require_extra(key: str, library: str) -> None:
    if find_spec(library) is None:
        remedy = f"Install hubsched with its extra: pip install '.[{key}]' in the checkout."
        raise refusal(f"service.{key}", f"needs the library {library}", remedy)


class DeviceLink(Link):
    def __init__(self, host: Host, name: str, device: DeviceSettings) -> None:
        super().__init__(host, device.key, name)
        self._device, self._driver = device, device.driver(host)
        self._driver.is_stopped = self._stopped.is_set
        self._commands, self._is_open = Commands(host, device, self._driver.capacity), False
        self.longest_retry_s = device.every.total_seconds()

    def setpoints_changed(self) -> None:
        if self._host.is_in_control:
            self._woken.set()

    def _turn(self) -> float:
        if self._is_open:
            # Many devices close a connection that is idle, and that is no failure.
            with suppress(DisconnectedError):
                return self._exchange()
        return self._exchange()

    def _exchange(self) -> float:
        with self._connected():
            time, signals = self._host.now(), self._device.reads
            raws = self._driver.read(signals)
            is_stopped = self._stopped.is_set()
            problems = [] if is_stopped else self._host.take_signals(time, signals, raws)
            problems += self._command()
        self._report(" ".join(problems))
        return self._device.every.total_seconds()

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            if not self._is_open:
                self._driver.open()
                self._is_open = True
            yield
        except DisconnectedError:
            self._is_open = False
            self._driver.close()
            raise

    def _command(self) -> list[str]:
        """Write what is due, and return what is amiss although it was written."""
        if self._host.is_in_control:
            # Nothing is written unless every value fits.
            for command, encoded in [(due, self._encoded(due)) for due in self._commands.due()]:
                if not self._stopped.is_set():
                    self._write(command, encoded)
        return []

    def _write(self, command: Command, encoded: Any) -> None:
        try:
            self._driver.write(command, encoded)
        except RefusedWriteError:
            if not self._commands.is_beat(command) or command.counts <= 2:
                raise
            # The heartbeat has outgrown a range that the device does not state.
            command = command._replace(counts=1)
            self._driver.write(command, self._encoded(command))
        self._commands.note_written(command)

    def _encoded(self, command: Command) -> Any:
        try:
            return self._driver.encoded(command)
        except OverflowError as error:
            text = f"{command.name}: {misfit(command, error)}, so no setpoint is written."
            raise RefusedWriteError(text) from None

    def _hand_back(self) -> None:
        """Expire the setpoints when the link ends for good. A restart leaves them alone."""
        if self._device.expiry_claims(self._host) - self._host.claims:
            with self._connected():
                self._expire()

    def _expire(self) -> None:
        for command in self._commands.expiry():
            self._driver.write(command, self._encoded(command))

    def _close(self) -> None:
        try:
            try:
                self._hand_back()
            except DisconnectedError:
                self._hand_back()
        except LinkError as error:
            event("not withdrawn", logging.WARNING, link=self._name, cause=str(error))
        self._driver.close()
