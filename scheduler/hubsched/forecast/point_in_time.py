"""A replay's forecasts see the data only through this, so that none can look ahead."""

from datetime import datetime, time, timedelta, tzinfo

from hubsched_model import Series

from ..inputs import SiteFile
from .timeline import Timeline, timelines_of


def published_until(now: datetime, published: time, zone: tzinfo) -> datetime:
    """Return the end of the last day whose values are out. Each comes on the day before."""
    local = now.astimezone(zone)
    day = local.date() + timedelta(days=2 if local.time() >= published else 1)
    return datetime.combine(day, time(), zone)


class PointInTimeData:
    """It gives the history and the data as the series that a daemon would have received."""

    def __init__(
        self,
        site_file: SiteFile,
        actual: Series,
        history: Series | None,
        tail: Series | None = None,
        *,
        hides_future: bool = True,
    ) -> None:
        """`tail` has the steps after `actual`, with NaN where a column has no value."""
        self.actual, self._hides_future = actual, hides_future
        self.columns = list(site_file.columns)
        self.zone, self.published = site_file.zone, site_file.published
        unpublished = set(site_file.open_columns) - self.published.keys()
        self._always = site_file.known_ahead | unpublished
        parts = [history.part(0, history.index(actual.start)), actual] if history else [actual]
        self._whole, self._end = timelines_of(parts, actual.start), (tail or actual).end
        if tail:
            self._whole |= {
                name: line.followed_by(tail, tail[name])
                for name, line in self._whole.items()
                if name in tail.columns
            }

    @property
    def known_afterwards(self) -> list[str]:
        return [name for name in self._whole if name not in {*self._always, *self.published}]

    def known_at(self, now: datetime) -> dict[str, Timeline]:
        """A column with no past yet shows the present step's value."""
        return {name: line.until(self._until(name, now)) for name, line in self._whole.items()}

    def _until(self, name: str, now: datetime) -> datetime:
        if name in self._always or not self._hides_future:
            return self._end
        if (published := self.published.get(name)) is None:
            return now
        return published_until(now, published, self.zone)
