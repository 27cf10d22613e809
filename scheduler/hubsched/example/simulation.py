import math
import tempfile
import threading
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from hubsched_model import DAY, Series, whole_steps
from hubsched_model.carry import state_after
from hubsched_model.optimise import Operator
from hubsched_model.ports import ports

from ..control.simulated_plant import SimulatedPlant
from ..control.window import Window
from ..forecast.timeline import timelines_of
from ..inputs import SolverOptions, Time, load_inputs, span
from ..inputs.site_file.schema.service import Service
from ..logs import event
from ..parsing import Source, refusal
from ..service.clock import FastClock
from ..service.controller import Controller
from ..service.daemon import Daemon
from ..service.record.database import FILE_NAME
from ..service.setup import Setup, load_setup
from ..service.snapshot import Snapshot
from ..service.tracking import Measurement
from .files import EXAMPLE_START, write_example_plant

FORECAST_ERROR = 0.05
"""A demand forecast's error has this standard deviation, as a share of the demand."""
_ERROR_SPACING = timedelta(hours=6)
_INSTANT = timedelta(milliseconds=1)
_POLL_S = 0.005
_SAFE_KEYS = ("gap", "time_limit", "deadline", "settling_time", "tolerance", "retention", "max_age")
"""Other keys of `service` are left out, so that a new one cannot reach the plant."""


def simulate(
    site: Path | None,
    data: Sequence[Source],
    folder: Path | None,
    start: Time | None,
    speed: float,
    listen: str,
    solving: SolverOptions,
    stop: threading.Event,
) -> None:
    if not 1 <= speed < math.inf:
        raise refusal("--speed", f"is {speed:g}", "Use 1 or more: 3600 is an hour a second.")
    if folder and (folder / FILE_NAME).exists():
        raise refusal(folder, "holds a daemon's record", "A simulation needs a new folder.")
    if data and not site:
        raise refusal("--data", "needs a site file", "Name one, or leave both out for the example.")
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hubsched-")))
        if site is None:
            site, year = write_example_plant(scratch)
            data, start = [year], start or EXAMPLE_START
        inputs = load_inputs(site, data)
        actual = span(inputs.site_file, inputs.series, start, None, [])
        setup = _disconnected(load_setup(site, solving))
        if setup.steps.floor(actual.start) != actual.start:
            raise refusal(
                "--data", "has steps that begin off the site's clock", "Shift its stamps."
            )
        clock = FastClock(actual.start, speed)
        daemon = Daemon(stack, lambda: setup, folder or scratch, (), listen, clock, stop)
        plant = _Plant(daemon.controller, clock, actual, stop)
        plant.send_forecast(0)
        plant.start()
        daemon.run()
        stop.set()
        plant.join()
        if plant.error:
            raise plant.error


def _disconnected(setup: Setup) -> Setup:
    """A real site's file can be simulated, and must then not touch the real plant."""
    document = setup.site_file.document
    kept = {key: getattr(document.service, key) for key in _SAFE_KEYS}
    service = Service.model_construct(control=True, **kept)
    document = document.model_copy(update={"service": service})
    return replace(setup, site_file=replace(setup.site_file, document=document), is_simulated=True)


class _Plant(threading.Thread):
    """It follows the setpoints as a replay's plant does, and reports at the end of each step."""

    def __init__(
        self, controller: Controller, clock: FastClock, actual: Series, stop: threading.Event
    ) -> None:
        super().__init__(name="simulated plant", daemon=True)
        self._controller, self._clock, self._stopping = controller, clock, stop
        self._actual = actual
        self._setup, self._state = controller.setup, controller.setup.site_file.initial_state
        self._plant = SimulatedPlant(Operator(self._setup.site))
        self._day_steps = whole_steps(DAY, actual.step)
        self._forecast = _with_errors(actual, self._setup)
        self.error: Exception | None = None

    def send_forecast(self, first: int) -> None:
        part = self._forecast.part(first, self._setup.site_file.horizon_steps + self._day_steps)
        self._controller.receive(timelines_of([part], self._clock.now()))

    def run(self) -> None:
        try:
            for index in range(self._actual.steps):
                step = self._actual.part(index, 1)
                self._clock.run_until(step.start)
                self._wait(step.start)
                self._clock.run_until(step.end - _INSTANT)
                self._execute(step, self._wait(step.end - _INSTANT))
                if (index + 1) % self._day_steps == 0 and step.end < self._actual.end:
                    self.send_forecast(index + 1)
            event("the data have ended")
        except InterruptedError:
            pass
        except Exception as error:
            self.error = error
        self._stopping.set()

    def _wait(self, time: datetime) -> Snapshot:
        """Wait until the clock has come to `time`, and the cycle that is due by then has ended."""
        due = self._setup.cycles.floor(time)
        while True:
            left_s = (time - self._clock.now()).total_seconds() / self._clock.speed
            if self._stopping.wait(max(left_s, _POLL_S)):
                raise InterruptedError
            snapshot = self._controller.snapshot()
            if snapshot.now >= time and snapshot.record and snapshot.record.made_at >= due:
                return snapshot

    def _execute(self, step: Series, snapshot: Snapshot) -> None:
        if (record := snapshot.record) is None:
            return
        index = record.plan.schedule.index(step.start)
        expected = record.chosen.basis.part(index, 1)
        real = replace(
            step, columns={**expected.columns, **self._setup.site_file.completed(step).columns}
        )
        plan = record.plan.part(index, record.plan.schedule.steps)
        ahead = record.chosen.basis.part(index, plan.schedule.steps)
        done = self._plant(Window(self._state, ahead), plan, real)
        self._state = state_after(self._setup.site, self._state, done.schedule, real)
        site, row = self._setup.site, done.schedule.row(0)
        reported = [f"{unit.name}.{name}" for unit in site.machines for name in ("on", "input_kw")]
        reported += [f"{unit.name}.soc_kwh" for unit in site.storages]
        values = {
            n: row[n] for n in (*reported, *(p.column for p in ports(site, "trade", "weather")))
        }
        values |= {name: float(step[name][0]) for name in _demand_columns(self._setup)}
        self._controller.measure(Measurement(snapshot.now, values), must_store=False)


def _demand_columns(setup: Setup) -> list[str]:
    site_file = setup.site_file
    columns = (site_file.source_column(load.demand_kw) for load in site_file.site.loads)
    return list(dict.fromkeys(filter(None, columns)))


def _with_errors(actual: Series, setup: Setup) -> Series:
    random, spacing = np.random.default_rng(0), whole_steps(_ERROR_SPACING, actual.step)
    knots, columns = np.arange(0, actual.steps + spacing, spacing), dict(actual.columns)
    for name in _demand_columns(setup):
        factors = random.normal(1, FORECAST_ERROR, knots.size)
        columns[name] = actual[name] * np.interp(np.arange(actual.steps), knots, factors)
    return replace(actual, columns=columns)
