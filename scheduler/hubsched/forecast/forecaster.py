"""The replay and the daemon both turn the series received into a forecast here."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from hubsched_model import DAY, Array, Flags, Series

from ..inputs import SiteFile
from .day_ahead import DayAhead, day_ahead_columns
from .features import LAG_DAYS
from .followers import followers_of
from .learner import LEAST_DAYS, TRAINING, Known, Learner
from .past_errors import error_paths_kw
from .plug_in import protocol
from .plug_in.answer import NO_ANSWER, Answer
from .plug_in.asking import UNHURRIED, Patience, PlugIn
from .scenarios import naive_errors, paths_around
from .timeline import REMEMBERED, Timeline

Timelines = Mapping[str, Timeline]
_MONDAY = datetime(1970, 1, 5, tzinfo=UTC)


@dataclass(frozen=True)
class Issue:
    window: Series
    errors_kw: Mapping[str, Array] = field(default_factory=dict)
    """Each good has the errors of past forecasts, by forecast and step."""
    is_stopgap: bool = False
    forecast_steps: Mapping[str, list[int]] = field(default_factory=dict)
    """Nothing was received for these steps of each column."""
    timelines: Timelines = field(default_factory=dict)
    answer: Answer = NO_ANSWER

    @property
    def failure(self) -> str | None:
        """It says why our forecast stood in for the user's own."""
        return self.answer.failure and f"The forecaster {self.answer.failure}."


class Forecaster:
    def __init__(
        self, site_file: SiteFile, *, learns: bool, own: protocol.Forecaster | None = None
    ) -> None:
        """`own_forecaster` gives `own`, from an argument or from the site file."""
        self._plug_in = None if own is None else PlugIn(site_file, own)
        self._site_file, self._learner = site_file, Learner(site_file) if learns else None
        self._trained_on: tuple[datetime, set[str]] | None = None
        self._followers = followers_of(site_file)
        names = day_ahead_columns(site_file) if learns else []
        self._day_ahead = {n: DayAhead(site_file, n) for n in names if n not in self._followers}

    @property
    def remembered(self) -> timedelta:
        """It can use this much of each input's past."""
        every = self._site_file.document.forecast.retrain_every
        site = self._site_file.site
        has_estimates = any(charge.expected_peak_kw is None for charge in site.demand_charges)
        has_estimates |= any(budget.pace_price is None for budget in site.allowances)
        has_estimates |= any(network.net_metering for network in site.networks)
        return TRAINING + every if self._learner or self._plug_in or has_estimates else REMEMBERED

    def train_if_due(self, timelines: Timelines, start: datetime) -> None:
        """Train on the data up to a time that follows from `start` alone, as a restart would.

        That is the last multiple of `retrain_every`, or when a column first had enough history.
        """
        site_file, learner, step = self._site_file, self._learner, self._site_file.step
        if not learner or DAY % step or not timelines.keys() >= site_file.columns.keys():
            return
        learnable = {
            name: since
            for name in learner.columns
            if (since := timelines[name].has_covered(LEAST_DAYS * DAY)) and since <= start
        }
        due = start - (start - _MONDAY) % site_file.document.forecast.retrain_every
        cut = start - (start - max([due, *learnable.values()])) // step * step
        if learnable and (cut, set(learnable)) != self._trained_on:
            known = self._known(timelines, Series(cut, step, 0, {}), TRAINING.days)
            others = {*self._day_ahead, *self._followers}
            learner.train(known, [name for name in learnable if name not in others])
            self._trained_on = cut, set(learnable)
        learner.train_for(self._issued_weather(timelines, start))

    def asked(
        self, timelines: Timelines, start: datetime, steps: int, patience: Patience = UNHURRIED
    ) -> Answer:
        """Call the user's own forecaster, if there is one. This can take until its time limit."""
        if self._plug_in is None or not timelines.keys() >= self._site_file.columns.keys():
            return NO_ANSWER
        window = Series(start, self._site_file.step, steps, {})
        return self._plug_in.answer(timelines, window, patience)

    def with_price_errors(
        self, answer: Answer, timelines: Timelines, column: str, patience: Patience = UNHURRIED
    ) -> Answer:
        if not (self._plug_in and answer.forecast and answer.has(column)):
            return answer
        errors = self._plug_in.price_errors(timelines, answer.forecast, column, patience)
        return replace(answer, price_errors={**answer.price_errors, column: errors})

    def issued(
        self, timelines: Timelines, start: datetime, steps: int, answer: Answer | None = None
    ) -> Issue:
        """What was received stands, and then what the user's own forecaster answers.

        The rest is learned if it can be, and naive otherwise. A caller that cannot wait here gives
        the `answer` that it has asked for before.
        """
        answer = self.asked(timelines, start, steps) if answer is None else answer
        site_file, learner = self._site_file, self._learner
        window, columns, missing = Series(start, site_file.step, steps, {}), {}, {}
        for name in site_file.columns:
            columns[name], missing[name] = timelines[name].on(
                window.starts_s, window.step, is_switch=name in site_file.switch_columns
            )
        for name in filter(timelines.__contains__, site_file.open_columns):
            step_s = int(window.step.total_seconds())
            columns[name] = timelines[name].on_steps(window.starts_s, step_s, least=False)
        forecast_steps = {name: np.flatnonzero(flags).tolist() for name, flags in missing.items()}
        for name, values in answer.on(window).items():
            np.copyto(columns[name], values, where=missing[name] & np.isfinite(values))
            missing[name] &= np.isnan(values)
        window = replace(window, columns=columns)
        has_learned_all = self._fill_learned(timelines, window, missing, answer)
        for name, follower in self._followers.items():
            if missing[name].any() and (own := follower.forecast(timelines, window)) is not None:
                np.copyto(columns[name], own, where=missing[name])
        tests = learner.backtests if learner else {}
        pasts = {name: test.like(start) for name, test in tests.items()} | dict(answer.pasts)
        errors_kw = error_paths_kw(site_file, pasts, window) if pasts else {}
        return Issue(window, errors_kw, not has_learned_all, forecast_steps, timelines, answer)

    def scenarios(self, issue: Issue, column: str) -> Array:
        """Return equally likely paths of a column over the issue's window, one in each row."""
        is_open = np.isin(np.arange(issue.window.steps), issue.forecast_steps[column])
        errors = self.errors(issue.timelines, issue.window, column, is_open, issue.answer)
        return paths_around(issue.window, column, is_open, errors)

    def errors(
        self, timelines: Timelines, window: Series, column: str, is_open: Flags, answer: Answer
    ) -> Array:
        """Return how the forecast of a price would have missed, by earlier day and step."""
        if answer.has(column):
            errors = self.with_price_errors(answer, timelines, column).price_errors[column]
            # A daemon's window goes on beyond the steps that were asked for, and are bid on.
            return np.pad(errors, ((0, 0), (0, window.steps - errors.shape[1])))
        if model := self._day_model(timelines, column, window.start):
            return model.errors(timelines, window)
        return naive_errors(timelines[column], window, self._site_file.zone, is_open)

    def _fill_learned(
        self, timelines: Timelines, window: Series, missing: Mapping[str, Flags], answer: Answer
    ) -> bool:
        """Fill the missing steps in, and return whether all that should be learned was."""
        site_file, learner, start = self._site_file, self._learner, window.start
        wanted = [name for name in (learner.columns if learner else ()) if missing[name].any()]
        wanted = [name for name in wanted if name not in self._followers]
        for name in wanted.copy():
            if model := self._day_model(timelines, name, start):
                values = model.forecast(timelines, window)
                np.copyto(window[name], values, where=missing[name] & np.isfinite(values))
                wanted.remove(name)
        learned = [name for name in wanted if learner and learner.has_learned(name)]
        if learner and learned:
            known = self._known(timelines, window, LAG_DAYS + 1)
            # A clock that was set back can leave too little of the past.
            learned = [name for name in learned if known.sizes[name] * window.step > LAG_DAYS * DAY]
            answered = list(filter(answer.has, site_file.document.forecast.weather))
            issued = self._issued_weather(timelines, start, answered)
            for name in answered:
                learner.train_for(issued)
                known.values[name][-window.steps :] = window[name]
            # Where an issued forecast ends, the learned one continues it for the other columns.
            for name in sorted(learned, key=lambda name: name not in issued):
                tail = learner.continued(name, known, issued)
                np.copyto(window[name][-tail.size :], tail, where=missing[name][-tail.size :])
                if name in issued:
                    known.values[name][-window.steps :] = window[name]
        return wanted == learned

    def _day_model(self, timelines: Timelines, name: str, start: datetime) -> DayAhead | None:
        since = name in self._day_ahead and timelines[name].has_covered(LEAST_DAYS * DAY)
        return self._day_ahead[name] if since and since <= start else None

    def _issued_weather(
        self, timelines: Timelines, start: datetime, answered: Collection[str] = ()
    ) -> tuple[str, ...]:
        """These columns reach beyond the present step, and so beyond any measurement."""
        settings, next_s = (
            self._site_file.document.forecast,
            (start + self._site_file.step).timestamp(),
        )
        weather = (name for name in settings.weather if name not in settings.known_ahead)
        return tuple(
            name for name in weather if name in answered or timelines[name].ends_s[-1] > next_s
        )

    def _known(self, timelines: Timelines, window: Series, days: int) -> Known:
        """Return so many days before the window, and the window. Days without data are skipped."""
        lines = {name: timelines[name] for name in self._site_file.columns}
        learned = [lines[name] for name in (self._learner.columns if self._learner else ())]
        start_s, day_s = int(window.start.timestamp()), int(DAY.total_seconds())
        reach = max(-((min(int(line.starts_s[0]) for line in learned) - start_s) // day_s), 0)
        days_s = start_s - day_s * np.arange(reach, 0, -1)
        days_s = days_s[np.any([line.touches(days_s, DAY) for line in learned], axis=0)][-days:]
        past_s = (days_s[:, None] + np.arange(0, day_s, int(window.step.total_seconds()))).ravel()
        starts_s, values, sizes, firsts = np.concatenate([past_s, window.starts_s]), {}, {}, {}
        for name, line in lines.items():
            values[name], is_missing = line.on(starts_s, window.step, is_switch=False)
            sizes[name] = past_s.size + int(np.append(is_missing[past_s.size :], True).argmax())
            firsts[name] = int(is_missing.argmin())
        return Known(starts_s, values, sizes, firsts)
