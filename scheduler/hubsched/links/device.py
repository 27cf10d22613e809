"""The daemon polls a device. A protocol adds only its settings and a Driver."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from datetime import timedelta
from importlib.util import find_spec
from typing import Any

from ..logs import event
from ..parsing import fields as f, refusal
from .field import Command, Commands, FieldSettings, Reader
from .host import Host, Place
from .link import Link, LinkError


class DisconnectedError(LinkError):
    """The device does not answer."""


class Driver(ABC):
    """Every method may raise DisconnectedError, and a refused write raises LinkError."""

    @abstractmethod
    def open(self) -> None: ...

    @abstractmethod
    def close(self) -> None:
        """It never raises, and `open` may follow."""

    @abstractmethod
    def read(self, signals: Mapping[str, Any]) -> dict[str, Any]:
        """One bad sensor is a NoReading, and does not cost the readings of the others."""

    @abstractmethod
    def encoded(self, command: Command) -> Any:
        """Raise OverflowError with the name of the type if the value does not fit it."""

    @abstractmethod
    def write(self, command: Command, encoded: Any) -> None: ...


class DeviceSettings(FieldSettings):
    timeout: f.PositiveDuration = timedelta(seconds=3)

    def driver(self, place: Place) -> Driver:
        raise NotImplementedError

    def link(self, host: Host, name: str) -> Link:
        return DeviceLink(host, name, self)

    @contextmanager
    def probing(self, place: Place, wait_s: float) -> Iterator[Reader]:
        with closing(self.driver(place)) as driver:
            driver.open()
            yield driver.read


def require_extra(key: str, library: str) -> None:
    if find_spec(library) is None:
        remedy = f"Install hubsched with its extra: pip install '.[{key}]' in the checkout."
        raise refusal(f"service.{key}", f"needs the library {library}", remedy)


class DeviceLink(Link):
    def __init__(self, host: Host, name: str, device: DeviceSettings) -> None:
        super().__init__(host, device.key, name)
        self._device, self._driver = device, device.driver(host)
        self._commands, self._is_open = Commands(host, device), False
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
            self._command()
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

    def _command(self) -> None:
        if self._host.is_in_control:
            # Nothing is written unless every value fits.
            for command, encoded in [(due, self._encoded(due)) for due in self._commands.due()]:
                if not self._stopped.is_set():
                    self._driver.write(command, encoded)

    def _encoded(self, command: Command) -> Any:
        try:
            return self._driver.encoded(command)
        except OverflowError as error:
            scale = command.signal.scale
            value = command.counts * scale + command.signal.offset
            problem = f"{value:g} does not fit {error} at a scale of {scale:g}"
            raise LinkError(f"{command.name}: {problem}, so no setpoint is written.") from None

    def _hand_back(self) -> None:
        """Expire the setpoints when the link ends for good. A restart leaves them alone."""
        if self._device.expiry_claims(self._host) - self._host.claims:
            with self._connected():
                self._expire()

    def _expire(self) -> None:
        for command in self._commands.expiry():
            self._driver.write(command, self._driver.encoded(command))

    def _close(self) -> None:
        try:
            try:
                self._hand_back()
            except DisconnectedError:
                self._hand_back()
        except LinkError as error:
            event("not withdrawn", logging.WARNING, link=self._name, cause=str(error))
        self._driver.close()
