"""A web address that is asked for series at intervals."""

import time

import httpx

from ...inputs.faults import refusal
from ...inputs.service_schema import Feed
from ..controller import Controller
from ..logs import event
from ..messages import MAX_BODY_BYTES, read_sent_series
from ..setup import Setup
from .link import Link, LinkError


class HttpFeed(Link):
    def __init__(self, controller: Controller, setup: Setup, name: str, feed: Feed) -> None:
        super().__init__(controller, "feed", name)
        self._setup, self._feed = setup, feed
        self._every_s = feed.every.total_seconds()
        self.first_retry_s, self.longest_retry_s = min(self._every_s, 5.0), 900.0
        self._headers = {"Accept": "text/csv, application/json", "Accept-Encoding": "identity"}
        if token := setup.secret(feed.token_file):
            if not token.isascii():
                raise refusal(feed.token_file, "is not ASCII", "HTTP cannot carry such a token.")
            self._headers["Authorization"] = f"Bearer {token}"

    def _turn(self) -> float:
        # httpx's messages can repeat the address, which can hold a key.
        try:
            content = self._fetched()
        except httpx.TimeoutException:
            raise LinkError("the server did not answer in time.") from None
        except httpx.ConnectError as error:
            raise LinkError(f"no connection ({error}).") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise LinkError(f"the request failed ({type(error).__name__}).") from None
        lines, notes = read_sent_series(
            content, self._setup, self._controller.clock.now(), self._name, is_strict=False
        )
        if not self._stopped.is_set():
            self._controller.receive(lines, must_store=False)
            event("series", feed=self._name, columns=list(lines), notes=notes)
        self._report(None)
        return self._every_s

    def _fetched(self) -> bytes:
        timeout_s = self._feed.timeout.total_seconds()
        give_up_s, content = time.monotonic() + timeout_s, bytearray()
        url = str(self._feed.url)
        with httpx.stream("GET", url, headers=self._headers, timeout=timeout_s) as response:
            if response.status_code != httpx.codes.OK:
                raise LinkError(f"the server answered {response.status_code}.")
            for chunk in response.iter_bytes():
                content += chunk
                if len(content) > MAX_BODY_BYTES:
                    raise LinkError(f"the answer is larger than {MAX_BODY_BYTES:,} bytes.")
                if time.monotonic() > give_up_s:
                    raise httpx.ReadTimeout("")
        return bytes(content)
