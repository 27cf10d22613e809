"""Fill the dates and pages into a feed's address. Any other braces stay as they are."""

import re
from collections.abc import Mapping
from datetime import UTC, date, datetime, time, timedelta
from urllib.parse import quote, urlsplit

from .keys import FeedKeys

_FIELD = re.compile(r"\{(start|end|day|now|offset|page)(?::([^{}]+))?\}")
_MOST_DAYS = 62


def addresses(feed: FeedKeys, now: datetime, horizon: timedelta) -> list[tuple[str, bool]]:
    """Return one address, or one for each `{day}`, each with whether its day is yet to come.

    The window holds whole days, so that its address stays the same all day.
    """

    def midnight(day: date) -> datetime:
        return datetime.combine(day, time(), feed.zone)

    first, today, last = (
        (now + by).astimezone(feed.zone).date()
        for by in (-feed.past, timedelta(0), feed.ahead or horizon)
    )
    url, one_day = str(feed.url), timedelta(days=1)
    if feed.server:
        server = urlsplit(feed.server)
        url = urlsplit(url)._replace(scheme=server.scheme, netloc=server.netloc).geturl()
    times = {"start": midnight(first), "end": midnight(last + one_day)}
    url = filled(url, times | {"now": now.astimezone(feed.zone)})
    if "day" not in (match[1] for match in _FIELD.finditer(url)):
        return [(url, False)]
    days = (first + number * one_day for number in range(min((last - first).days + 1, _MOST_DAYS)))
    return [(filled(url, {"day": midnight(day)}), day > today) for day in days]


def filled(url: str, values: Mapping[str, datetime | int]) -> str:
    def text(match: re.Match[str]) -> str:
        name, form = match.groups()
        if not isinstance(value := values.get(name, match[0]), datetime):
            return str(value)
        if form in ("unix", "unix_ms"):
            return str(int(value.timestamp()) * (1000 if form == "unix_ms" else 1))
        if form or name == "day":
            return quote(value.strftime(form or "%Y-%m-%d"), safe="/:")
        return f"{value.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"

    return _FIELD.sub(text, url)
