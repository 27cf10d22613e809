"""The solver's process. It answers one request after another, and keeps its compiled models."""

import signal
import sys
from contextlib import suppress
from multiprocessing.connection import Connection

from hubsched_model import SolveError

from ...child import end_with_parent
from ...rolling.cycle import Cycle


def main(connection: Connection) -> None:
    connection.send(("ready", None))
    cycle = None
    while True:
        site, limits, task, earlier = connection.recv()
        if cycle is None or (cycle.site, cycle.limits) != (site, limits):
            cycle = Cycle(site, limits, found=lambda plan: connection.send(("found", plan)))
        cycle.begin_from(*earlier)
        try:
            connection.send(("done", cycle.plan(task)))
        except Exception as error:
            # Nothing of a failed solve is kept.
            cycle = None
            cause = str(error) if isinstance(error, SolveError) else f"internal error {error!r}"
            connection.send(("failed", cause))


if __name__ == "__main__":
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    end_with_parent()
    with suppress(EOFError, ConnectionError):
        main(Connection(int(sys.argv[1])))
