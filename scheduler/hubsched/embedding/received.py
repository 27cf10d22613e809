"""A caller's series are read as the daemon reads those that it is sent, and then forecast."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from hubsched_model import Array, Series

from ..control.outlook import steps_beyond
from ..forecast.forecaster import Issue, Timelines
from ..forecast.timeline import Timeline
from ..inputs import SiteFile
from ..parsing import Source, read_bytes, refusal
from ..service.messages.series import read_timelines
from ..service.planning.as_sent import asked_level_columns, hold_greatest_sales
from ..service.setup import Setup
from ..service.tracking.deals import changes


def read(
    sources: Sequence[Source], setup: Setup, now: datetime, notes: list[str]
) -> list[Timelines]:
    tables = [read_timelines(read_bytes(source), setup, now, str(source)) for source in sources]
    notes += (note for _, own in tables for note in own)
    return [lines for lines, _ in tables]


def before(
    history: Sequence[Timelines], site_file: SiteFile, start: datetime, notes: list[str]
) -> list[Timelines]:
    """As in a replay, a column that begins with the present step shows that step's value."""
    start_s, step_s = start.timestamp(), site_file.step.total_seconds()
    lines = (pair for table in history for pair in table.items())
    if later := sorted({name for name, line in lines if line.ends_s[-1] > start_s}):
        notes.append(
            f"The history of {', '.join(later)} counts only up to {site_file.local(start)}. "
            "What is known of later times is given as `series`."
        )
    return [
        {n: line.until(start) for n, line in table.items() if line.starts_s[0] < start_s + step_s}
        for table in history
    ]


def overlaid(
    known: Timelines, news: Sequence[Timelines], setup: Setup, now: datetime, notes: list[str]
) -> dict[str, Timeline]:
    merged = dict(known)
    for sent in news:
        lines, on_deals = changes(sent, merged, setup, may_reopen=True)
        notes += on_deals
        for name, line in lines.items():
            merged[name] = merged.get(name, line).overlaid(line, now, setup.remembered)
    return merged


def on_steps(site_file: SiteFile, timelines: Timelines, steps: Series) -> Series:
    """Return what was received for these steps, and the naive forecast where nothing was."""
    levels, columns = asked_level_columns(site_file), dict[str, Array]()
    for name in site_file.columns:
        is_switch = name in site_file.switch_columns
        values, is_missing = timelines[name].on(steps.starts_s, steps.step, is_switch=is_switch)
        columns[name] = np.where(is_missing & (name in levels), 0.0, values)
    return replace(steps, columns=columns)


def require_all_columns(site_file: SiteFile, timelines: Mapping[str, Timeline]) -> None:
    if missing := [name for name in site_file.columns if name not in timelines]:
        remedy = "Give their past as `history`, or any of their values as `series`."
        raise refusal("series", f"no values have been given for {', '.join(missing)}", remedy)


@dataclass(frozen=True)
class ReceivedForecast:
    setup: Setup
    timelines: Timelines
    end: datetime | None
    failures: list[str] = field(default_factory=list)

    def issued(self, start: datetime, steps: int) -> Issue:
        self.setup.forecaster.train_if_due(self.timelines, start)
        issue = self.setup.forecaster.issued(self.timelines, start, self._until_end(start, steps))
        hold_greatest_sales(self.setup.site_file, issue)
        if issue.failure:
            ours = self.setup.site_file.document.forecast.source
            self.failures.append(f"{issue.failure} The {ours} forecast stood in.")
        return issue

    def scenarios(self, issue: Issue, column: str) -> Array:
        return self.setup.forecaster.scenarios(issue, column)

    def data(self, start: datetime, steps: int) -> Series:
        """These stand in for a replay's data, of which a window reads the steps beyond its end."""
        steps += steps_beyond(self.setup.site, step := self.setup.step)
        span = Series(start, step, self._until_end(start, steps), {})
        return on_steps(self.setup.site_file, self.timelines, span)

    def _until_end(self, start: datetime, steps: int) -> int:
        return min(steps, -((start - self.end) // self.setup.step)) if self.end else steps
