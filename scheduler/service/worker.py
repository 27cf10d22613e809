"""The solver's process. It answers one request after another, and keeps its compiled models."""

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
    cycle = None
    while True:
        site, limits, state, series, spans, previous = connection.recv()
        if cycle is None or (cycle.site, cycle.limits) != (site, limits):
            cycle = Cycle(site, limits, found=lambda plan: connection.send(("found", plan)))
        cycle.begin_from(previous)
        try:
            connection.send(("done", cycle.plan(state, series, spans)))
        except Exception as error:
            # Nothing of a failed solve is kept.
            cycle = None
            cause = str(error) if isinstance(error, SolveError) else f"internal error {error!r}"
            connection.send(("failed", cause))


def _end_with_daemon() -> None:
    """Standard input closes when the daemon dies, even by SIGKILL in the middle of a solve."""
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    threading.Thread(target=_end_with_daemon, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        main(Connection(int(sys.argv[1])))
