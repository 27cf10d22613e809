"""The link relinquishes every slot that it has written and no longer stands for."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

from ..device import DeviceLink
from ..driver import RefusedWriteError
from ..field import Command
from ..host import Host
from .driver import BacnetDriver
from .keys import BacnetKeys, Point
from .slots import HeldSlots, parts, still_held


class BacnetLink(DeviceLink):
    _device: BacnetKeys
    _driver: BacnetDriver

    def __init__(self, host: Host, name: str, device: BacnetKeys) -> None:
        super().__init__(host, name, device)
        self._held, self._claims = HeldSlots(host), device.priority_claims(host)
        self._watchdogs = [o for o in (device.heartbeat_object, device.seconds_left_object) if o]
        self._has_begun = False
        self._valid_until: datetime | None = None
        self._expiries: dict[str, datetime | None] = {}

    def _command(self) -> list[str]:
        # This comes first, so that no slot is recorded at a device that has never answered.
        problems = list(self._doubts()) if self._claims else []
        if self._stopped.is_set():
            return []
        if not self._has_begun:
            self._held.add(self._claims | self._slots_of_earlier_formats())
            self._host.remember(self._earlier_key, None)
            self._has_begun = True
        setpoints = self._host.setpoints(self._device.write) if self._claims else None
        due = self._slots_to_free(self._claims if setpoints is None else set())
        problems += filter(None, [still_held(self._relinquish(due, self._stopped.is_set))])
        if setpoints is not None:
            self._valid_until = self._host.now() + timedelta(seconds=setpoints[1])
            try:
                super()._command()
            except RefusedWriteError:
                # The values that could not be replaced must not stand for ever.
                self._relinquish(self._slots_to_free(self._expired()), self._stopped.is_set)
                raise
        return problems

    def _doubts(self) -> Iterator[str]:
        """An operator may overrule a setpoint, but a frozen heartbeat ends all control."""
        for object_id in self._watchdogs:
            yield from self._driver.overruling(Point(object=object_id))
        for name, point in self._device.write.items():
            if not self._stopped.is_set():
                yield from (f"{name}: {text}" for text in self._driver.lack_of_priorities(point))

    @property
    def _earlier_key(self) -> str:
        return f"claims of {self._name} at {self._device.peer}"

    def _slots_of_earlier_formats(self) -> set[str]:
        """Older state folders name the setpoints' slots by link, and not the watchdogs'."""
        slots = set(self._host.recall(self._earlier_key) or ())
        priorities = {parts(slot)[2] for slot in slots}
        return slots | {f"{self._device.peer} {o} {p}" for o in self._watchdogs for p in priorities}

    def _write(self, command: Command, encoded: Any) -> None:
        slot = self._device.slot(command.signal.object)
        self._held.add([slot])
        super()._write(command, encoded)
        self._expiries[slot] = self._valid_until

    def _expired(self) -> set[str]:
        now = self._host.now()
        return {slot for slot in self._claims if (self._expiries.get(slot) or now) <= now}

    def _slots_to_free(self, own: set[str]) -> set[str]:
        """Return the held slots that are among `own`, or that no link claims."""
        return self._held.at(self._device.peer) - (self._host.claims - own)

    def _relinquish(self, slots: set[str], must_end: Callable[[], bool]) -> set[str]:
        """Return those that remain. The seconds left are 0 from the first to the last."""
        left_object, remaining = self._device.seconds_left_object, set(slots)
        if left_object and self._device.slot(left_object) in slots & self._claims:
            with suppress(RefusedWriteError):
                self._expire()
        for slot in sorted(slots, key=lambda slot: (parts(slot)[1] == left_object, slot)):
            if not must_end() and self._driver.relinquish(*parts(slot)[1:]):
                remaining.remove(slot)
                if not self._is_given_up:
                    self._held.discard([slot])
        return remaining

    def _slots_to_hand_back(self) -> set[str]:
        is_last = self._device.relinquish_on_stop and not self._is_replaced
        return self._slots_to_free(self._claims if is_last else set())

    def _hand_back(self) -> None:
        if not self._is_given_up and (slots := self._slots_to_hand_back()):
            with self._connected():
                self._relinquish(slots, lambda: self._is_given_up)

    def unreleased(self) -> str | None:
        return still_held(self._slots_to_hand_back()) or None
