"""A clock tells how much time a design has left. Ctrl-C uses that time up."""

import math
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

from hubsched_model import Limits


@dataclass(frozen=True)
class Clock:
    deadline: float
    interrupted: threading.Event = field(default_factory=threading.Event)

    def __reduce__(self) -> tuple[type["Clock"], tuple[float]]:
        # Another process shares the monotonic time, and is ended on Ctrl-C.
        return Clock, (self.deadline,)

    @classmethod
    def allowing(cls, seconds: float) -> "Clock":
        return cls(time.monotonic() + seconds)

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.interrupted.is_set() else max(self.deadline - time.monotonic(), 0.0)

    def share(self, share: float) -> "Clock":
        return self.within(share * self.seconds_left)

    def within(self, seconds: float) -> "Clock":
        return replace(self, deadline=min(self.deadline, time.monotonic() + seconds))

    def capped(self, limits: Limits) -> Limits:
        seconds = min(limits.seconds, self.seconds_left)
        return replace(limits, seconds=seconds, is_cancelled=self.interrupted.is_set)


UNLIMITED = Clock(math.inf)


@contextmanager
def stopping_on_ctrl_c(clock: Clock) -> Iterator[None]:
    """The first Ctrl-C runs the clock out, and a second interrupts as usual.

    A program that has its own handler keeps it.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def run_out(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        clock.interrupted.set()
        # Unbuffered, since the signal may have come in the middle of a print.
        with suppress(OSError):
            os.write(2, b"Stopping with the best plant so far. Another Ctrl-C abandons it.\n")

    signal.signal(signal.SIGINT, run_out)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
