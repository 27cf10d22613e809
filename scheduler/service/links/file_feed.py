"""A data file that is read again whenever it has changed."""

import os
from datetime import UTC, datetime
from pathlib import Path

from ...inputs.faults import InputError, refusal
from ...inputs.text import read_bytes
from ..controller import Controller
from ..logs import event
from ..messages import read_series
from ..setup import Setup
from ..store import FileVersion
from .link import Link

MAX_FILE_BYTES = 32 * 1024 * 1024
_POLL_S = 0.5


class FileFeed(Link):
    def __init__(self, controller: Controller, setup: Setup, name: str, path: Path) -> None:
        super().__init__(controller, "feed", name)
        self._setup, self._path = setup, path
        self._seen: FileVersion | None = None
        self._tried: FileVersion | None = None

    def read_if_new(self) -> None:
        status, version = self._examined()
        if not self._controller.has_read(version):
            self._read(status, version)
        self._tried = version

    def _turn(self) -> float:
        try:
            _, version = self._examined()
        except InputError as error:
            self._seen = self._tried = None
            self._report(error)
            return _POLL_S
        is_at_rest, self._seen = version == self._seen, version
        if is_at_rest and version != self._tried:
            self._tried = version
            try:
                self.read_if_new()
                self._report(None)
            except InputError as error:
                self._report(f"the last good data stay in use. {error}")
        return _POLL_S

    def _examined(self) -> tuple[os.stat_result, FileVersion]:
        try:
            status = self._path.stat()
        except OSError as error:
            raise refusal(
                self._path, f"cannot be read ({error.strerror})", "Check the path."
            ) from None
        site_file = self._setup.site_file
        read_as: tuple[object, ...] = sorted(site_file.columns), site_file.document.timezone.key
        if settings := site_file.tree.values.get("data"):
            read_as += (settings,)
        version = repr((status.st_mtime_ns, status.st_size, read_as))
        return status, FileVersion(repr(str(self._path.absolute())), version)

    def _read(self, status: os.stat_result, version: FileVersion) -> None:
        if status.st_size > MAX_FILE_BYTES:
            problem = f"is larger than {MAX_FILE_BYTES // 2**20} MiB"
            raise refusal(self._path, problem, "Leave out the distant past.")
        modified = min(datetime.fromtimestamp(status.st_mtime, UTC), self._controller.clock.now())
        content = read_bytes(self._path)
        lines, notes = read_series(content, self._setup, modified, str(self._path), may_be_cut=True)
        if self._examined()[1] == version and not self._stopped.is_set():
            self._controller.receive(lines, must_store=False, file=version)
            event("series", feed=self._name, columns=list(lines), notes=notes)
