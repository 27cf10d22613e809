"""Gather measurements of data columns by step, so that a forecast can repeat them."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from ...forecast.timeline import Timeline
from ..setup import Setup
from .means import StepMean
from .tracker import Reading


@dataclass
class _Step:
    start: datetime
    end: datetime
    mean: StepMean

    def timeline(self, received: datetime) -> Timeline:
        start_s, end_s = (np.array([int(time.timestamp())]) for time in (self.start, self.end))
        return Timeline(start_s, end_s, np.array([self.mean.until(self.end)]), received)


class Actuals:
    def __init__(self) -> None:
        self._steps: dict[str, _Step] = {}

    def add(self, setup: Setup, name: str, time: datetime, value: float) -> None:
        start, step = setup.steps.floor(time), self._steps.get(name)
        # A switch has no mean: its last position stands.
        if step is None or step.start != start or name in setup.site_file.switch_columns:
            step = _Step(start, start + setup.step, StepMean(value=value, since=start))
        step.mean.add(time, value)
        self._steps[name] = step

    def hold(self, setup: Setup, now: datetime, standing: Mapping[str, Reading]) -> None:
        """A column that reports on change begins each step with its last reading."""
        silent = setup.lifetimes.on_change & setup.measured_columns - self._steps.keys()
        for name in silent & standing.keys():
            self.add(setup, name, setup.steps.floor(now), standing[name].value)

    def overlaid(
        self, known: dict[str, Timeline], now: datetime, remembered: timedelta
    ) -> dict[str, Timeline]:
        """Return the series that a finished step or a first measurement changes."""
        changed = {}
        for name, step in list(self._steps.items()):
            if name not in known:
                changed[name] = step.timeline(now)
            elif step.end <= now:
                # The age stays that of the last forecast, so a dead feed still shows.
                measured = step.timeline(known[name].received)
                changed[name] = known[name].overlaid(measured, now, remembered)
                del self._steps[name]
        return changed
