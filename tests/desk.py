"""The daemon's controller on a clock that the test sets, with the real store and solver."""

from datetime import timedelta

from hubsched.inputs.options import SolverOptions
from hubsched.service import messages, views
from hubsched.service.controller import Controller
from hubsched.service.link_group import Links
from hubsched.service.planning.planner import Planner
from hubsched.service.record.database import connect
from hubsched.service.record.store import Store
from hubsched.service.setup import load_setup
from sites import START


class SetClock:
    speed = 1.0

    def __init__(self, time):
        self.time, self.jump = time, timedelta(0)

    def now(self):
        return self.time

    def read(self):
        jump, self.jump = self.jump, timedelta(0)
        return self.time, jump


class Desk:
    def __init__(self, shop, solver, values, columns, start=START, minutes=60, gap=0):
        self.solving = SolverOptions(gap)
        self.shop, self.solver, self.start, self.clock = shop, solver, start, SetClock(start)
        self.folder, self.site_path = shop.folder / "state", shop.site(values)
        self.folder.mkdir(exist_ok=True)
        self.triggers, self.connection, self.links = [], None, None
        self.restart()
        if columns:
            self.send(columns, minutes=minutes)
        self.triggers.clear()

    def restart(self):
        self.stop()
        self.connection = connect(self.folder, writing=True)
        setup = load_setup(self.site_path, self.solving)
        self.controller = Controller(
            setup, Store(self.connection), self.clock, self.triggers.append
        )

    def stop(self):
        if self.links:
            self.links.stop()
            self.links = None
        if self.connection:
            self.connection.close()

    def connect(self, values=None):
        """Starts the links. With new values for the site file, it reloads as SIGHUP does."""
        if values:
            self.shop.site(values)
        setup = load_setup(self.site_path, self.solving)
        links = Links(self.controller, setup, ())
        if self.links:
            self.links.stop(successor=links)
        self.links = links
        self.controller.reload(setup)
        links.start()
        return self

    def at(self, hours=0, **more):
        self.clock.time = self.start + timedelta(hours=hours, **more)
        return self

    def set_clock(self, **by):
        self.clock.jump = timedelta(**by)
        self.clock.time += self.clock.jump

    def send(self, columns, hours=0, minutes=60):
        start = self.start + timedelta(hours=hours)
        content = self.shop.data(columns, "sent.csv", minutes, start).read_bytes()
        lines, _ = messages.read_sent_series(
            content, self.controller.setup, self.clock.time, "test"
        )
        return self.controller.receive(lines, must_store=True, may_reopen=True)

    def measure(self, values, **message):
        setup, message = self.controller.setup, {"values": values, **message}
        known = self.controller.snapshot().timelines
        measurement = messages.read_measurement(message, setup, self.clock.time, "test", known)
        return self.controller.measure(measurement, must_store=True)

    def override(self, kind, **message):
        message = {"machine": "engine", "kind": kind, **message}
        override = messages.read_override(message, self.controller.setup, self.clock.time)
        return self.controller.add_override(override)

    def cycle(self):
        self.triggers.clear()
        Planner(self.controller, self.solver, lambda: False).cycle(["test"])
        if self.links:
            self.links.setpoints_changed()
        return self

    def view(self, name):
        return getattr(views, name)(self.controller.snapshot())

    def planned(self, column):
        return [step[column] for step in self.view("plan_view")["steps"]]

    def state(self, name):
        return self.view("state_view")["values"][name]

    def reading(self, name):
        own = self.controller.snapshot().tracker.readings.get(name)
        return own and own.value

    def setpoint(self, name):
        return self.view("setpoints_view")["values"][name]

    def alarms(self, kind):
        return [alarm["text"] for alarm in self.view("alarm_views") if alarm["kind"] == kind]
