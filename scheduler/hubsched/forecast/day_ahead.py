"""A price that is published a day at a time is forecast a day at a time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from hubsched_model import DAY, Array, Flags, Series, Whole

from ..inputs import SiteFile
from ..inputs.site_file.schema.times import holiday_dates
from ..parsing import Quantity, Role
from .days import Days, days_of, fading_means, places_of
from .learner import LEAST_DAYS, TRAINING
from .past_errors import demand_terms
from .timeline import Timeline

_LEVEL_FADING, _PROFILE_FADING, _TRAINING_FADING = 0.93, 0.93, 0.99
_LINEAR_SPREADS = 1.5
"""A price counts in full up to about so many spreads from its level, and as a logarithm beyond."""
_PENALTY, _DRIVER_PENALTY = 10.0, 5.0
_RECENT_DAYS, _PARTS_OF_A_DAY = 70, 6
_WEEK, _MONDAY = 7, 4
_LEAST_STEP = timedelta(minutes=5)
"""Each step of a day has its own fit, and shorter steps would be too many."""
_EPOCH = date(1970, 1, 1)


def day_ahead_columns(site_file: SiteFile) -> list[str]:
    """These need drivers or scenarios. For any other price, the general regression is as good."""
    if DAY % site_file.step or site_file.step < _LEAST_STEP:
        return []
    others = {*site_file.document.forecast.weather, *(n for *_, n in demand_terms(site_file))}
    auctioned = {site_file.source_column(market.price) for _, market in site_file.site.markets}
    return [
        name
        for name in site_file.published
        if (name in auctioned or site_file.document.forecast.drivers)
        and site_file.columns.get(name) == {Role.PRICE}
        and site_file.wanted.quantities.get(name) in (None, Quantity.PRICE)
        and name not in others
    ]


@dataclass(frozen=True, eq=False)
class _Evidence:
    """Each day of `prices` is an origin: the last day that a forecast knows."""

    prices: Days
    drivers: Mapping[str, Days]
    is_off: Callable[[Whole], Flags]

    @cached_property
    def _levels(self) -> Array:
        return fading_means(self.prices.values.mean(axis=1, keepdims=True), _LEVEL_FADING)

    @cached_property
    def _spreads(self) -> Array:
        apart = np.abs(self.prices.values - self._levels).mean(axis=1, keepdims=True)
        # After weeks of one price, the first change would otherwise count without end.
        return fading_means(apart, _LEVEL_FADING).clip(min=0.1 * float(apart.mean()) + 1e-12)

    def scaled(self, prices: Array) -> Array:
        """Measure each row by its origin's level and spread, so that spikes do not set the fit."""
        spreads = _LINEAR_SPREADS * self._spreads
        scaled: Array = _LINEAR_SPREADS * np.arcsinh((prices - self._levels) / spreads)
        return scaled

    def unscaled(self, scaled: Array) -> Array:
        # A driver's wild value would otherwise grow exponentially.
        seen = self.scaled(self.prices.values)
        least = np.minimum.accumulate(seen.min(axis=1))[:, None] - 1
        most = np.maximum.accumulate(seen.max(axis=1))[:, None] + 1
        spreads = _LINEAR_SPREADS * np.sinh(scaled.clip(least, most) / _LINEAR_SPREADS)
        prices: Array = self._levels + self._spreads * spreads
        return prices

    def _usual(self, values: Array, lead: int) -> Array:
        """Average the days up to each origin that are off, or worked, as the day `lead` on is."""
        was_off, is_off = (self.is_off(self.prices.numbers + n)[:, None] for n in (0, lead))
        counts = np.isfinite(values[:, :1]) + 1e-12
        off, worked = (
            fading_means(np.nan_to_num(values), _PROFILE_FADING, counts * (is_like + 1e-6))
            for is_like in (was_off, ~was_off)
        )
        return np.where(is_off, off, worked)

    def features(self, lead: int, reaches: Mapping[str, int]) -> tuple[Array, Array, Array]:
        """Return the usual day, what may move it by origin, place and input, and the penalties."""
        numbers, values = self.prices.numbers, self.prices.values
        hour = max(values.shape[1] // 24, 1)
        last = self.scaled(values)
        calm = self._levels + self._spreads * last
        usual, unusual = (self.scaled(self._usual(calm, n)) for n in (lead, 0))
        unusual = last - unusual
        # The last evening is the latest word on the wind.
        evening = [last[:, -hour:], last[:, -3 * hour :][:, :hour], last[:, :hour]]
        evening += [unusual[:, -hour:], unusual[:, -3 * hour :]]
        late, earlier, early, *lately = (part.mean(axis=1, keepdims=True) for part in evening)
        weekdays = (numbers[:, None] + lead - _MONDAY) % _WEEK
        inputs = [usual, last, self.scaled(values[(np.arange(numbers.size) - 2).clip(min=0)])]
        inputs += [unusual, (np.roll(last, hour, axis=1) + np.roll(last, -hour, axis=1)) / 2]
        parts = np.array_split(last, min(_PARTS_OF_A_DAY, last.shape[1]), axis=1)
        inputs += [part.mean(axis=1, keepdims=True) for part in parts[:-1]]
        inputs += [late, late - earlier, late - early, *lately]
        inputs += [2.0 * (weekdays == 0), 2.0 * (weekdays == 4), np.full_like(late, 3.0)]
        penalties = [_PENALTY] * len(inputs)
        for name, reach in reaches.items():
            before = self.drivers[name].on(numbers)
            for ahead in (0, min(reach, lead)):
                odd = self.drivers[name].on(numbers + ahead) - self._usual(before, ahead)
                odd = np.nan_to_num(odd) * np.isfinite(before) / self._spreads
                part = odd if ahead else odd[:, -hour:]
                inputs += [odd, part.mean(axis=1, keepdims=True)]
                penalties += [_DRIVER_PENALTY * float(np.mean(odd**2)) or 1.0] * 2
        return usual, np.stack(np.broadcast_arrays(*inputs), axis=-1), np.array(penalties)

    def fits(self, lead: int, reaches: Mapping[str, int], stops: Whole) -> Array:
        """Return weights by stop, place and input. Each has seen the origins before its stop."""
        usual, features, penalties = self.features(lead, reaches)
        wanted = self.scaled(self.prices.on(self.prices.numbers + lead)) - usual
        ages = np.arange(len(wanted))[::-1, None]
        roots = np.isfinite(wanted) * _TRAINING_FADING ** (ages / 2)
        samples = roots[..., None] * np.dstack([features, np.nan_to_num(wanted)])
        parts = np.split(samples.swapaxes(0, 1), stops, axis=1)[:-1]
        sums = np.cumsum([part.swapaxes(1, 2) @ part for part in parts], axis=0)
        sums /= (_TRAINING_FADING ** (len(wanted) - stops))[:, None, None, None]
        # Each time of day also learns from its neighbours, by 1/e for each hour between.
        hours = np.linspace(0, 24, wanted.shape[1], endpoint=False)
        shares = np.exp(-np.abs(hours[:, None] - hours))
        shares /= shares.sum(axis=1, keepdims=True)
        sums = (shares @ sums.reshape(*sums.shape[:2], -1)).reshape(sums.shape)
        square, right = sums[..., :-1, :-1] + np.diag(penalties), sums[..., :-1, -1:]
        weights: Array = np.linalg.solve(square, right)[..., 0]
        return weights

    def predicted(self, lead: int, reaches: Mapping[str, int], weights: Array) -> Array:
        usual, features, _ = self.features(lead, reaches)
        return self.unscaled(usual + (features * weights).sum(axis=-1))


class DayAhead:
    """It forecasts one column. Its fits are made each day, from the days before."""

    def __init__(self, site_file: SiteFile, column: str) -> None:
        settings = site_file.document.forecast
        self._column, self._zone = column, site_file.zone
        self._drivers = sorted({*settings.drivers, *settings.weather} - {column})
        self._holidays = holiday_dates(
            settings.holidays or site_file.document.holidays or frozenset()
        )
        self._days_off: dict[int, bool] = {}
        self._fitted: tuple[int, dict[object, Array]] = 0, {}
        self._latest: tuple[object, Days] | None = None

    def forecast(self, timelines: Mapping[str, Timeline], window: Series) -> Array:
        """Return NaN for the steps of days that are known."""
        days, places = places_of(window.starts_s, window.step, self._zone)
        drivers = self._ahead(timelines)
        # Most windows know no more than the one before.
        lines = [timelines[name] for name in (self._column, *drivers)]
        key = days[0], days[-1], [(line.ends_s[-1], line.values.tobytes()) for line in lines]
        if not (latest := self._latest) or latest[0] != key:
            latest = self._latest = key, self._days(timelines, drivers, window, days)
        values: Array = latest[1].on(days)[np.arange(days.size), places]
        return values

    def errors(self, timelines: Mapping[str, Timeline], window: Series) -> Array:
        """Return how this forecast would have missed, by earlier origin and step of the window."""
        days, places = places_of(window.starts_s, window.step, self._zone)
        past = self._evidence(timelines, self._ahead(timelines), window, TRAINING.days)
        numbers, errors = past.prices.numbers, np.zeros((past.prices.numbers.size, days.size))
        if not numbers.size:
            return errors
        reaches, weeks = _reaches(past), np.arange(numbers.size) // _WEEK
        for day in np.unique(days[days > numbers[-1]]).tolist():
            lead = day - int(numbers[-1])
            # A week's forecasts are fitted on what was known at its first origin.
            stops = (_WEEK * np.unique(weeks) + 1 - lead).clip(min=0)
            weights = past.fits(min(lead, _WEEK), reaches, stops)[weeks]
            missed = past.prices.on(numbers + lead) - past.predicted(lead, reaches, weights)
            errors[:, days == day] = missed[:, places[days == day]]
        return errors[_WEEK:]

    def _days(
        self, timelines: Mapping[str, Timeline], drivers: Sequence[str], window: Series, days: Whole
    ) -> Days:
        recent = self._evidence(timelines, drivers, window, _RECENT_DAYS)
        numbers, today = recent.prices.numbers, int(days[0])
        if not numbers.size:
            return recent.prices
        if self._fitted[0] != today:
            self._fitted = today, {}
        fits, reaches = self._fitted[1], _reaches(recent)
        coming, rows, past = np.arange(max(numbers[-1] + 1, today), days[-1] + 1), [], None
        for lead in (coming - numbers[-1]).tolist():
            own = {name: min(reach, lead, _WEEK) for name, reach in reaches.items()}
            if (key := (min(lead, _WEEK), *own.items())) not in fits:
                past = past or self._evidence(timelines, drivers, window, TRAINING.days, today)
                fits[key] = past.fits(min(lead, _WEEK), own, np.array([past.prices.numbers.size]))
            rows.append(recent.predicted(lead, reaches, fits[key])[-1])
        return Days(coming, np.reshape(rows, (-1, recent.prices.values.shape[1])))

    def _ahead(self, timelines: Mapping[str, Timeline]) -> list[str]:
        """Return the drivers that are known for longer than the price."""
        end_s = timelines[self._column].ends_s[-1]
        return [name for name in self._drivers if timelines[name].ends_s[-1] > end_s]

    def _evidence(
        self,
        timelines: Mapping[str, Timeline],
        drivers: Sequence[str],
        window: Series,
        count: int,
        before: int | None = None,
    ) -> _Evidence:
        # The days that are taken must not depend on the hour at which a day's first plan is made.
        (today,), _ = places_of(window.starts_s[:1], window.step, self._zone)
        tables = {
            name: days_of(timelines[name], window, self._zone, count + 2)
            for name in (self._column, *drivers)
        }
        whole = tables.pop(self._column)
        rows = slice(max(int(np.searchsorted(whole.numbers, today)) - count, 0), None)
        prices = Days(whole.numbers[rows], whole.values[rows])
        if before is not None:
            tables = {name: table.before(before) for name, table in tables.items()}
            prices = prices.before(before)
        return _Evidence(prices, tables, self._is_off)

    def _is_off(self, numbers: Whole) -> Flags:
        for number in set(numbers.tolist()) - self._days_off.keys():
            day = _EPOCH + timedelta(days=number)
            self._days_off[number] = day.weekday() >= 5 or day in self._holidays
        return np.array([self._days_off[number] for number in numbers.tolist()], dtype=bool)


def _reaches(evidence: _Evidence) -> dict[str, int]:
    """Return for how many days after the last price each driver is known, if it has a history."""
    last = int(evidence.prices.numbers[-1])
    return {
        name: int(days.numbers[-1]) - last
        for name, days in evidence.drivers.items()
        if days.numbers.size > LEAST_DAYS // 2 and days.numbers[-1] > last
    }
