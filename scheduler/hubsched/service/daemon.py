"""The daemon starts its parts, watches them, reloads on SIGHUP, and stops them in order."""

import logging
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

from ..forecast.plug_in.protocol import Forecaster
from ..inputs import SiteSource, SolverOptions
from ..logs import event, failure
from ..parsing import InputError
from .alarms import Alarm, alarms
from .clock import Clock, SystemClock
from .controller import Controller
from .evidence.bookkeeper import Bookkeeper
from .link_group import Links
from .override_checks import require_machines_kept
from .planning.bid_desk import BidDesk
from .planning.own_forecast import WAITS_AN_ATTEMPT
from .planning.planner import Planner
from .planning.solver import Solver
from .planning.timer import SCHEDULE, Timer
from .record.database import connect, locked, reading
from .record.store import Store
from .setup import Setup, load_setup
from .snapshot import Snapshot
from .systemd import notify
from .web.access import Access, find_token, listening_socket, parse_listen
from .web.app import build_app
from .web.metrics import Metrics
from .web.server import WebServer, is_loopback, url_of

_TICK_S, _TICKS_A_CHECK = 0.05, 10
_RETRY, _RETRY_S = "retry", 60.0
_STUCK_AFTER_S = 90.0
"""A cycle is stuck once it has run this long beyond the deadlines of its two attempts."""
_STOPS = {
    getattr(signal, name) for name in ("SIGTERM", "SIGINT", "SIGBREAK") if hasattr(signal, name)
}
_RELOADS = {getattr(signal, name) for name in ("SIGHUP",) if hasattr(signal, name)}
"""Only Windows has SIGBREAK, and it lacks SIGHUP."""


def serve(
    site: SiteSource,
    folder: Path,
    data: Sequence[Path],
    listen: str,
    solving: SolverOptions,
    stop: threading.Event,
    forecaster: Forecaster | None = None,
) -> None:
    load = partial(load_setup, site, solving, forecaster)
    with ExitStack() as stack:
        Daemon(stack, load, folder, data, listen, SystemClock(), stop).run()


class Daemon:
    def __init__(
        self,
        stack: ExitStack,
        load: Callable[[], Setup],
        folder: Path,
        data: Sequence[Path],
        listen: str,
        clock: Clock,
        stop: threading.Event,
    ) -> None:
        """Whatever is opened here is closed by `stack`, in the reverse order."""
        setup, address = load(), parse_listen(listen)
        self._load, self._data, self._stop = load, data, stop
        self._signals: set[int] = set()
        self._alarms: dict[tuple[str, str], Alarm] = {}
        self._has_cycled = False
        stack.enter_context(self._catching_signals())
        stack.enter_context(locked(folder))
        listener = stack.enter_context(listening_socket(*address))
        store = Store(stack.enter_context(closing(connect(folder, writing=True))))
        self._timer = Timer(clock, lambda: self.controller.setup.cycles, self._cycle)
        with reading(folder):
            self.controller: Controller = Controller(setup, store, clock, self._timer.request)
        self._links = Links(self.controller, setup, data)
        self._links.read_files(is_strict=not self.controller.snapshot().timelines)
        token, token_place = find_token(folder)

        stack.callback(self.controller.save)
        solver = stack.enter_context(closing(Solver()))
        self._planner = Planner(self.controller, solver, stop.is_set)
        self._metrics = Metrics(self.controller)
        access = Access(token, is_loopback(listener))
        self._web = WebServer(build_app(self.controller, access, self._metrics, folder), listener)
        self._bookkeeper = Bookkeeper(self.controller, folder)
        self._bid_desk = BidDesk(self.controller)
        stack.callback(self._web.stop)
        stack.callback(self._bid_desk.stop)
        stack.callback(self._bookkeeper.stop)
        stack.callback(self._stop_links)
        stack.callback(self._timer.stop)
        stack.callback(solver.abort)
        stack.callback(stop.set)
        event("listening", url=url_of(listener), token_in=token_place, **_described(setup))

    @property
    def is_idle(self) -> bool:
        return self._timer.is_idle and self._bid_desk.is_idle

    def run(self) -> None:
        self._links.start()
        self._timer.start()
        self._bookkeeper.start()
        self._bid_desk.start()
        sent, is_ready, ticks = None, False, 0
        # On Windows, a signal is handled only once a wait has ended, so each wait is short.
        while not self._signals & _STOPS and not self._stop.wait(_TICK_S):
            if self._signals & _RELOADS:
                self._signals -= _RELOADS
                self._reload()
                sent = None
            snapshot, ticks = self.controller.snapshot(), ticks + 1
            setpoints = snapshot.setpoints
            current = [setpoints and (setpoints.record.number, setpoints.time, setpoints.values)]
            if current != sent:
                sent = current
                self._links.setpoints_changed()
            if self._has_cycled and not is_ready:
                is_ready = True
                notify("READY=1")
                event("ready")
            if ticks % _TICKS_A_CHECK == 0:
                self._check(snapshot)
        notify("STOPPING=1")
        event("stopping")

    def _stop_links(self) -> None:
        if unreleased := self._links.stop():
            raise OSError(" ".join(["Commands may still be in force.", *unreleased]))

    def _cycle(self, triggers: list[str]) -> None:
        try:
            record = self._planner.cycle(triggers)
        except Exception:
            failure("cycle failed", triggers=triggers)
            self.controller.trouble("cycle", "", "The last cycle failed; see the log.")
            record = None
        if record:
            self._metrics.count(record)
        has_solved = record and record.chosen.source in ("optimal", "incumbent")
        if not has_solved and _RETRY not in triggers:
            self._timer.request(_RETRY, _RETRY_S)
        if SCHEDULE in triggers:
            self.controller.age(self.controller.setup.cycles.length)
        self._has_cycled = True

    def _check(self, snapshot: Snapshot) -> None:
        standing = {(alarm.kind, alarm.subject): alarm for alarm in alarms(snapshot)}
        for kind, subject in standing.keys() - self._alarms.keys():
            alarm = standing[kind, subject]
            level = logging.ERROR if alarm.severity == "critical" else logging.WARNING
            event("alarm", level, kind=kind, subject=subject, text=alarm.text)
        for kind, subject in self._alarms.keys() - standing.keys():
            event("alarm cleared", kind=kind, subject=subject)
        self._alarms = standing
        if not self._web.is_alive:
            raise OSError("The HTTP server has stopped.")
        busy_s = time.monotonic() - (self._timer.busy_since_s or time.monotonic())
        attempt_s = snapshot.setup.deadline_s + WAITS_AN_ATTEMPT * snapshot.setup.forecast_limit_s
        if busy_s < 2 * attempt_s + _STUCK_AFTER_S:
            notify("WATCHDOG=1")

    def _reload(self) -> None:
        try:
            setup = self._load()
            require_machines_kept(self.controller.snapshot(), setup)
            links = Links(self.controller, setup, self._data)
        except Exception as error:
            cause = str(error) if isinstance(error, InputError) else repr(error)
            event("reload refused", logging.ERROR, cause=cause)
            text = f"The site file was not reloaded, and the old one stays in use. {cause}"
            self.controller.trouble("reload", "", text)
            return
        self._links.stop(successor=links)
        self._links = links
        self.controller.reload(setup)
        self.controller.trouble("reload", "", None)
        links.read_files(is_strict=False)
        links.start()
        event("reloaded", **_described(setup))

    @contextmanager
    def _catching_signals(self) -> Iterator[None]:
        is_main = threading.current_thread() is threading.main_thread()
        numbers = _STOPS | _RELOADS if is_main else ()
        before = {n: signal.signal(n, lambda number, _: self._signals.add(number)) for n in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)


def _described(setup: Setup) -> dict[str, object]:
    name, notes = setup.site_file.document.name, [*setup.notes, *setup.position_notes]
    return {"site": name, "control": setup.service.control, "notes": notes}
