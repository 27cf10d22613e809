"""Links share what exists only once, such as a port or a device's one connection."""

import threading
from collections import Counter
from collections.abc import Callable, Hashable
from typing import Generic, Protocol, TypeVar


class _Closable(Protocol):
    def close(self) -> None: ...


_Shared = TypeVar("_Shared", bound=_Closable)


class Pool(Generic[_Shared]):
    """The first user of a key makes the thing, and the last one closes it."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), Counter[Hashable]()
        self._open: dict[Hashable, _Shared] = {}

    def take(self, key: Hashable, make: Callable[[], _Shared]) -> _Shared:
        with self._lock:
            if key not in self._open:
                self._open[key] = make()
            self._users[key] += 1
            return self._open[key]

    def give_back(self, key: Hashable) -> None:
        with self._lock:
            self._users[key] -= 1
            if not self._users[key]:
                del self._users[key]
                self._open.pop(key).close()
