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
from ..service.setup import Setup
from ..service.tracking.deals import changes, greatest_dealt


def read(
    sources: Sequence[Source], setup: Setup, now: datetime, notes: list[str]
) -> list[Timelines]:
    tables = [read_timelines(read_bytes(source), setup, now, str(source)) for source in sources]
    notes += (note for _, own in tables for note in own)
    return [lines for lines, _ in tables]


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
    required = {site_file.source_column(unit.required_soc) for unit in site_file.site.storages}
    columns = dict[str, Array]()
    for name in site_file.columns:
        is_switch = name in site_file.switch_columns
        values, is_missing = timelines[name].on(steps.starts_s, steps.step, is_switch=is_switch)
        # Beyond the window, only a level that was really asked for is prepared for.
        is_unasked = is_missing & (name in required & site_file.planned_columns)
        columns[name] = np.where(is_unasked, 0.0, values)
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
        for reserve in self.setup.site.reserves:
            if line := self.timelines.get(sold := str(reserve.sold_kw)):
                # A mean would hold too little where the sale changes within a step.
                issue.window[sold][:] = greatest_dealt(line, issue.window)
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
