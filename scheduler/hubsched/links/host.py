"""A link asks the daemon only for what stands here. Bad content raises InputError."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Protocol

from ..parsing.data_settings import DataSettings
from .signals import Signal

Unless = Callable[[], bool]


class Place(Protocol):
    """A link needs this in order to connect, with or without a daemon."""

    site_name: str
    horizon: timedelta
    is_in_control: bool
    now: Callable[[], datetime]

    def path(self, name: str) -> Path: ...
    def secret(self, file_name: str | None) -> str | None: ...


class Host(Place, Protocol):
    claims: set[str]
    """These are the claims of all links that are to run, so a reload puts the next ones here."""

    def trouble(self, kind: str, subject: str, text: str | None) -> None: ...

    def recall(self, key: str) -> Any:
        """Return None if nothing was remembered."""

    def remember(self, key: str, value: Any) -> None:
        """Keep the value as JSON, across restarts."""

    def setpoints(self, signals: Mapping[str, Signal]) -> tuple[dict[str, float], float] | None:
        """Return all values in their signals' units and the seconds until they expire, or None."""

    def setpoints_json(self) -> str | None: ...
    def withdrawal_json(self) -> str: ...

    def take_signals(
        self, time: datetime, signals: Mapping[str, Signal], raws: Mapping[str, Any]
    ) -> list[str]:
        """Take the plausible signals, and return what is wrong with the others."""

    def take_message(self, message: bytes, source: str) -> None:
        """Take a measurement in JSON, which must have a time."""

    def take_series(self, content: bytes, source: str, feed: str, *, only_new: bool) -> None:
        """Take a sender's series and fill no gap. `only_new` skips the columns that have data."""

    def take_download(
        self, documents: Sequence[bytes], feed: str, reading: DataSettings | None, unless: Unless
    ) -> None:
        """Take the documents that can be read, and then raise for any others."""

    def take_file(self, path: Path, feed: str, unless: Unless) -> None:
        """Skip a file that has been read as it is, or that changes meanwhile."""

    def running_out(self, feed: str) -> str:
        """Say in a sentence when the data that the feed has brought will end."""
