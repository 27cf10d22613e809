"""The solver's process. It answers one request after another, and keeps nothing between them."""

import os
import signal
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection

from hubsched_model.errors import SolveError

from ..rolling.cycle import Cycle


def main(connection: Connection) -> None:
    connection.send(("ready", None))
    while True:
        site, limits, state, series, previous = connection.recv()
        cycle = Cycle(site, limits, previous, found=lambda plan: connection.send(("found", plan)))
        try:
            connection.send(("done", cycle.plan(state, series)))
        except SolveError as error:
            connection.send(("failed", str(error)))
        except Exception as error:
            connection.send(("failed", f"internal error {error!r}"))


def _end_with_daemon() -> None:
    """Standard input closes when the daemon dies, even by SIGKILL in the middle of a solve."""
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    threading.Thread(target=_end_with_daemon, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        main(Connection(int(sys.argv[1])))
