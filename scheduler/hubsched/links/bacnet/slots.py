"""A value stays in its slot of a priority array until it is relinquished, so each is recorded.

A slot is named by its device, its object and its priority, with spaces between them.
"""

import threading
from collections.abc import Collection, Iterable

from ..host import Host

_KEY = "bacnet slots"
_LOCK = threading.Lock()


class HeldSlots:
    """These slots may hold a value of this daemon, or of one before it."""

    def __init__(self, host: Host) -> None:
        self._host = host

    def at(self, peer: str) -> set[str]:
        return {slot for slot in self._all() if parts(slot)[0] == peer}

    def beyond(self, peers: Collection[str]) -> set[str]:
        return {slot for slot in self._all() if parts(slot)[0] not in peers}

    def add(self, slots: Iterable[str]) -> None:
        with _LOCK:
            self._host.remember(_KEY, sorted(self._all().union(slots)))

    def discard(self, slots: Iterable[str]) -> None:
        with _LOCK:
            if slots := self._all().intersection(slots):
                self._host.remember(_KEY, sorted(self._all() - slots))

    def _all(self) -> set[str]:
        return set(self._host.recall(_KEY) or ())


def parts(slot: str) -> tuple[str, str, int]:
    peer, object_id, priority = slot.rsplit(" ", 2)
    return peer, object_id, int(priority)


def still_held(slots: Iterable[str]) -> str:
    """Say in sentences which slots were not relinquished. Without any, the text is empty."""
    objects: dict[tuple[str, int], list[str]] = {}
    for peer, object_id, priority in sorted(map(parts, slots)):
        objects.setdefault((peer, priority), []).append(object_id)
    return " ".join(
        f"Priority {priority} at {peer} was not relinquished for {', '.join(names)}."
        for (peer, priority), names in objects.items()
    )
