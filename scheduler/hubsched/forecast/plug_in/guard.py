"""A user's code runs in one thread of its own, so that a caller can give up waiting for it."""

import math
import threading
import time
import traceback
import weakref
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar

_Result = TypeVar("_Result")
_POLL_S = 0.05
_MOST_LETTERS = 200


class FailedError(Exception):
    """Its text continues "The forecaster"."""


class NotCalledError(FailedError):
    pass


@dataclass(eq=False)
class _Call:
    function: Callable[[], Any]
    outcome: Future[Any]
    began_s: float = math.inf


class Guard:
    """No thread can be ended from outside, so every call fails until an overdue one returns."""

    def __init__(self, limit_s: float) -> None:
        self._limit_s, self._calls = limit_s, SimpleQueue[_Call | None]()
        self._running: list[_Call] = []
        self._thread = threading.Thread(
            target=_work, args=(self._calls, self._running), name="forecaster", daemon=True
        )
        self._thread.start()
        weakref.finalize(self, self._calls.put, None)

    def call(self, function: Callable[[], _Result], is_cancelled: Callable[[], bool]) -> _Result:
        self._require_free(None)
        outcome = Future[_Result]()
        self._calls.put(call := _Call(function, outcome))
        try:
            # Short waits also let Ctrl-C through on Windows.
            while not wait([outcome], _POLL_S).done:
                self._require_free(call)
                if is_cancelled():
                    raise NotCalledError("was not waited for")
        finally:
            outcome.cancel()
        return outcome.result()

    def _require_free(self, own: _Call | None) -> None:
        for call in self._running[:]:
            if not call.outcome.done() and time.monotonic() - call.began_s > self._limit_s:
                text = f"did not answer within {self._limit_s:g} s"
                if call is own:
                    raise FailedError(text)
                raise NotCalledError(f"{text}, and that call has still not returned")


def _work(calls: "SimpleQueue[_Call | None]", running: list[_Call]) -> None:
    while call := calls.get():
        if call.outcome.set_running_or_notify_cancel():
            call.began_s = time.monotonic()
            running.append(call)
            _finish(call)
            running.clear()
        # A call would otherwise keep its guard, and so this thread, alive.
        del call


def _finish(call: _Call) -> None:
    try:
        call.outcome.set_result(call.function())
    except FailedError as error:
        call.outcome.set_exception(FailedError(str(error)))
    except BaseException as error:
        call.outcome.set_exception(FailedError(raised_text(error)))


def raised_text(error: BaseException) -> str:
    """Name the error, and the outermost line of the user's code on its way."""
    try:
        message = " ".join(str(error).split())[:_MOST_LETTERS]
    except Exception:
        message = ""
    # A lone surrogate could not be written to a log or a page.
    message = message.encode(errors="replace").decode().removesuffix(".")
    text = f"raised {type(error).__name__}{': ' * bool(message)}{message}"
    for frame, line in traceback.walk_tb(error.__traceback__):
        if not str(frame.f_globals.get("__name__")).startswith(("hubsched.", "importlib")):
            return f"{text} ({Path(frame.f_code.co_filename).name}, line {line})"
    return text
