"""A child process runs one function for its parent, and never outlives it."""

import importlib
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any, cast

_READY = b"ready\n"
_CANCEL_POLL_S, _REQUEST_POLL_S = 0.1, 0.01

_to_parent: IO[bytes] | None = None


class ChildEndedError(OSError):
    """The child ended before it answered. It leaves a traceback if its function raised."""

    def __init__(self, status: int, trace: str, *, is_timeout: bool) -> None:
        ending = "killed at its deadline" if is_timeout else f"status {status}"
        super().__init__(f"{trace}({ending})")
        self.status, self.is_timeout = status, is_timeout


class Child:
    """One thread at a time may use a child, but any thread may kill it.

    The function is given by name, so that the parent need not import its module. The child gets
    none of the daemon's secrets, and the terminal's signals do not reach it. A child in the
    background has the lowest priority, and prints nothing.
    """

    def __init__(self, module: str, function: str, *, is_background: bool = False) -> None:
        # -P keeps files in the working folder from shadowing libraries.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as c; c.serve()", module, function],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL if is_background else None,
            env={key: text for key, text in os.environ.items() if not key.startswith("HUBSCHED_")},
            start_new_session=True,
            creationflags=_creation_flags(is_background),
        )
        if sys.platform != "win32" and is_background and hasattr(os, "setpriority"):
            os.setpriority(os.PRIO_PROCESS, self._process.pid, 19)
        self._requests = cast(IO[bytes], self._process.stdin)
        self._answers = cast(IO[bytes], self._process.stdout)
        self._startup = threading.Thread(target=self._read_until_ready, daemon=True)
        self._startup.start()

    def wait_until_started(self, timeout_s: float | None = None) -> None:
        self._startup.join(timeout_s)

    def call(
        self,
        *arguments: object,
        deadline_s: float = math.inf,
        is_cancelled: Callable[[], bool] = lambda: False,
        on_message: Callable[[Any], object] = lambda _: None,
    ) -> Any:
        """Return the function's result. A deadline or a cancellation kills the child."""
        request, end_s, trace = pickle.dumps(arguments), time.monotonic() + deadline_s, ""
        returned = threading.Event()

        def watch() -> None:
            # The kill also frees a write or a read that a hung child has blocked.
            while not returned.wait(min(_CANCEL_POLL_S, end_s - time.monotonic())):
                if is_cancelled() or time.monotonic() >= end_s:
                    return self.kill()

        threading.Thread(target=watch, daemon=True).start()
        try:
            with suppress(EOFError, OSError, pickle.UnpicklingError):
                self.wait_until_started()
                _write(self._requests, request)
                while True:
                    match pickle.load(self._answers):
                        case "result", result:
                            return result
                        case "message", message:
                            on_message(message)
                        case "error", text:
                            trace = text
        finally:
            returned.set()
        self.close()
        raise ChildEndedError(self._process.wait(), trace, is_timeout=time.monotonic() >= end_s)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        self.kill()
        self._process.wait()
        self.wait_until_started()
        self._answers.close()
        with suppress(OSError):
            self._requests.close()

    def _read_until_ready(self) -> None:
        # Whatever the interpreter printed while it started is skipped.
        for line in self._answers:
            if line.endswith(_READY):
                return


def _creation_flags(is_background: bool) -> int:
    """Windows takes flags in place of a session and a niceness."""
    if sys.platform == "win32":
        priority = subprocess.IDLE_PRIORITY_CLASS if is_background else 0
        return subprocess.CREATE_NEW_PROCESS_GROUP | priority
    return 0


def is_child() -> bool:
    return _to_parent is not None


def tell_parent(message: object) -> None:
    if _to_parent:
        _write(_to_parent, ("message", message))


def serve() -> None:
    """Answer the parent's calls. This is the child's main program."""
    global _to_parent
    # The pipes move to private descriptors, so that no library can print into them.
    from_parent, _to_parent = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    for descriptor in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    for name in {"SIGHUP", "SIGBREAK"}.intersection(dir(signal)):
        signal.signal(getattr(signal, name), signal.SIG_IGN)
    # A failed import is tried again at the first call, when the parent listens for its traceback.
    with suppress(Exception):
        importlib.import_module(sys.argv[1])
    requests = SimpleQueue[bytes]()

    def listen() -> None:
        # The pipe closes when the parent dies, even by SIGKILL in the middle of a solve.
        try:
            while True:
                _wait_for_request(from_parent)
                requests.put(pickle.load(from_parent))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    try:
        _to_parent.write(_READY)
        _to_parent.flush()
        while True:
            request = requests.get()
            function = getattr(importlib.import_module(sys.argv[1]), sys.argv[2])
            _write(_to_parent, ("result", function(*pickle.loads(request))))
    except BaseException:
        _write(_to_parent, ("error", traceback.format_exc()))
    finally:
        os._exit(1)


def _wait_for_request(pipe: IO[bytes]) -> None:
    """On Windows, a read that waits on standard input can hang another thread's import of SciPy.

    So the pipe is only looked at until it holds something. That raises once it is closed.
    """
    if sys.platform == "win32":
        import _winapi
        import msvcrt

        while not _winapi.PeekNamedPipe(msvcrt.get_osfhandle(pipe.fileno()))[0]:
            time.sleep(_REQUEST_POLL_S)


def _write(pipe: IO[bytes], value: object) -> None:
    pipe.write(pickle.dumps(value))
    pipe.flush()
