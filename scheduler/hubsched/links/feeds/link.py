from pathlib import Path

from ...parsing import InputError
from ...parsing.text import file_stamp
from ..host import Host
from ..link import Link, LinkError
from .keys import FeedKeys

_POLL_S = 0.5


class _FeedLink(Link):
    def _report(self, problem: Exception | str | None) -> None:
        # The cause can be long, and must not push this out of the alarm.
        ending = problem and self._host.running_out(self._name)
        super()._report(problem and f"{str(problem)[:500]} {ending}".strip())


class FileFeed(_FeedLink):
    def __init__(self, host: Host, name: str, path: Path) -> None:
        super().__init__(host, "feed", name)
        self._path = path
        self._seen: tuple[int, int] | None = None
        self._tried: tuple[int, int] | None = None

    def read_if_new(self) -> None:
        stamp = file_stamp(self._path)
        self._host.take_file(self._path, self._name, unless=self._stopped.is_set)
        self._tried = stamp

    def _turn(self) -> float:
        try:
            stamp = file_stamp(self._path)
        except InputError as error:
            self._seen = self._tried = None
            self._report(error)
            return _POLL_S
        is_at_rest, self._seen = stamp == self._seen, stamp
        if is_at_rest and stamp != self._tried:
            self._tried = stamp
            try:
                self.read_if_new()
                self._report(None)
            except InputError as error:
                self._report(f"the last good data stay in use. {error}")
        return _POLL_S


class HttpFeed(_FeedLink):
    def __init__(self, host: Host, name: str, feed: FeedKeys) -> None:
        from .download import Download

        super().__init__(host, "feed", name)
        self._reading, self._download = feed.reading, Download(host, feed)
        self._every_s = feed.every.total_seconds()
        stated_s = feed.first_retry.total_seconds() if feed.first_retry else 0.0
        self.first_retry_s = stated_s or min(self._every_s, 5.0)
        self.longest_retry_s = max(stated_s, 900.0)

    def _turn(self) -> float:
        documents, failure = self._download.documents()
        try:
            self._host.take_download(documents, self._name, self._reading, self._stopped.is_set)
        except InputError as error:
            failure = failure or LinkError(self._download.without_token(str(error)))
        if failure:
            raise failure
        self._report(None)
        return self._every_s
