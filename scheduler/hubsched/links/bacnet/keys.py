import re
from collections.abc import Hashable, Iterator
from typing import Annotated, Any

from pydantic import PlainValidator

from ...parsing import Entries, RefusedError, fields as f
from ..device import DeviceSettings
from ..host import Place
from ..link import Port, Problem
from ..signals import Signal, Variant

_OBJECT = re.compile(
    r"((?:analog|binary|multi-state)-(?:input|output|value)|accumulator|pulse-converter"
    r"|(?:large-analog|integer|positive-integer)-value) ?[,: ] ?([0-9]{1,7})"
)
LAST_INSTANCE = 4194302
_FORBIDDEN_PRIORITIES = (1, 2, 6)
"""The standard keeps these for life safety, and for the device's minimum times."""
_LOWEST_PRIORITY = 16


def _object(value: Any) -> str:
    match = _OBJECT.fullmatch(f.name(value).lower())
    if not match or int(match[2]) > LAST_INSTANCE:
        remedy = "Write it like analog-input:3, binary-value:1 or multi-state-value:2."
        raise RefusedError(f"{value!r} is not an object with a number", remedy)
    return f"{match[1]}:{int(match[2])}"


ObjectId = Annotated[str, PlainValidator(_object)]


class Point(Signal):
    object: ObjectId
    commandable: f.Flag = True

    @property
    def cells(self) -> list[Hashable]:
        return [self.object]


class BacnetKeys(DeviceSettings):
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

    @property
    def slot_number(self) -> int:
        """A write without a priority lands in the last slot of the priority array."""
        return self.priority or _LOWEST_PRIORITY

    def slot(self, object_id: str) -> str:
        return f"{self.peer} {object_id} {self.slot_number}"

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
        for name, point in self.read.items():
            if "commandable" in point.model_fields_set:
                yield ("read", name, "commandable"), "applies only to what is written", "Remove it."
        if (self.seconds_left_object or "").startswith(("binary", "multi-state")):
            yield ("seconds_left_object",), "cannot count seconds down to 0", "Use an analog value."

    def priority_claims(self, place: Place) -> set[str]:
        written = [point.object for point in self.write.values()]
        written += filter(None, (self.heartbeat_object, self.seconds_left_object))
        return set(map(self.slot, written)) if place.is_in_control else set()

    def claims(self, place: Place) -> set[str]:
        return super().claims(place) | self.priority_claims(place)

    def variants(self, signal: Point) -> Iterator[Variant]:
        kind, number = signal.object.split(":")
        for neighbour in (int(number) - 1, int(number) + 1):
            if 0 <= neighbour <= LAST_INSTANCE:
                yield Variant("an instance that is off by one", {"object": f"{kind}:{neighbour}"})
        family, _, role = kind.rpartition("-")
        twin = f"{family}-{'value' if role == 'input' else 'input'}:{number}"
        if _OBJECT.fullmatch(twin):
            yield Variant("the object's type", {"object": twin})
