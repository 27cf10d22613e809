"""A driver speaks one protocol to a device that is polled."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

from .field import Command, Contact
from .link import LinkError


class DisconnectedError(LinkError):
    """The device does not answer."""


class RefusedWriteError(LinkError):
    """The device answers, and does not take a value."""


class Driver(Contact):
    """Every method may raise DisconnectedError."""

    def __init__(self) -> None:
        self.is_guest = False
        """A guest is `probe`, which may run beside the daemon."""
        self.is_stopped: Callable[[], bool] = lambda: False

    @abstractmethod
    def open(self) -> None: ...

    @abstractmethod
    def close(self) -> None:
        """It never raises, and `open` may follow."""

    @abstractmethod
    def encoded(self, command: Command) -> Any:
        """Raise OverflowError with the name of the type if the value does not fit it."""

    @abstractmethod
    def write(self, command: Command, encoded: Any) -> None:
        """A refusal raises RefusedWriteError."""

    def capacity(self, command: Command) -> float:
        """Return the greatest count that the command's place holds. A bit holds two."""
        return math.inf

    def obstacle(self, command: Command) -> str | None:
        try:
            self.encoded(command)
        except OverflowError as error:
            return misfit(command, error)
        return None

    def _end_poll_if_stopped(self) -> None:
        """A long poll must not use up the time in which a stop releases its commands."""
        if self.is_stopped():
            raise LinkError("the link has stopped.")


def misfit(command: Command, error: OverflowError) -> str:
    scale = command.signal.scale
    value = command.counts * scale + command.signal.offset
    return f"{value:g} does not fit {error} at a scale of {scale:g}"
