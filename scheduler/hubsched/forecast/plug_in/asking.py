"""Ask a user's forecaster about the present, and about the past to learn how it errs."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np

from hubsched_model import DAY, HOUR, Array, Series, whole_steps

from ...inputs import SiteFile
from ..learner import TRAINING
from ..past_errors import LEAST_ERROR_DAYS, hedged_columns
from ..point_in_time import published_until
from ..timeline import Timeline
from .answer import Answer
from .guard import FailedError, Guard, NotCalledError
from .protocol import Forecaster

HEDGE_DAYS, PRICE_DAYS = 28, 90
_HEDGE_REACH = 7 * DAY


@dataclass(frozen=True)
class Patience:
    """A daemon leaves the earlier days that do not fit into its time for a later cycle."""

    until_s: float = math.inf
    is_cancelled: Callable[[], bool] = lambda: False


UNHURRIED = Patience()


def time_limit_s(site_file: SiteFile) -> float:
    if limit := site_file.document.forecast.time_limit:
        return limit.total_seconds()
    return site_file.default_time_limit_s


class PlugIn:
    def __init__(self, site_file: SiteFile, own: Forecaster) -> None:
        self._site_file, self._own, self._guard = site_file, own, Guard(time_limit_s(site_file))
        self._hedged = hedged_columns(site_file)
        self._prices = {site_file.source_column(m.price) for _, m in site_file.site.markets}
        self._issued: dict[datetime, Series] = {}
        """A call that failed has a series without columns, so that it is not made again."""

    def answer(
        self, timelines: Mapping[str, Timeline], window: Series, patience: Patience
    ) -> Answer:
        known = self._known(timelines, window)
        try:
            forecast = self._called(known, window.steps, patience)
        except FailedError as error:
            return Answer(failure=str(error))
        if not (names := [name for name in forecast.columns if name in self._hedged]):
            return Answer(forecast)
        if (origin := self._on_the_hour(window.start)) == window.start:
            self._remember(forecast)
        steps = min(window.steps, self._site_file.horizon_steps, _HEDGE_REACH // window.step)
        first = whole_steps(steps * window.step, DAY)
        days = range(first, first + HEDGE_DAYS)
        earlier = [
            (then, actual)
            for then, actual in self._earlier(known, origin, steps, days, patience)
            if all(n in then.columns and np.isfinite(actual[n]).all() for n in names)
        ]
        if len(earlier) < LEAST_ERROR_DAYS:
            return Answer(forecast)
        pasts = {
            name: (np.array([f[name] for f, _ in earlier]), np.array([a[name] for _, a in earlier]))
            for name in names
        }
        return Answer(forecast, pasts=pasts)

    def price_errors(
        self, timelines: Mapping[str, Timeline], forecast: Series, column: str, patience: Patience
    ) -> Array:
        """Return how it missed at this time on earlier days, with NaN where that is not known."""
        self._remember(forecast)
        known, days = self._known(timelines, forecast), range(1, PRICE_DAYS + 1)
        earlier = self._earlier(known, forecast.start, forecast.steps, days, patience)
        errors = [
            actual[column] - then[column] for then, actual in earlier if column in then.columns
        ]
        return np.array(errors[::-1]).reshape(-1, forecast.steps)

    def _earlier(
        self, known: Series, start: datetime, steps: int, days: range, patience: Patience
    ) -> Iterator[tuple[Series, Series]]:
        """Yield its forecast from so many days before `start`, and what came about."""
        if DAY % known.step:
            return
        local, actual = start.astimezone(self._site_file.zone), self._as_at(known, start)
        for back in days:
            first = known.index((local - back * DAY).astimezone(UTC))
            if first * known.step < DAY:
                return
            then = self._issued.get(origin := known.time(first))
            if (then is None or then.steps < steps) and time.monotonic() < patience.until_s:
                then = self._recalled(
                    self._as_at(known.part(0, first + steps), origin), steps, patience
                )
            if then is not None and then.steps >= steps:
                yield then.part(0, steps), actual.part(first, steps)

    def _recalled(self, known: Series, steps: int, patience: Patience) -> Series | None:
        try:
            forecast = self._called(known, steps, patience)
        except NotCalledError:
            return None
        except FailedError:
            forecast = Series(known.time(known.steps - steps), known.step, steps, {})
        self._remember(forecast)
        return forecast

    def _called(self, known: Series, steps: int, patience: Patience) -> Series:
        # A daemon without a forecaster of its own does without pandas.
        from .tables import forecast_by

        call = partial(forecast_by, self._own, self._site_file, known, steps)
        return self._guard.call(call, patience.is_cancelled)

    def _remember(self, forecast: Series) -> None:
        """The first forecast from a time counts, unless a later one reaches further."""
        start, issued = forecast.start, self._issued
        if start not in issued or issued[start].steps < forecast.steps:
            kept = {
                n: v for n, v in forecast.columns.items() if n in {*self._hedged, *self._prices}
            }
            issued[start] = replace(forecast, columns=kept)
            # The cycles and the bids share it, so the keys are copied before they are gone through.
            for origin in list(issued):
                if start - origin > (PRICE_DAYS + 1) * DAY:
                    issued.pop(origin, None)

    def _on_the_hour(self, start: datetime) -> datetime:
        """The windows of an hour share their past forecasts, as they do with the learned one."""
        step, local = self._site_file.step, start.astimezone(self._site_file.zone)
        past_the_hour = timedelta(minutes=local.minute, seconds=local.second)
        return start if HOUR % step else start - past_the_hour // step * step

    def _known(self, timelines: Mapping[str, Timeline], window: Series) -> Series:
        site_file, step, start_s = self._site_file, window.step, int(window.start.timestamp())
        lines, step_s = {n: timelines[n] for n in site_file.columns}, int(step.total_seconds())
        first_s = min((int(line.starts_s[0]) for line in lines.values()), default=start_s)
        past = min(max(-((first_s - start_s) // step_s), 0), TRAINING // step)
        known = Series(window.time(-past), step, past + window.steps, {})
        columns, starts_s = {}, known.starts_s
        for name, line in lines.items():
            columns[name] = line.on_steps(starts_s, step_s, least=name in site_file.switch_columns)
            is_given_ahead = name in site_file.known_ahead or name in site_file.published
            # Where a replay has no past, it lends our forecast the present step's actual value.
            is_lent = line.starts_s[0] >= start_s and line.ends_s[-1] <= start_s + step_s
            if is_lent and not is_given_ahead:
                columns[name] = known[math.nan]
        return replace(known, columns=columns)

    def _as_at(self, known: Series, now: datetime) -> Series:
        """Hide what a replay would not have shown at that time."""
        site_file, columns = self._site_file, dict(known.columns)
        for name in columns.keys() - site_file.known_ahead:
            published = site_file.published.get(name)
            until = now if published is None else published_until(now, published, site_file.zone)
            columns[name] = np.where(
                np.arange(known.steps) < known.index(until), known[name], np.nan
            )
        return replace(known, columns=columns)
