"""A link to the plant has signals by name, and follows its setpoints with a heartbeat."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import AbstractContextManager
from datetime import timedelta
from typing import Any, ClassVar, NamedTuple

from ..parsing import fields as f
from .host import Host, Place
from .link import LinkSettings, Problem
from .signals import READING_KEYS, Signal, Variant

Reader = Callable[[Mapping[str, Any]], dict[str, Any]]
"""A reader turns signals by name into raw values, each of which may be a NoReading."""


class Command(NamedTuple):
    name: str
    signal: Any
    counts: float


class Contact(ABC):
    """This is what `probe` may ask of a connection. Every method may raise LinkError."""

    @abstractmethod
    def read(self, signals: Mapping[str, Any]) -> dict[str, Any]:
        """One bad sensor is a NoReading, and does not cost the readings of the others."""

    def doubts(self) -> Iterator[str]:
        """Say what is amiss with the connection, although it works."""
        return iter(())

    def target_doubts(self, name: str, signal: Any) -> Iterator[str]:
        """Say why writing the signal may not have the effect that is meant."""
        return iter(())

    def obstacle(self, command: Command) -> str | None:
        """Say why the command could not be written, without trying it."""
        return None


class FieldSettings(LinkSettings):
    signal_type: ClassVar[type[Signal]]
    place_key: ClassVar[str]
    """This key locates a signal. `heartbeat_` and `seconds_left_` go before it."""
    read_key: ClassVar[str] = "read"
    largest_count: ClassVar[int] = 32767
    """The heartbeat and the seconds left go up to this, or less if their place holds less."""
    every: f.PositiveDuration = timedelta(seconds=10)

    @property
    def reads(self) -> Mapping[str, Signal]:
        signals: Mapping[str, Signal] = getattr(self, self.read_key)
        return signals

    @property
    def writes(self) -> Mapping[str, Signal]:
        signals: Mapping[str, Signal] = getattr(self, "write")  # noqa: B009
        return signals

    def watchdog(self, role: str) -> dict[str, Signal]:
        """Return the signal of the `heartbeat` or the `seconds_left` by its key, if it is given."""
        place = getattr(self, key := f"{role}_{self.place_key}")
        return {} if place is None else {key: self.signal_type(**{self.place_key: place})}

    @property
    def targets(self) -> dict[str, Signal]:
        """Return the written signals that can be read back."""
        return {**self.writes, **self.watchdog("heartbeat"), **self.watchdog("seconds_left")}

    @property
    def peer(self) -> str:
        raise NotImplementedError

    def expiry_claims(self, place: Place) -> set[str]:
        """Claim the seconds left, which become 0 when a reload ends control."""
        signals = self.watchdog("seconds_left").values() if place.is_in_control else ()
        return {f"{self.peer} {signal.cells}" for signal in signals}

    def claims(self, place: Place) -> set[str]:
        return self.expiry_claims(place)

    def problems(self) -> Iterator[Problem]:
        if self.writes and not self.watchdog("heartbeat"):
            remedy = "Without one, the PLC cannot tell that hubsched has stopped."
            yield (f"heartbeat_{self.place_key}",), "is missing", remedy
        written: dict[tuple[str, ...], Signal] = {("write", n): s for n, s in self.writes.items()}
        for role in ("heartbeat", "seconds_left"):
            written |= {(key,): signal for key, signal in self.watchdog(role).items()}
        read: dict[tuple[str, ...], Signal] = {(self.read_key, n): s for n, s in self.reads.items()}
        owners: dict[Hashable, tuple[str, ...]] = {}
        for path, signal in (written | read).items():
            if owner := next((owners[cell] for cell in signal.cells if cell in owners), None):
                # A setpoint that is read back would pass for a measurement, and hide a trip.
                yield path, f"overlaps {'.'.join(owner)}", "Give it a place of its own."
            if path in written:
                owners |= dict.fromkeys(signal.cells, path)
                for key in READING_KEYS:
                    if key in signal.model_fields_set:
                        keys = (*path, Signal.model_fields[key].alias or key)
                        yield keys, "applies only to what is read", "Remove it."

    def probing(self, place: Place, wait_s: float) -> AbstractContextManager[Contact]:
        """Connect without writing anything. A failure raises LinkError."""
        raise NotImplementedError

    def variants(self, signal: Any) -> Iterator[Variant]:
        """Yield the usual mistakes in describing a signal of this protocol, the likeliest first."""
        return iter(())


class Commands:
    def __init__(
        self, host: Host, settings: FieldSettings, capacity: Callable[[Command], float]
    ) -> None:
        """`capacity` gives the greatest count that the command's place holds."""
        self._host, self._settings, self._capacity = host, settings, capacity
        self._last_beat = 0

    def due(self) -> list[Command]:
        """The heartbeat is last, so that a beat vouches for a complete and current set."""
        link = self._settings
        if (setpoints := self._host.setpoints(link.writes)) is None:
            return self.expiry()
        (values, left_s), beats = setpoints, self._watchdog("heartbeat")
        seconds = max(math.ceil(left_s), 0)
        return [
            *(Command(name, s, s.counts(values[name])) for name, s in link.writes.items()),
            *(left._replace(counts=min(seconds, self._largest(left))) for left in self.expiry()),
            *(beat._replace(counts=self._last_beat % self._largest(beat) + 1) for beat in beats),
        ]

    def expiry(self) -> list[Command]:
        return self._watchdog("seconds_left")

    def is_beat(self, command: Command) -> bool:
        return command.name in self._settings.watchdog("heartbeat")

    def note_written(self, command: Command) -> None:
        """Only a written beat counts, or a bit that skips every other one would never toggle."""
        if self.is_beat(command):
            self._last_beat = int(command.counts)

    def _watchdog(self, role: str) -> list[Command]:
        return [Command(*pair, 0) for pair in self._settings.watchdog(role).items()]

    def _largest(self, command: Command) -> int:
        return int(min(self._settings.largest_count, self._capacity(command)))
