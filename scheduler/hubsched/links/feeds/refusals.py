"""Say why a server refused a request, what to do about it, and how long it wants to rest."""

import html
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from email.utils import parsedate_to_datetime
from typing import Any

import httpx

from ..link import LinkError
from .keys import FeedKeys
from .secrecy import Secrets

REASON_BYTES = 16_384
_SHOWN_LETTERS, _LONGEST_WAIT_S = 200, 86_400.0
_ELEMENT = re.compile(r"(?i)<(?:\w+:)?(?:text|message|title)>([^<]+)<")


def refused(
    response: httpx.Response, body: bytes, feed: FeedKeys, secrets: Secrets, now: datetime
) -> LinkError:
    status, wait_s = response.status_code, _asked_wait_s(response.headers, now)
    text = f"the server answered {status}."
    if status in (401, 403):
        # The reason for these often quotes a part of the key.
        text += " Check the token." if feed.token_file else " It may need a token_file."
    elif response.is_redirect:
        text += f" {_redirect_remedy(response, feed)}"
    elif reason := secrets.out_of_reason(_reason(body.decode(errors="replace"))):
        printable = "".join(letter if letter.isprintable() else " " for letter in reason)
        text += f' It says "{" ".join(printable.split())[:_SHOWN_LETTERS]}".'
    if wait_s:
        text += f" It asks to wait for {wait_s:.0f} s."
    error = LinkError(text)
    error.retry_after_s = wait_s
    return error


def _redirect_remedy(response: httpx.Response, feed: FeedKeys) -> str:
    """Only the new server is shown, since the rest of its address can hold a key."""
    with suppress(httpx.InvalidURL):
        old, new = response.url, response.url.join(response.headers.get("Location", ""))
        if new.path == old.path and (new.scheme, new.netloc) != (old.scheme, old.netloc):
            server = f"{new.scheme}://{new.netloc.decode()}"[:_SHOWN_LETTERS]
            return f'It points to another server. If you trust that, set `server: "{server}"`.'
    return f"Give the new address as its url{', and no server' if feed.server else ''}."


def _reason(body: str) -> str:
    with suppress(ValueError, RecursionError):
        return " ".join(dict.fromkeys(_texts(json.loads(body))))
    if body.lstrip().startswith("<"):
        return html.unescape(" ".join(_ELEMENT.findall(body)))
    return body.strip()


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for child in value.values() if isinstance(value, dict) else value:
            yield from _texts(child)


def _asked_wait_s(headers: httpx.Headers, now: datetime) -> float:
    """Retry-After gives seconds, or a time on the server's clock."""
    text, wait_s = headers.get("Retry-After", "").strip(), 0.0
    if re.fullmatch(r"[0-9]{1,12}", text):
        wait_s = float(text)
    with suppress(ValueError, TypeError):
        now = parsedate_to_datetime(headers["Date"]) if "Date" in headers else now
        wait_s = (parsedate_to_datetime(text) - now).total_seconds()
    return min(max(wait_s, 0.0), _LONGEST_WAIT_S)
