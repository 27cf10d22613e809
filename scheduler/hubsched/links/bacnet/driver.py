import errno
import math
import socket
from collections.abc import Hashable, Iterator, Mapping
from functools import partial
from typing import Any

from bacpypes3.primitivedata import Null

from ..driver import DisconnectedError, Driver, RefusedWriteError
from ..field import Command
from ..signals import NoReading
from .keys import BacnetKeys, Point
from .station import STATIONS, Station

_BAD_FLAGS = {1: "fault", 3: "out of service"}
_NO_OBJECT, _NO_PROPERTY = "unknown-object", "unknown-property"


class BacnetDriver(Driver):
    def __init__(self, device: BacnetKeys) -> None:
        super().__init__()
        self._device, self._address, self._port_note = device, "", ""
        self._station: Station | None = None
        self._station_key: Hashable = None
        self._commandable: set[str] = set()
        self._capacities: dict[str, float] = {}

    def open(self) -> None:
        device, self._commandable, self._capacities = self._device, set(), {}
        try:
            # Connecting sends nothing, and tells which of the host's addresses leads there.
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as route:
                route.connect((device.host, device.port))
                local_host = route.getsockname()[0]
                self._address = "{}:{}".format(*route.getpeername())
            self._take_station(local_host, device.local_port or 0)
        except OSError as error:
            raise DisconnectedError(f"no way to {device.host} ({error.strerror}).") from None

    def _take_station(self, host: str, port: int) -> None:
        self._station_key = (host, port) if port else self
        try:
            self._station = STATIONS.take(self._station_key, partial(Station, host, port))
        except OSError as error:
            if not port or error.errno != errno.EADDRINUSE:
                raise
            taken = f"local_port {port} is in use by another program"
            if not self.is_guest:
                raise DisconnectedError(f"{taken}. Stop that, or remove the key.") from None
            self._port_note = f"{taken}, perhaps the daemon, so the probe asked from another port."
            self._take_station(host, 0)

    def close(self) -> None:
        if self._station:
            STATIONS.give_back(self._station_key)
        self._station = None

    def doubts(self) -> Iterator[str]:
        return filter(None, [self._port_note])

    def _ask(self, service: str, *arguments: Any) -> Any:
        device = self._device
        if self._station is None:
            raise DisconnectedError("the port is closed.")
        try:
            timeout_s = device.timeout.total_seconds()
            return self._station.ask(service, timeout_s, self._address, *arguments)
        except OSError:
            text = f"{device.host}:{device.port} did not answer."
            raise DisconnectedError(" ".join([text, *self.doubts()])) from None

    def _property(self, object_id: str, name: str) -> Any:
        return self._ask("read_property", object_id, name)

    def read(self, signals: Mapping[str, Point]) -> dict[str, Any]:
        raws = {name: self._read(name) for name in {point.object for point in signals.values()}}
        return {name: raws[point.object] for name, point in signals.items()}

    def _read(self, object_id: str) -> Any:
        self._end_poll_if_stopped()
        if isinstance(value := self._property(object_id, "present-value"), NoReading):
            return NoReading(f"reading was refused ({value.why})")
        flags = self._property(object_id, "status-flags")
        for place, word in _BAD_FLAGS.items() if isinstance(flags, list) else ():
            if any(flags[place : place + 1]):
                return NoReading(f"its status is {word}")
        # Return plain numbers, since the library's types print as words.
        return next((kind(value) for kind in (float, int) if isinstance(value, kind)), None)

    def _priorities_in_use(self, object_id: str) -> list[int] | NoReading:
        if not isinstance(slots := self._property(object_id, "priority-array"), list):
            return slots if isinstance(slots, NoReading) else NoReading(_NO_PROPERTY)
        self._commandable.add(object_id)
        return [number for number, slot in enumerate(slots, 1) if slot.null is None]

    def lack_of_priorities(self, point: Point) -> Iterator[str]:
        """Such an object takes a write at any priority, and even a NULL, without an error."""
        is_open = point.commandable and point.object not in self._commandable
        if is_open and _is_refusal(self._priorities_in_use(point.object), _NO_PROPERTY):
            yield (
                f"{point.object} has no priorities, so an operator's value is overwritten and "
                "the last setpoint outlasts a stop. Use a commandable object. If the device obeys "
                "this one only while the heartbeat moves, say commandable: false."
            )

    def overruling(self, point: Point) -> Iterator[str]:
        in_use = self._priorities_in_use(point.object)
        if isinstance(in_use, list) and in_use and in_use[0] < self._device.slot_number:
            yield f"{point.object} is held at priority {in_use[0]}, which overrules the daemon."

    def target_doubts(self, name: str, signal: Point) -> Iterator[str]:
        yield from self.overruling(signal)
        if name in self._device.write:
            yield from self.lack_of_priorities(signal)
        if name == "seconds_left_object":
            default = self._property(signal.object, "relinquish-default")
            if isinstance(default, int | float) and default > 0:
                yield f"it falls back to {default:g} after a stop. Set its relinquish default to 0."

    def capacity(self, command: Command) -> float:
        if (object_id := command.signal.object).startswith("binary"):
            return 2
        if object_id not in self._capacities:
            name = "number-of-states" if object_id.startswith("multi") else "max-pres-value"
            # A device without a limit has no such property, or gives 0.
            stated = self._property(object_id, name)
            is_stated = isinstance(stated, int | float) and stated >= 2
            self._capacities[object_id] = float(stated) if is_stated else math.inf
        return self._capacities[object_id]

    def obstacle(self, command: Command) -> str | None:
        if command.counts > (greatest := self.capacity(command)):
            return f"{command.counts:g} is above the object's greatest value, {greatest:g}"
        return super().obstacle(command)

    def encoded(self, command: Command) -> float:
        kind, counts = command.signal.object.split(":")[0], command.counts
        if "analog" in kind:
            return float(counts)
        if kind.startswith("binary"):
            return round(counts) % 2
        least = {"integer-value": -(2**31), "positive-integer-value": 0}.get(kind, 1)
        if not least <= round(counts) < 2**31:
            raise OverflowError(kind)
        return round(counts)

    def write(self, command: Command, encoded: float) -> None:
        if refused := self._write(command.signal.object, encoded, self._device.priority):
            raise RefusedWriteError(f"{command.name}: writing was refused ({refused.why}).")

    def relinquish(self, object_id: str, priority: int) -> bool:
        """Return whether the slot is free. It is, in an object that is gone or has no slots."""
        is_open = object_id not in self._commandable
        if is_open and _is_refusal(self._priorities_in_use(object_id), _NO_OBJECT, _NO_PROPERTY):
            return True
        if not self._write(object_id, Null(()), priority):
            return True
        if isinstance(in_use := self._priorities_in_use(object_id), list):
            return priority not in in_use
        return _is_refusal(in_use, _NO_OBJECT, _NO_PROPERTY)

    def _write(self, object_id: str, value: Any, priority: int | None) -> NoReading | None:
        request = object_id, "present-value", value, None, priority
        refused: NoReading | None = self._ask("write_property", *request)
        return refused


def _is_refusal(answer: Any, *codes: str) -> bool:
    return isinstance(answer, NoReading) and answer.why.endswith(codes)
