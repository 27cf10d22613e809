"""Read and write a BACnet/IP device. It is addressed directly, and nothing is broadcast."""

import re
import socket
from collections.abc import Callable, Coroutine, Hashable, Iterator, Mapping
from typing import Annotated, Any

from pydantic import PlainValidator

from ..parsing import Entries, RefusedError, fields as f
from .device import DeviceLink, DeviceSettings, DisconnectedError, Driver, require_extra
from .event_loop import EventLoop
from .field import Command
from .host import Host, Place
from .link import Link, LinkError, Port, Problem
from .signals import NoReading, Signal, Variant

_OBJECT = re.compile(
    r"((?:analog|binary|multi-state)-(?:input|output|value)|accumulator|pulse-converter"
    r"|(?:large-analog|integer|positive-integer)-value) ?[,: ] ?([0-9]{1,7})"
)
_LAST_INSTANCE = 4194302
_BAD_FLAGS = {1: "fault", 3: "out of service"}
_FORBIDDEN_PRIORITIES = (1, 2, 6)
"""The standard keeps these for life safety, and for the device's minimum times."""
_TRIES = 2


def _object(value: Any) -> str:
    match = _OBJECT.fullmatch(f.name(value).lower())
    if not match or int(match[2]) > _LAST_INSTANCE:
        remedy = "Write it like analog-input:3, binary-value:1 or multi-state-value:2."
        raise RefusedError(f"{value!r} is not an object with a number", remedy)
    return f"{match[1]}:{int(match[2])}"


ObjectId = Annotated[str, PlainValidator(_object)]


class Point(Signal):
    object: ObjectId

    @property
    def cells(self) -> list[Hashable]:
        return [self.object]


class BacnetDevice(DeviceSettings):
    key, loggers = "bacnet", ("bacpypes3",)
    signal_type, place_key = Point, "object"
    host: f.Name
    port: Port = 47808
    local_port: Port | None = None
    priority: Annotated[int, f.whole(1, 16)] | None = None
    relinquish_on_stop: f.Flag = True
    read: Entries[Point] = {}
    write: Entries[Point] = {}
    heartbeat_object: ObjectId | None = None
    seconds_left_object: ObjectId | None = None

    @property
    def peer(self) -> str:
        return f"bacnet {self.host}:{self.port}"

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        if self.write and self.priority is None:
            remedy = "State the one to write at, such as 10. An operator's 8 then overrules it."
            yield ("priority",), "is missing", remedy
        if self.priority in _FORBIDDEN_PRIORITIES:
            yield ("priority",), "is set aside by the standard", "Use one such as 10."
        for name, point in self.write.items():
            if "-input" in point.object:
                yield ("write", name), "is an input", "Use an output or a value."
            if point.object.startswith("binary") and not name.endswith(".on"):
                yield ("write", name), "does not fit into one bit", "Use an analog object."

    def driver(self, place: Place) -> Driver:
        require_extra(self.key, "bacpypes3")
        return _BacnetDriver(self)

    def link(self, host: Host, name: str) -> Link:
        return _BacnetLink(host, name, self)

    def priority_claims(self, place: Place) -> set[str]:
        points = self.write.values() if place.is_in_control else ()
        return {f"{self.peer} {point.object} {self.priority}" for point in points}

    def claims(self, place: Place) -> set[str]:
        return super().claims(place) | self.priority_claims(place)

    def variants(self, signal: Point) -> Iterator[Variant]:
        kind, number = signal.object.split(":")
        for neighbour in (int(number) - 1, int(number) + 1):
            if 0 <= neighbour <= _LAST_INSTANCE:
                yield Variant("an instance that is off by one", {"object": f"{kind}:{neighbour}"})
        family, _, role = kind.rpartition("-")
        twin = f"{family}-{'value' if role == 'input' else 'input'}:{number}"
        if _OBJECT.fullmatch(twin):
            yield Variant("the object's type", {"object": twin})


class _BacnetLink(DeviceLink):
    """A value stays in an object's priority array until it is relinquished."""

    _device: BacnetDevice
    _driver: "_BacnetDriver"
    _has_renewed_claims = False

    def _command(self) -> None:
        claims = self._device.priority_claims(self._host)
        if not self._has_renewed_claims:
            # A daemon that was killed, or could not reach the device, may have left some.
            self._renew_claims(self._device.peer, claims, self._relinquish)
            self._has_renewed_claims = True
        super()._command()
        if claims and self._host.setpoints(self._device.write) is None:
            for claim in claims:
                self._relinquish(claim)

    def _hand_back(self) -> None:
        claims = self._device.priority_claims(self._host)
        if claims and not self._is_replaced and self._device.relinquish_on_stop:
            with self._connected():
                self._expire()
                for claim in claims:
                    self._relinquish(claim)
            return
        super()._hand_back()
        if claims - self._host.claims:
            with self._connected():
                self._renew_claims(self._device.peer, claims, self._relinquish)

    def _relinquish(self, claim: str) -> None:
        *_, object_id, priority = claim.split()
        self._driver.relinquish(object_id, int(priority))


class _BacnetDriver(Driver):
    def __init__(self, device: BacnetDevice) -> None:
        self._device, self._timeout_s = device, device.timeout.total_seconds()
        self._loop: EventLoop | None = None
        self._application: Any = None
        self._address = ""

    def open(self) -> None:
        device = self._device
        try:
            # Connecting sends nothing, and tells which of the host's addresses leads there.
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as route:
                route.connect((device.host, device.port))
                local_host = route.getsockname()[0]
                self._address = "{}:{}".format(*route.getpeername())
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as trial:
                trial.bind((local_host, device.local_port or 0))
        except OSError as error:
            raise DisconnectedError(f"no way to {device.host} ({error.strerror}).") from None
        self._loop = EventLoop()
        self._loop.run(self._start(f"{local_host}/32:{device.local_port or 0}"), 30)

    async def _start(self, local_address: str) -> None:
        from bacpypes3.ipv4.app import NormalApplication
        from bacpypes3.local.device import DeviceObject
        from bacpypes3.pdu import IPv4Address

        identity = DeviceObject(
            objectIdentifier=("device", _LAST_INSTANCE),
            objectName="hubsched",
            apduTimeout=int(1000 * self._timeout_s / _TRIES),
            numberOfApduRetries=_TRIES - 1,
        )
        self._application = NormalApplication(identity, IPv4Address(local_address))

    def close(self) -> None:
        async def stop() -> None:
            self._application.normal.close()

        if self._loop:
            if self._application:
                self._loop.run(stop(), self._timeout_s)
            self._loop.close()
        self._loop = self._application = None

    def _ask(self, request: Callable[..., Coroutine[Any, Any, Any]], *arguments: Any) -> Any:
        """Return the answer, or a NoReading with the device's refusal."""
        from bacpypes3.apdu import AbortPDU, AbortReason, ErrorRejectAbortNack

        async def answered() -> Any:
            try:
                return await request(self._address, *arguments)
            except ErrorRejectAbortNack as error:
                if isinstance(error, AbortPDU) and error.reason == AbortReason.noResponse:
                    raise TimeoutError from None
                return NoReading(str(error))

        try:
            if self._loop:
                return self._loop.run(answered(), 2 * self._timeout_s)
        except OSError:
            pass
        raise DisconnectedError(f"{self._device.host}:{self._device.port} did not answer.")

    def read(self, signals: Mapping[str, Point]) -> dict[str, Any]:
        raws = {name: self._read(name) for name in {point.object for point in signals.values()}}
        return {name: raws[point.object] for name, point in signals.items()}

    def _read(self, object_id: str) -> Any:
        value = self._ask(self._application.read_property, object_id, "present-value")
        if isinstance(value, NoReading):
            return NoReading(f"reading was refused ({value.why})")
        flags = self._ask(self._application.read_property, object_id, "status-flags")
        for place, word in _BAD_FLAGS.items() if isinstance(flags, list) else ():
            if any(flags[place : place + 1]):
                return NoReading(f"its status is {word}")
        # Return plain numbers, since the library's types print as words.
        return next((kind(value) for kind in (float, int) if isinstance(value, kind)), None)

    def encoded(self, command: Command) -> float:
        kind, counts = command.signal.object.split(":")[0], command.counts
        if "analog" in kind:
            return float(counts)
        if kind.startswith("binary") and command.name != "seconds_left_object":
            return round(counts) % 2
        least = {"integer-value": -(2**31), "positive-integer-value": 0}.get(kind, 1)
        if kind.startswith("binary") or not least <= round(counts) < 2**31:
            raise OverflowError(kind)
        return round(counts)

    def write(self, command: Command, encoded: float) -> None:
        if refused := self._write(command.signal.object, encoded, self._device.priority):
            raise LinkError(f"{command.name}: writing was refused ({refused.why}).")

    def relinquish(self, object_id: str, priority: int) -> None:
        """An object that is gone, or has no priorities, refuses; nothing is left there either."""
        from bacpypes3.primitivedata import Null

        self._write(object_id, Null(()), priority)

    def _write(self, object_id: str, value: Any, priority: int | None) -> NoReading | None:
        request = object_id, "present-value", value, None, priority
        refused: NoReading | None = self._ask(self._application.write_property, *request)
        return refused
