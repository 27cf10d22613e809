"""What all links share: settings, a thread, back-off, and an alarm while failing."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Annotated, ClassVar

from ..logs import failure
from ..parsing import InputError, RefusedError, Section, fields as f
from .host import Host, Place

Port = Annotated[int, f.whole(1, 65535)]
Problem = tuple[tuple[str, ...], str, str]
"""The keys at fault, what is wrong, and the remedy."""
_SHOWN_LETTERS = 700


class LinkError(Exception):
    """Says what failed, in words that hold no secret."""

    wait_s = 0.0
    """For how long the other side asks to be left alone."""


class LinkSettings(Section):
    key: ClassVar[str]
    """Under `service`. It holds links by name, or with `is_single` one link."""
    is_single: ClassVar[bool] = False
    reaches_plant: ClassVar[bool] = True
    """Then its failure is a critical alarm of the kind `key`."""
    loggers: ClassVar[tuple[str, ...]] = ()
    """Of its library. They are silenced, since they repeat failures and may show a secret."""

    def link(self, host: Host, name: str) -> "Link":
        """It connects nothing yet. InputError if a secret or a certificate cannot be read."""
        raise NotImplementedError

    def problems(self) -> Iterable[Problem]:
        """Among its own keys. The site file checks the names and units of its signals."""
        return ()

    def claims(self, place: Place) -> set[str]:
        """What it leaves standing at the other side, and must withdraw when that is over."""
        return set()


def require_together(settings: LinkSettings, *pairs: tuple[str, str]) -> None:
    """The first key of each pair needs the second."""
    for key, needed in pairs:
        is_given = key in settings.model_fields_set and getattr(settings, key)
        if is_given and not getattr(settings, needed):
            raise RefusedError(f"has {key} without {needed}", f"Set {needed}, or remove {key}.")


class Link(ABC):
    first_retry_s, longest_retry_s = 1.0, 10.0

    def __init__(self, host: Host, kind: str, name: str) -> None:
        self._host, self._kind, self._name = host, kind, name
        self._woken, self._stopped = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"{kind} {name}", daemon=True)
        self._is_replaced, self._retry_s = False, 0.0
        self.has_tried = threading.Event()

    @abstractmethod
    def _turn(self) -> float:
        """Do the link's work once, and return the seconds until the next turn."""

    def _close(self) -> None:  # noqa: B027
        """Let go of any connection."""

    def setpoints_changed(self) -> None:  # noqa: B027
        """For the links that send them."""

    def start(self) -> None:
        self._thread.start()

    def stop(self, *, is_replaced: bool) -> None:
        self._is_replaced = is_replaced
        self._stopped.set()
        self._woken.set()

    def join(self, timeout_s: float) -> None:
        if self._thread.is_alive():
            self._thread.join(timeout_s)
        self._host.trouble(self._kind, self._name, None)

    def _report(self, problem: Exception | str | None) -> None:
        """None: the link works, which also ends its back-off."""
        if not problem:
            self._retry_s = 0.0
        if not self._stopped.is_set():
            text = f"{self._name}: {problem}"[:_SHOWN_LETTERS] if problem else None
            self._host.trouble(self._kind, self._name, text)

    def _settle_claims(self, peer: str, own: set[str], withdraw: Callable[[str], None]) -> None:
        """Withdraws what this link has ever claimed at `peer`, if no link claims it now."""
        key = f"claims of {self._name} at {peer}"
        held = own.union(self._host.recall(key) or ())
        self._host.remember(key, sorted(held))
        for claim in sorted(held - self._host.claims):
            withdraw(claim)
        self._host.remember(key, sorted(held & self._host.claims))

    def _run(self) -> None:
        while not self._stopped.is_set():
            self._woken.clear()
            try:
                wait_s = self._turn()
            except Exception as error:
                if not isinstance(error, LinkError | InputError):
                    failure("link failed", link=self._name)
                self._report(error if isinstance(error, LinkError | InputError) else "see the log.")
                self._retry_s = min(2 * self._retry_s or self.first_retry_s, self.longest_retry_s)
                wait_s = max(self._retry_s, error.wait_s if isinstance(error, LinkError) else 0)
            self.has_tried.set()
            if not self._stopped.is_set():
                self._woken.wait(wait_s)
        self._close()
