"""The links see the daemon through this. `links.host.Host` says what each method does."""

import json
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from ..links.host import Unless
from ..links.signals import Signal
from ..parsing import InputError
from ..parsing.data_settings import DataSettings
from ..parsing.text import file_stamp
from . import messages
from .controller import Controller
from .place import SitePlace
from .record.store import FileVersion
from .setup import Setup
from .signals import Intake, commanded
from .tracking import Measurement
from .tracking.deals import without_repeats
from .views import setpoints_view, withdrawal_view


class LinkHost(SitePlace):
    def __init__(self, controller: Controller, setup: Setup) -> None:
        super().__init__(setup, controller.clock.now)
        self._controller, self._intake = controller, Intake(setup)
        self.trouble, self.recall = controller.trouble, controller.recall
        self.remember = controller.remember
        self.claims = {claim for _, link in setup.service.links() for claim in link.claims(self)}

    def setpoints(self, signals: Mapping[str, Signal]) -> tuple[dict[str, float], float] | None:
        in_force = (snapshot := self._controller.snapshot()).setpoints
        if in_force is None or (values := commanded(snapshot, signals)) is None:
            return None
        return values, (in_force.valid_until - snapshot.now).total_seconds()

    def setpoints_json(self) -> str | None:
        return json.dumps(view) if (view := setpoints_view(self._controller.snapshot())) else None

    def withdrawal_json(self) -> str:
        return json.dumps(withdrawal_view(self._controller.snapshot()))

    def take_signals(
        self, time: datetime, signals: Mapping[str, Signal], raws: Mapping[str, Any]
    ) -> list[str]:
        values, complaints = self._intake.readings_and_complaints(
            self._controller.snapshot(), time, signals, raws
        )
        if values:
            self._controller.measure(Measurement(time, values), must_store=False)
        return complaints

    def take_message(self, message: bytes, source: str) -> None:
        content, known = messages.parse_json(message, source), self._controller.snapshot().timelines
        measurement = messages.read_measurement(
            content, self._setup, self.now(), source, known, needs_time=True
        )
        self._controller.measure(measurement, must_store=False)

    def take_series(self, content: bytes, source: str, feed: str, *, only_new: bool) -> None:
        lines, notes = messages.read_sent_series(content, self._setup, self.now(), source)
        known = self._controller.snapshot().timelines if only_new else {}
        if lines := {name: line for name, line in lines.items() if name not in known}:
            self._controller.receive(lines, feed, notes, may_reopen=not only_new)

    def take_download(
        self, documents: Sequence[bytes], feed: str, reading: DataSettings | None, unless: Unless
    ) -> None:
        lines, notes, faults = messages.read_documents(
            documents, self._setup, self.now(), feed, reading
        )
        if lines and not unless():
            self._receive(lines, feed, notes)
        if faults:
            raise InputError(*faults)

    def take_file(self, path: Path, feed: str, unless: Unless) -> None:
        (changed_ns, size), setup = file_stamp(path), self._setup
        read_as: tuple[object, ...] = sorted(setup.site_file.wanted.roles), setup.steps.zone.key
        if settings := setup.site_file.tree.values.get("data"):
            read_as += (settings,)
        version = FileVersion(repr(str(path.absolute())), repr((changed_ns, size, read_as)))
        if self._controller.has_read(version):
            return
        lines, notes = messages.read_series_file(path, setup, self.now())
        if file_stamp(path) == (changed_ns, size) and not unless():
            self._receive(lines, feed, notes, version)

    def _receive(
        self, lines: messages.Known, feed: str, notes: list[str], file: FileVersion | None = None
    ) -> None:
        key = f"deals of {feed!a}"
        news, deals = without_repeats(lines, self.recall(key) or {}, self._setup, self.now())
        self._controller.receive(news, feed, notes, file=file)
        self.remember(key, deals or None)
        self.remember(f"columns of {feed!a}", sorted(lines))

    def running_out(self, feed: str) -> str:
        snapshot, names = self._controller.snapshot(), self.recall(f"columns of {feed!a}") or ()
        ends_s = {n: int(line.ends_s[-1]) for n, line in snapshot.timelines.items() if n in names}
        if not ends_s:
            return "It has brought no data yet."
        name = min(ends_s, key=lambda n: (n in self._setup.site_file.open_columns, ends_s[n]))
        end = datetime.fromtimestamp(ends_s[name], self._setup.site_file.zone)
        if end <= snapshot.now and name in self._setup.site_file.open_columns:
            return f"The data for {name} have run out, so its steps are open."
        if end <= snapshot.now:
            return f"The data for {name} have run out, and a forecast stands in."
        return f"The data for {name} run out on {end:%a %Y-%m-%d at %H:%M}."
