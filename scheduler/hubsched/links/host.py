"""All that a link may ask of the daemon. Bad content raises InputError."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Protocol

from ..parsing.data_settings import DataSettings
from .signals import Signal

Unless = Callable[[], bool]


class Place(Protocol):
    """What a link needs in order to connect, with or without a daemon."""

    site_name: str
    horizon: timedelta
    is_in_control: bool

    def now(self) -> datetime: ...
    def path(self, name: str) -> Path: ...
    def secret(self, file_name: str | None) -> str | None: ...


class Host(Place, Protocol):
    claims: set[str]
    """Those of all the links that are to run. When a reload ends a link, those of the next."""

    def trouble(self, kind: str, subject: str, text: str | None) -> None: ...

    def recall(self, key: str) -> Any:
        """None if nothing was remembered."""

    def remember(self, key: str, value: Any) -> None:
        """As JSON, across restarts."""

    def setpoints(self, signals: Mapping[str, Signal]) -> tuple[dict[str, float], float] | None:
        """All of them, each in its unit, with the seconds until they expire; or none."""

    def setpoints_json(self) -> str | None: ...
    def withdrawal_json(self) -> str: ...

    def take_signals(
        self, time: datetime, signals: Mapping[str, Signal], raws: Mapping[str, Any]
    ) -> list[str]:
        """Those that can be right count, and what is wrong with the others comes back."""

    def take_message(self, message: bytes, source: str) -> None:
        """A measurement in JSON, with its time."""

    def take_series(self, content: bytes, source: str, feed: str, *, only_new: bool) -> None:
        """From a sender, so no gap is filled. `only_new` leaves the columns that have data."""

    def take_download(
        self, documents: Sequence[bytes], feed: str, reading: DataSettings | None, unless: Unless
    ) -> None:
        """Those that can be read count, although another raises."""

    def take_file(self, path: Path, feed: str, unless: Unless) -> None:
        """Not if it has been read as it is, or changes meanwhile."""

    def running_out(self, feed: str) -> str:
        """A sentence on when the data that the feed has brought will end."""
