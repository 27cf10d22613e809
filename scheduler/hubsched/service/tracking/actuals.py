"""Gather measurements of data columns by step, so that a forecast can repeat them."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from ...forecast.timeline import Timeline
from ..setup import Setup


@dataclass
class _Step:
    start: datetime
    end: datetime
    mean: float = 0.0
    count: int = 0

    def timeline(self, received: datetime) -> Timeline:
        start_s, end_s = (np.array([int(time.timestamp())]) for time in (self.start, self.end))
        return Timeline(start_s, end_s, np.array([self.mean]), received)


class Actuals:
    def __init__(self) -> None:
        self._steps: dict[str, _Step] = {}

    def add(self, setup: Setup, name: str, time: datetime, value: float) -> None:
        start = setup.steps.floor(time)
        if name not in self._steps or self._steps[name].start != start:
            self._steps[name] = _Step(start, start + setup.step)
        step = self._steps[name]
        # A switch has no mean: its last position stands.
        step.count = 1 if name in setup.site_file.switch_columns else step.count + 1
        step.mean += (value - step.mean) / step.count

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
