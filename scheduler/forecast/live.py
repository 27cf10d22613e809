"""The learned forecast in the daemon, where the inputs arrive piece by piece."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from hubsched_model.series import DAY, Array, Series

from ..inputs.site_file import SiteFile
from .knowledge import Known
from .learner import LEAST_DAYS, TRAINING, Learner
from .regression import LAG_DAYS
from .timeline import Timeline


class LiveForecast:
    def __init__(self, site_file: SiteFile) -> None:
        self._site_file, self.learner = site_file, Learner(site_file)
        self._trained_at: datetime | None = None
        self._tried: set[str] = set()

    def train_if_due(self, timelines: Mapping[str, Timeline], start: datetime) -> None:
        """`start` is the present step's. A column is learned as soon as it can be."""
        site_file, last, learner = self._site_file, self._trained_at, self.learner
        if not learner.columns or not timelines.keys() >= site_file.columns.keys():
            return
        known_for = {
            name: start - datetime.fromtimestamp(int(timelines[name].starts_s[0]), UTC)
            for name in learner.columns
        }
        ripe = {name for name, span in known_for.items() if span >= LEAST_DAYS * DAY}
        is_recent = last and last <= start < last + site_file.document.forecast.retrain_every
        if not ripe or (is_recent and ripe <= self._tried):
            return
        steps = min(max(known_for.values()), TRAINING) // site_file.step
        known = self._known(timelines, start, steps)
        # What has been received for the future is a forecast, and nothing to learn from.
        past = {name: known.values[name][:steps] for name in learner.columns}
        learner.train(replace(known, values={**known.values, **past}))
        self._trained_at, self._tried = start, ripe

    def continuations(self, timelines: Mapping[str, Timeline], window: Series) -> dict[str, Array]:
        """Of the learned columns: their values from the window's first missing step to its end."""
        if self._trained_at is None:
            return {}
        known = self._known(timelines, window.start, (LAG_DAYS + 1) * (DAY // window.step))
        stop = known.now + window.steps
        found = {
            name: self.learner.continued(name, known, stop)
            for name in self.learner.columns
            if known.values[name].size < stop
        }
        return {name: values for name, values in found.items() if values is not None}

    def _known(self, timelines: Mapping[str, Timeline], start: datetime, back: int) -> Known:
        step, learned = self._site_file.step, self.learner.columns
        span = Series(start - back * step, step, back + self._site_file.horizon_steps, {})
        values, firsts = {}, {}
        for name in self._site_file.columns:
            line = timelines[name]
            column, is_missing = line.extended(span.start, step, span.steps, is_switch=False)
            received = int(np.append(is_missing[back:], True).argmax())
            values[name] = column[: back + received] if name in learned else column
            firsts[name] = int(np.searchsorted(span.starts_s, line.starts_s[0]))
        return Known(span.starts_s, back, values, firsts)
