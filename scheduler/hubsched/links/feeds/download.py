"""Download each day and each page of a web feed. No failure repeats the token."""

import json
import logging
import time
from contextlib import suppress
from contextvars import ContextVar
from typing import Any

import httpx

from ...parsing import MAX_BODY_BYTES, RefusedError, refusal
from ...parsing.json_path import at_path
from ..host import Place
from ..link import LinkError
from .addresses import addresses, asked_period, filled
from .azimuth import azimuth_doubt
from .keys import FeedKeys
from .rates import spread
from .refusals import REASON_BYTES, refused
from .secrecy import Secrets
from .unpacking import unpacked

_MOST_PAGES = 100
_is_asking = ContextVar("is_asking", default=False)
# httpx logs each address, to whatever handlers the program around the daemon has.
logging.getLogger("httpx").addFilter(lambda _: not _is_asking.get())


class Download:
    def __init__(self, place: Place, feed: FeedKeys) -> None:
        self._place, self._feed, self._token = place, feed, place.secret(feed.token_file)
        self._secrets = Secrets(self._token, "" if feed.has_providers_url else str(feed.url))
        self._headers = {"Accept": "text/csv, application/json, */*;q=0.5"}
        self._headers["Accept-Encoding"] = "identity"
        if self._token and not self._token.isascii():
            raise refusal(feed.token_file, "is not ASCII", "HTTP cannot carry such a token.")
        if self._token and feed.token_header:
            self._headers[feed.token_header] = self._token
        elif self._token and not feed.token_query:
            self._headers["Authorization"] = f"Bearer {self._token}"

    def documents(self) -> tuple[list[bytes], LinkError | None]:
        """Return the documents that came before any failure, so tomorrow cannot cost today."""
        documents: list[bytes] = []
        asking = _is_asking.set(True)
        try:
            for url, is_ahead in addresses(self._feed, self._place.now(), self._place.horizon):
                documents += map(self._secrets.out_of_document, self._paged(url, is_ahead))
        except LinkError as error:
            error.args = (self.without_token(str(error)),)
            return documents, error
        finally:
            _is_asking.reset(asking)
        if not documents:
            return documents, LinkError("the server has no data for these days.")
        if not (doubt := azimuth_doubt(self._feed.parameters)):
            return documents, None
        warning = LinkError(doubt)
        warning.retry_after_s = self._feed.every.total_seconds()
        return documents, warning

    def without_token(self, text: str) -> str:
        """Make a message fit to show: it has no key, and its remedies work for this feed."""
        reading = self._feed.reading
        return self._secrets.out_of_message(reading.reworded(text) if reading else text)

    def _paged(self, first_url: str, is_ahead: bool) -> list[bytes]:
        feed, size = self._feed, self._feed.page_size or 0
        contents, rows, whole, url = list[bytes](), list[Any](), None, first_url
        for number in range(_MOST_PAGES):
            url = filled(first_url if size else url, {"offset": number * size, "page": number + 1})
            content, next_url = self._content_and_next_url(url, is_ahead)
            value = _parsed(content) if content and (feed.rows or feed.next_page) else None
            page_rows = _rows(value, feed.rows) if content and feed.rows else []
            rows, whole = rows + page_rows, whole or value
            contents += unpacked(content) if content and not feed.rows else []
            if feed.next_page and value is not None:
                with suppress(RefusedError):
                    next_url = at_path(value, feed.next_page)
            if not (len(page_rows) >= size if size else next_url):
                break
            url = url if size else _same_server(url, str(next_url))
        else:
            raise LinkError(f"the answer has over {_MOST_PAGES} pages.")
        if feed.validity:
            period = asked_period(feed, self._place.now(), self._place.horizon)
            rows = spread(rows, feed.validity, feed.data.where if feed.data else {}, period)
        if rows and feed.rows:
            # The pages become one document, so that the rows keep what stands around them.
            _rows(whole, feed.rows)[:] = rows
            return [json.dumps(whole).encode()]
        return contents

    def _content_and_next_url(self, url: str, is_ahead: bool) -> tuple[bytes, str | None]:
        timeout_s = self._feed.timeout.total_seconds()
        give_up_s, content = time.monotonic() + timeout_s, bytearray()
        # httpx's messages can repeat the address, which can hold a key.
        try:
            address = httpx.URL(url)
            if self._token and self._feed.token_query:
                address = address.copy_set_param(self._feed.token_query, self._token)
            with httpx.stream("GET", address, headers=self._headers, timeout=timeout_s) as response:
                if response.status_code == 204 or (is_ahead and response.status_code == 404):
                    return b"", None
                if response.status_code != 200:
                    body = _short_body(response, give_up_s)
                    raise refused(response, body, self._feed, self._secrets, self._place.now())
                for chunk in response.iter_bytes():
                    content += chunk
                    if len(content) > MAX_BODY_BYTES:
                        raise LinkError(f"the answer is larger than {MAX_BODY_BYTES:,} bytes.")
                    if time.monotonic() > give_up_s:
                        raise httpx.ReadTimeout("")
        except httpx.TimeoutException:
            raise LinkError("the server did not answer in time.") from None
        except httpx.ConnectError as error:
            raise LinkError(f"no connection ({error}).") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise LinkError(f"the request failed ({type(error).__name__}).") from None
        return bytes(content), response.links.get("next", {}).get("url")


def _short_body(response: httpx.Response, give_up_s: float) -> bytes:
    """A body that is long, slow or broken off gives no reason, since it may end within a key."""
    body = b""
    with suppress(httpx.HTTPError):
        for chunk in response.iter_bytes():
            if len(body := body + chunk) > REASON_BYTES or time.monotonic() > give_up_s:
                return b""
        return body
    return b""


def _parsed(content: bytes) -> Any:
    try:
        return json.loads(content)
    except (ValueError, RecursionError):
        raise LinkError("the answer is not JSON, which rows and next_page need.") from None


def _rows(value: Any, path: str) -> list[Any]:
    try:
        rows = at_path(value, path)
    except RefusedError as error:
        raise LinkError(f"the answer {error.problem}. {error.remedy}") from None
    if not isinstance(rows, list):
        raise LinkError(f"the answer has no list at {path!r}.")
    return rows


def _same_server(url: str, next_url: str) -> str:
    """The token must not follow a link to another server."""
    try:
        old, new = httpx.URL(url), httpx.URL(url).join(next_url)
    except httpx.InvalidURL:
        raise LinkError("the next page has no valid address.") from None
    if (old.scheme, old.netloc) != (new.scheme, new.netloc):
        raise LinkError("the next page is on another server, which is not asked.")
    return str(new)
