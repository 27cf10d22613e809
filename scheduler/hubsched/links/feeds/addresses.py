"""Fill the dates and pages into a feed's address. Any other braces stay as they are."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime, time, timedelta
from urllib.parse import quote, urlsplit

from .keys import FeedKeys

_FIELD = re.compile(r"\{(start|end|day|now|offset|page)(?::([^{}]+))?\}")
_DAY, _MOST_DAYS = timedelta(days=1), 62


def asked_period(feed: FeedKeys, now: datetime, horizon: timedelta) -> tuple[datetime, datetime]:
    """The period holds whole days, so that its address stays the same all day."""
    ahead = min(feed.ahead or horizon, feed.max_ahead or timedelta.max)
    first, last = ((now + by).astimezone(feed.zone).date() for by in (-feed.past, ahead))
    return datetime.combine(first, time(), feed.zone), datetime.combine(
        last + _DAY, time(), feed.zone
    )


def addresses(feed: FeedKeys, now: datetime, horizon: timedelta) -> list[tuple[str, bool]]:
    """Return one address, or one for each `{day}`, each with whether its day is yet to come."""
    url, (start, end) = str(feed.url), asked_period(feed, now, horizon)
    if feed.server:
        server = urlsplit(feed.server)
        url = urlsplit(url)._replace(scheme=server.scheme, netloc=server.netloc).geturl()
    url = filled(url, {"start": start, "end": end, "now": now.astimezone(feed.zone)})
    if "day" not in (match[1] for match in _FIELD.finditer(url)):
        return [(url, False)]
    days = (start + number * _DAY for number in range(min((end - start).days, _MOST_DAYS)))
    return [(filled(url, {"day": day}), day > now) for day in days]


def filled(url: str, values: Mapping[str, datetime | int]) -> str:
    def text(match: re.Match[str]) -> str:
        name, form = match.groups()
        if not isinstance(value := values.get(name, match[0]), datetime):
            return str(value)
        if form in ("unix", "unix_ms"):
            return str(int(value.timestamp()) * (1000 if form == "unix_ms" else 1))
        if form or name == "day":
            return quote(_formatted(value, form or "%Y-%m-%d"), safe="/:")
        return f"{value.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"

    return _FIELD.sub(text, url)


def _formatted(moment: datetime, form: str) -> str:
    """Windows' strftime lacks the flag that drops the padding, as in %-d."""

    def unpadded(match: re.Match[str]) -> str:
        return (moment.strftime(f"%{match[1]}").lstrip("0 ") or "0") if match[1] else match[0]

    return moment.strftime(re.sub("%%|%-([A-Za-z])", unpadded, form))
