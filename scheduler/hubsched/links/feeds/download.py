"""Download each day and each page of a web feed. No failure repeats the token."""

import json
import logging
import re
import time
from contextlib import suppress
from contextvars import ContextVar
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import quote, quote_plus

import httpx

from ...parsing import MAX_BODY_BYTES, RefusedError, refusal
from ...parsing.json_path import at_path
from ..host import Place
from ..link import LinkError
from .addresses import addresses, filled
from .keys import FeedKeys
from .unpacking import unpacked

_MOST_PAGES, _LONGEST_WAIT_S = 100, 86_400.0
_is_asking = ContextVar("is_asking", default=False)
# httpx logs each address, to whatever handlers the program around the daemon has.
logging.getLogger("httpx").addFilter(lambda _: not _is_asking.get())


class Download:
    def __init__(self, place: Place, feed: FeedKeys) -> None:
        self._place, self._feed, self._token = place, feed, place.secret(feed.token_file)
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
                documents += self._paged(url, is_ahead)
        except LinkError as error:
            error.args = (self.without_token(str(error)),)
            return documents, error
        finally:
            _is_asking.reset(asking)
        return documents, None if documents else LinkError("the server has no data for these days.")

    def without_token(self, text: str) -> str:
        if self._token:
            for spelling in (self._token, quote(self._token, safe=""), quote_plus(self._token)):
                text = text.replace(spelling, "(the token)")
        return text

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
                    raise self._refusal(response)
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

    def _refusal(self, response: httpx.Response) -> LinkError:
        status, wait_s = response.status_code, self._asked_wait_s(response.headers)
        text = f"the server answered {status}."
        if status in (401, 403):
            text += " Check the token." if self._token else " It may need a token_file."
        elif response.is_redirect:
            text += " Give the new address as its url."
        if wait_s:
            text += f" It asks to wait for {wait_s:.0f} s."
        error = LinkError(text)
        error.retry_after_s = wait_s
        return error

    def _asked_wait_s(self, headers: httpx.Headers) -> float:
        """Retry-After gives seconds, or a time on the server's clock."""
        text, wait_s = headers.get("Retry-After", "").strip(), 0.0
        if re.fullmatch(r"[0-9]{1,12}", text):
            wait_s = float(text)
        with suppress(ValueError, TypeError):
            now = parsedate_to_datetime(headers["Date"]) if "Date" in headers else self._place.now()
            wait_s = (parsedate_to_datetime(text) - now).total_seconds()
        return min(max(wait_s, 0.0), _LONGEST_WAIT_S)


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
