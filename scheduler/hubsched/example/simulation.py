import math
import tempfile
import threading
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from hubsched_model import Plan, Series
from hubsched_model.optimise import Operator
from hubsched_model.trading import uncalled

from ..control.memory import Memory
from ..control.offers import with_running_offers
from ..control.policies.baseline import Baseline
from ..control.window import Window
from ..forecast.plug_in.protocol import Forecaster
from ..forecast.timeline import Timeline
from ..inputs import SiteSource, SolverOptions, Time, load_inputs, span
from ..inputs.site_file.schema.service import Service
from ..logs import event
from ..parsing import Source, refusal
from ..service.clock import FastClock
from ..service.daemon import Daemon
from ..service.record.database import FILE_NAME
from ..service.setup import Setup, load_setup
from ..service.tracking import Measurement
from .plant.exchange import Exchange, with_position_columns
from .plant.feeds import DailyForecasts, Publications
from .plant.machinery import Machinery, Truth
from .plant.meters import Meters, unit_signals
from .plant.roughness import Roughness

_POLL_S = 0.002
_LEAST_TICKS, _MOST_TICKS = 6, 60
_SAFE_KEYS = (
    *("gap", "time_limit", "deadline", "settling_time", "tolerance"),
    *("retention", "max_age", "needs_reset", "plan_with_drift", "bid_form", "bid_lead"),
)
"""Other keys of `service` are left out, so that a new one cannot reach the plant."""
_TIDY = Roughness()

Feeds = DailyForecasts | Publications


def simulate(
    site: SiteSource | None,
    data: Sequence[Source],
    folder: Path | None,
    start: Time | None,
    speed: float,
    listen: str,
    solving: SolverOptions,
    stop: threading.Event,
    roughness: Roughness = _TIDY,
    *,
    ignores_advice: bool = False,
    forecaster: Forecaster | None = None,
) -> Truth:
    if not 1 <= speed < math.inf:
        raise refusal("--speed", f"is {speed:g}", "Use 1 or more: 3600 is an hour a second.")
    if folder and (folder / FILE_NAME).exists():
        raise refusal(folder, "holds a daemon's record", "A simulation needs a new folder.")
    if data and not site:
        raise refusal("--data", "needs a site file", "Name one, or leave both out for the example.")
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hubsched-")))
        if site is None:
            # The example's data need pandas, which would add 70 MB to any other simulation.
            from .files import EXAMPLE_START, write_example_plant

            site, year = write_example_plant(scratch)
            data, start = [year], start or EXAMPLE_START
        inputs = load_inputs(site, data)
        actual = span(inputs.site_file, inputs.series, start, None, [])
        setup = with_position_columns(load_setup(site, solving, forecaster))
        setup = _disconnected(setup, roughness, control=not ignores_advice)
        if setup.steps.floor(actual.start) != actual.start:
            raise refusal(
                "--data", "has steps that begin off the site's clock", "Shift its stamps."
            )
        history = inputs.series if inputs.series.start < actual.start else None
        feeds: Feeds = DailyForecasts(setup.site_file, actual, history)
        # Daily forecasts would leave a user's own forecaster nothing to forecast.
        if not roughness.is_tidy or setup.own_forecaster is not None:
            feeds = Publications(setup.site_file, actual, history, roughness)
        clock = FastClock(actual.start, speed)
        daemon = Daemon(stack, lambda: setup, folder or scratch, (), listen, clock, stop)
        daemon.controller.receive(feeds(actual.start))
        plant = _Plant(daemon, clock, actual, feeds, roughness, stop)
        plant.start()
        daemon.run()
        stop.set()
        plant.join()
        if plant.error:
            raise plant.error
        return plant.machinery.truth


def _disconnected(setup: Setup, roughness: Roughness = _TIDY, *, control: bool = True) -> Setup:
    """A real site's file can be simulated, and must then not touch the real plant."""
    document = setup.site_file.document
    kept = {key: getattr(document.service, key) for key in _SAFE_KEYS}
    on_change = unit_signals(setup.site) if roughness.dead_band else False
    service = Service.model_construct(control=control, on_change=on_change, **kept)
    document = document.model_copy(update={"service": service})
    return replace(setup, site_file=replace(setup.site_file, document=document), is_simulated=True)


def _ticks_per_step(setup: Setup, roughness: Roughness) -> int:
    """A start that is one tick late stays within the settling time."""
    if roughness.is_tidy:
        return 1
    least = max(2 * setup.step / (setup.settling_time or setup.step), _LEAST_TICKS)
    fitting = (n for n in range(_MOST_TICKS, 0, -1) if not setup.step % (n * timedelta(seconds=1)))
    counts = list(fitting) or [1]
    return min((n for n in counts if n >= least), default=counts[0])


class _Plant(threading.Thread):
    """In each tick it takes its orders, follows them, and reports. The clock waits for cycles."""

    def __init__(
        self,
        daemon: Daemon,
        clock: FastClock,
        actual: Series,
        feeds: Feeds,
        roughness: Roughness,
        stop: threading.Event,
    ) -> None:
        super().__init__(name="simulated plant", daemon=True)
        self._daemon, self._clock, self._stopping = daemon, clock, stop
        self._feeds, self._setup = feeds, daemon.controller.setup
        self._exchange = Exchange(self._setup, actual)
        self._actual = self._exchange.actual
        self._ticks = _ticks_per_step(self._setup, roughness)
        tick = actual.step / self._ticks
        self.machinery = Machinery(self._setup.site_file, roughness, tick)
        self._meters = Meters(self._setup.site, feeds.measured, roughness, tick)
        self._operator, self._memory = Baseline(Operator(self.machinery.site)), Memory()
        self.error: Exception | None = None

    def run(self) -> None:
        try:
            for index in range(self._actual.steps):
                self._run_step(self.machinery.true_data(self._actual.part(index, 1)))
            self._move_to(self._actual.end - timedelta(milliseconds=1))
            truth = self.machinery.truth
            starts = sum(switch.running for switch in truth.switches)
            event("the data have ended", true_bill=round(sum(truth.bills), 2), starts=starts)
        except InterruptedError:
            pass
        except Exception as error:
            self.error = error
        self._stopping.set()

    def _run_step(self, data: Series) -> None:
        controller = self._daemon.controller
        own_plan = None if self._setup.service.control else self._by_the_rules(data)
        for number in range(self._ticks):
            time = data.start + number * data.step / self._ticks
            news = self._news(time) if number == 0 and time > self._actual.start else {}
            self._move_to(time, news)
            if number == 0 and self._setup.cycles.floor(time) != time:
                # With no cycle, a step's setpoints take over only once the clock is within it.
                self._move_to(time + timedelta(milliseconds=1))
            true = self.machinery.run_tick(time, data, own_plan or self._setpoints())
            controller.measure(Measurement(time, self._meters.read(true)), must_store=False)
            self._wait_for_cycles()

    def _news(self, time: datetime) -> dict[str, Timeline]:
        return self._feeds(time) | self._exchange(time, self._daemon.controller.snapshot().memory)

    def _move_to(self, time: datetime, news: Mapping[str, Timeline] | None = None) -> None:
        if news:
            # They come just before the cycle that is due, as a replay's do.
            self._move_to(time - timedelta(milliseconds=1))
            self._daemon.controller.receive(news)
            self._wait_for_cycles()
        self._clock.run_until(time)
        while (left := time - self._clock.now()) > timedelta(0):
            self._sleep(left.total_seconds() / self._clock.speed)
        self._wait_for_cycles()

    def _wait_for_cycles(self) -> None:
        while not self._daemon.is_idle:
            self._sleep(_POLL_S)

    def _sleep(self, seconds: float) -> None:
        if self._stopping.wait(seconds):
            raise InterruptedError

    def _setpoints(self) -> Plan:
        snapshot = self._daemon.controller.snapshot()
        if (setpoints := snapshot.setpoints) is None:
            raise RuntimeError(snapshot.why_no_plan)
        plan = setpoints.record.plan
        step = plan.part(plan.schedule.index(setpoints.time), 1)
        values = {name: np.array([value]) for name, value in setpoints.values.items()}
        return replace(step, schedule=replace(step.schedule, columns=values))

    def _by_the_rules(self, data: Series) -> Plan:
        """An operator who ignores the advice runs the plant as a replay's rules do."""
        site = self.machinery.site
        data = with_running_offers(site, uncalled(site, data), self._memory.schedule)
        window = Window(self.machinery.state, data)
        plan, self._memory = self._operator.with_rule(window, self._memory)
        return plan
