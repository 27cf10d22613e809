"""What all links share: a thread on the monotonic clock, back-off, and an alarm while failing."""

import threading
from abc import ABC, abstractmethod

from ...inputs.faults import InputError
from ..controller import Controller
from ..logs import failure

_SHOWN_LETTERS = 500


class LinkError(Exception):
    """Says what failed, in words that hold no secret."""


class Link(ABC):
    first_retry_s, longest_retry_s = 1.0, 10.0

    def __init__(self, controller: Controller, kind: str, name: str) -> None:
        self._controller, self._kind, self._name = controller, kind, name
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
        self._controller.trouble(self._kind, self._name, None)

    def _report(self, problem: Exception | str | None) -> None:
        """None: the link works, which also ends its back-off."""
        if not problem:
            self._retry_s = 0.0
        if not self._stopped.is_set():
            text = f"{self._name}: {problem}"[:_SHOWN_LETTERS] if problem else None
            self._controller.trouble(self._kind, self._name, text)

    def _run(self) -> None:
        while not self._stopped.is_set():
            self._woken.clear()
            try:
                wait_s = self._turn()
            except Exception as error:
                if not isinstance(error, LinkError | InputError):
                    failure("link failed", link=self._name)
                self._report(error if isinstance(error, LinkError | InputError) else "see the log.")
                wait_s = self._retry_s = min(
                    2 * self._retry_s or self.first_retry_s, self.longest_retry_s
                )
            self.has_tried.set()
            if not self._stopped.is_set():
                self._woken.wait(wait_s)
        self._close()
