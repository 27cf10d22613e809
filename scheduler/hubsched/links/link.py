"""Every link has settings, a thread, a back-off, and an alarm while it fails."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Annotated, ClassVar

from ..logs import failure
from ..parsing import InputError, RefusedError, Section, fields as f
from .host import Host, Place

Port = Annotated[int, f.whole(1, 65535)]
Problem = tuple[tuple[str, ...], str, str]
"""A problem holds the keys at fault, what is wrong, and the remedy."""
_SHOWN_LETTERS = 700


class LinkError(Exception):
    """Its message must hold no secret."""

    retry_after_s = 0.0


class LinkSettings(Section):
    key: ClassVar[str]
    """This key under `service` holds links by name, or one link if `is_single`."""
    is_single: ClassVar[bool] = False
    reaches_plant: ClassVar[bool] = True
    """The failure of a link that reaches the plant is a critical alarm."""
    loggers: ClassVar[tuple[str, ...]] = ()
    """These loggers are silenced, since they repeat failures and may show a secret."""

    def link(self, host: Host, name: str) -> "Link":
        """Connect nothing yet. Raise InputError if a secret or a certificate cannot be read."""
        raise NotImplementedError

    def problems(self) -> Iterable[Problem]:
        """Check the link's keys. The site file checks the names and units of its signals."""
        return ()

    def claims(self, place: Place) -> set[str]:
        """Name what the link leaves standing at the other side, and must withdraw in the end."""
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
        self._is_replaced, self._is_given_up, self._retry_s = False, False, 0.0
        self.has_tried = threading.Event()

    @abstractmethod
    def _turn(self) -> float:
        """Do the link's work once, and return the seconds until the next turn."""

    def _close(self) -> None:  # noqa: B027
        """Let go of any connection."""

    def setpoints_changed(self) -> None:  # noqa: B027
        """Send the new setpoints, if this link sends any."""

    def unreleased(self) -> str | None:
        """Name the commands that this stopped link should release, and that are still in force."""
        return None

    def start(self) -> None:
        self._thread.start()

    def stop(self, *, is_replaced: bool) -> None:
        self._is_replaced = is_replaced
        self._stopped.set()
        self._woken.set()

    def join(self, timeout_s: float, releasing_s: float) -> None:
        """Wait for the link's end, and up to `releasing_s` while it has commands to release."""
        if self._thread.is_alive():
            self._thread.join(releasing_s if self.unreleased() else timeout_s)
        self._is_given_up = True
        self._host.trouble(self._kind, self._name, None)

    def _report(self, problem: Exception | str | None) -> None:
        """Raise the link's alarm. None clears it, and ends the back-off."""
        if not problem:
            self._retry_s = 0.0
        if not self._stopped.is_set():
            text = f"{self._name}: {problem}"[:_SHOWN_LETTERS] if problem else None
            self._host.trouble(self._kind, self._name, text)

    def _renew_claims(self, peer: str, claims: set[str], withdraw: Callable[[str], None]) -> None:
        """Withdraw what this link has ever claimed at `peer`, if no link claims it now."""
        key = f"claims of {self._name} at {peer}"
        held = claims.union(self._host.recall(key) or ())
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
                wait_s = max(
                    self._retry_s, error.retry_after_s if isinstance(error, LinkError) else 0
                )
            self.has_tried.set()
            if not self._stopped.is_set():
                self._woken.wait(wait_s)
        self._close()
