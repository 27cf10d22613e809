"""Injure a running daemon in six ways, and count what a user could lose.

The daemon controls a small plant in steps of two seconds, through Mosquitto and a Modbus server on
loopback, with prices from a web feed. All the while, measurements, series and overrides are
written to it, and its setpoints are read. Needs the `test` extra and Mosquitto.
"""

import argparse
import math
import random
import resource
import shutil
import signal
import sqlite3
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

import httpx
import psutil

from hubsched.service.record.database import FILE_NAME
from hubsched.service.record.store import Store

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
import live
from needs import program
from sites import Workshop, live_site

STEP_S, FAULT_S = 2, 30
SLOT_ZERO_S = (int(time.time()) // STEP_S + 100_000) * STEP_S
"""Each written series value gets a step of its own, from here on, where no feed overwrites it."""


def stamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat()


class Bench:
    def __init__(self, stack: ExitStack, folder: Path) -> None:
        self.state, self.counts = folder / "state", Counter[str]()
        self.acknowledged: dict[str, set[int]] = {
            "measurements": set(),
            "series": set(),
            "overrides": set(),
        }
        self.up_since_s = math.inf
        self.is_broker_up, self.alarm_kinds = True, set[str]()
        self.broker = live.Broker(program("mosquitto"), folder).start()
        self.listener, self.plc = live.Subscriber(self.broker), live.Plc().start()
        self.feed = live.FeedServer("")
        plc = {"host": live.HOST, "port": self.plc.port, "every": "1s", "heartbeat_address": 1}
        plc |= {"seconds_left_address": 2, "write": {"engine.input_kw": {"address": 0}}}
        values = live_site(
            f"{STEP_S}s",
            steps=24,
            control=True,
            deadline="3s",
            feeds={"prices": {"url": self.feed.url, "every": "2s", "timeout": "1s"}},
            mqtt={"host": live.HOST, "port": self.broker.port, "prefix": "hub"},
            modbus={"plc": plc},
        )
        site, listen = Workshop(folder).site(values), f"{live.HOST}:{live.free_port()}"
        self.daemon = live.Daemon("serve", site, "--state", self.state, listen=listen)
        self._url, self._ended = f"http://{listen}/api/v1", threading.Event()
        for thing in (self.broker, self.listener, self.plc, self.feed, self.daemon):
            stack.callback(thing.stop)
        for work in (self._write, self._read_setpoints, self._watch_field):
            thread = threading.Thread(target=work)
            thread.start()
            stack.callback(thread.join)
        stack.callback(self._ended.set)

    def _client(self) -> httpx.Client:
        return httpx.Client(base_url=self._url, headers={"Authorization": f"Bearer {live.TOKEN}"})

    def _write(self) -> None:
        with self._client() as web:
            numbers = count(1)
            while not self._ended.wait(0.01):
                number = next(numbers)
                route, message = "measurements", {"values": {"grid.import_kw": number}}
                if number % 100 == 0:
                    route, message = "overrides", {"machine": "engine", "kind": "must_run"}
                    message |= {"start": stamp(SLOT_ZERO_S), "note": str(number)}
                elif number % 10 == 0:
                    route = "series"
                    message = {"time": [stamp(SLOT_ZERO_S + number * STEP_S)], "buy": [number]}
                with suppress(httpx.TransportError):
                    if web.post(route, json=message).is_success:
                        self.acknowledged[route].add(number)
                        self.counts["acknowledged"] += 1

    def _read_setpoints(self) -> None:
        """Twenty times a second, they must be there and must not have expired."""
        with self._client() as web:
            while not self._ended.wait(0.05):
                now_s = time.time()
                # Ten steps of prices, which change often enough to start and stop the engine.
                firsts_s = range(int(now_s) // STEP_S * STEP_S, int(now_s) + 10 * STEP_S, STEP_S)
                rows = (
                    f"{stamp(first_s)},{0.3 if first_s % 14 < 8 else 0.01}\n"
                    for first_s in firsts_s
                )
                self.feed.body = "time,buy\n" + "".join(rows)
                try:
                    answer = web.get("setpoints")
                    is_valid = answer.is_success and answer.json()["valid_until"] > stamp(now_s)
                    self.alarm_kinds |= {alarm["kind"] for alarm in web.get("alarms").json()}
                except httpx.TransportError:
                    is_valid = False
                if self.up_since_s <= now_s:
                    self.counts["reads"] += 1
                    self.counts["invalid"] += not is_valid

    def _watch_field(self) -> None:
        """In each whole step, the PLC must get a heartbeat and the broker that step's setpoints."""
        beat = None
        while not self._ended.wait(STEP_S - (time.time() + 0.05) % STEP_S):
            first_s = round(time.time() / STEP_S - 1) * STEP_S
            last_beat, (beat, seconds_left) = beat, self.plc.holding(1, 2)
            is_heard = f'"time": "{stamp(first_s)}"' in (self.listener.last("hub/setpoints") or "")
            if self.up_since_s <= first_s:
                self.counts["steps"] += 1
                is_written = beat != last_beat and seconds_left > 0
                self.counts["invalid"] += not is_written or (self.is_broker_up and not is_heard)
            time.sleep(0.1)

    def start(self) -> None:
        self.daemon.start()
        self.up_since_s = time.time()

    def kill(self) -> None:
        self.up_since_s = math.inf
        self.daemon.stop(signal.SIGKILL)

    def examine_store(self) -> None:
        """A copy, so that the daemon has to recover from the kill by itself."""
        acknowledged = {route: set(numbers) for route, numbers in self.acknowledged.items()}
        with tempfile.TemporaryDirectory() as scratch:
            for file in self.state.glob(f"{FILE_NAME}*"):
                shutil.copy(file, scratch)
            with closing(sqlite3.connect(Path(scratch, FILE_NAME))) as connection:
                try:
                    is_whole = connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
                    found = _stored(connection) if any(acknowledged.values()) else acknowledged
                except sqlite3.DatabaseError:
                    is_whole, found = False, acknowledged
        self.counts["corrupt"] += not is_whole
        self.counts["lost"] += sum(len(acknowledged[route] - found[route]) for route in found)


def _stored(connection: sqlite3.Connection) -> dict[str, set[float]]:
    store, rows = Store(connection), connection.execute("SELECT value FROM measurements")
    return {
        "measurements": {value for (value,) in rows},
        "series": {value for line in store.timelines().values() for value in line.values},
        "overrides": {int(override.note) for override in store.overrides().values()},
    }


def sigkills(bench: Bench, kills: int, seed: int) -> None:
    """A quarter fall into the start-up, and the others into the two steps after it."""
    moments, start_up_s = random.Random(seed), 2.0
    for number in range(kills):
        if number % 4 == 0:
            bench.daemon.launch()
            time.sleep(moments.uniform(0, start_up_s))
        else:
            began_s = time.monotonic()
            bench.start()
            start_up_s = time.monotonic() - began_s
            time.sleep(moments.uniform(0, 2 * STEP_S))
        bench.kill()
        bench.examine_store()
        if number % 50 == 49:
            print(f"{number + 1} kills: {dict(bench.counts)}", file=sys.stderr, flush=True)


@contextmanager
def solver_gets(bench: Bench, number: signal.Signals) -> Iterator[None]:
    """Every solver process gets the signal, as soon as it appears."""
    is_over, parent = threading.Event(), psutil.Process(bench.daemon.process.pid)

    def send_to_solvers(sent: signal.Signals) -> None:
        for child in parent.children():
            with suppress(psutil.NoSuchProcess):
                # Until it has become the solver, the daemon is still waiting for it.
                if "hubsched.service.planning.worker" in child.cmdline():
                    child.send_signal(sent)

    def keep_sending() -> None:
        while not is_over.wait(0.05):
            send_to_solvers(number)

    thread = threading.Thread(target=keep_sending)
    thread.start()
    yield
    is_over.set()
    thread.join()
    send_to_solvers(signal.SIGCONT)


@contextmanager
def broker_outage(bench: Bench) -> Iterator[None]:
    bench.is_broker_up = False
    bench.broker.stop()
    yield
    bench.broker.start()
    live.eventually(lambda: not bench.daemon.alarms("mqtt"))
    time.sleep(STEP_S)
    bench.is_broker_up = True


@contextmanager
def dead_feed(bench: Bench) -> Iterator[None]:
    bench.feed.status = None
    yield
    bench.feed.status = 200


@contextmanager
def failing_disk(bench: Bench) -> Iterator[None]:
    """With a file size limit of zero, the kernel refuses every write to a file."""
    pid, limit = bench.daemon.process.pid, resource.RLIMIT_FSIZE
    before = resource.prlimit(pid, limit, (0, resource.RLIM_INFINITY))
    yield
    resource.prlimit(pid, limit, before)


FAULTS: dict[str, tuple[Callable, str]] = {
    "hung solver": (lambda bench: solver_gets(bench, signal.SIGSTOP), "fallback"),
    "crashed solver": (lambda bench: solver_gets(bench, signal.SIGKILL), "fallback"),
    "broker outage": (broker_outage, "mqtt"),
    "dead feed": (dead_feed, "stale_series"),
    "failing disk": (failing_disk, "store"),
}


def injure(bench: Bench, fault: Callable, alarm: str, seconds: float) -> None:
    """The fault must raise its alarm, and the daemon must recover from it by itself."""
    bench.start()
    bench.alarm_kinds = set()
    with fault(bench):
        time.sleep(seconds)
        live.eventually(lambda: alarm in bench.alarm_kinds)
    live.eventually(lambda: not bench.daemon.get("alarms"), seconds=120)
    time.sleep(2 * STEP_S)
    bench.kill()
    bench.examine_store()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=FAULT_S, help="of each other fault")
    parser.add_argument("--seed", type=int, default=0, help="for runs side by side")
    options = parser.parse_args()
    columns, harm = ("acknowledged", "lost", "corrupt", "steps", "reads", "invalid"), 0
    print(f"{'':16}" + "".join(f"{column:>13}" for column in columns))
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        bench = Bench(stack, Path(folder))
        others = FAULTS if options.seconds else {}
        for name, fault in {f"{options.kills} SIGKILLs": None, **others}.items():
            if fault:
                injure(bench, *fault, options.seconds)
            else:
                sigkills(bench, options.kills, options.seed)
            counts, bench.counts = bench.counts, Counter()
            print(f"{name:16}" + "".join(f"{counts[column]:13,}" for column in columns), flush=True)
            harm += counts["lost"] + counts["corrupt"] + counts["invalid"]
    sys.exit(harm > 0)


if __name__ == "__main__":
    main()
