"""Every policy is given its window by this one builder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from hubsched_model import Array, Series, Site, State
from hubsched_model.problem import MustRunAhead
from hubsched_model.series import concatenate
from hubsched_model.trading import uncalled

from .memory import Memory
from .offers import with_running_offers
from .outlook import Outlook, must_run_ahead
from .overrides import Hold, Override, ordered_inputs_kw, overridden
from .steering.guides import Samples, due_samples
from .steering.required_levels import with_later_levels


@dataclass(frozen=True)
class Window:
    """It holds plain values only, so that a policy can run in another process."""

    state: State
    series: Series
    executed_steps: int = 1
    later: Series | None = None
    """This is the rest of the forecast, where only its first steps are planned."""
    must_run_ahead: Mapping[str, MustRunAhead] = field(default_factory=dict)
    until: datetime | None = None
    errors_kw: Mapping[str, Array] = field(default_factory=dict)
    """Each good has the errors of past forecasts, by forecast and step."""
    samples: Samples = ()
    holds: Mapping[str, Hold] = field(default_factory=dict)
    ordered_kw: Mapping[str, Array] = field(default_factory=dict)
    """An operator has asked for these inputs of machines, in the steps that are not NaN."""

    @property
    def forecast(self) -> Series:
        return concatenate([self.series, self.later]) if self.later else self.series


def build_window(
    site: Site,
    state: State,
    outlook: Outlook,
    memory: Memory,
    overrides: Sequence[Override] = (),
    holds: Mapping[str, Hold] | None = None,
) -> Window:
    series, after, later = outlook.series, outlook.after, None
    if site.reserves:
        series = with_running_offers(site, uncalled(site, series), memory.schedule)
    if overrides:
        series = overridden(site, series, overrides)
        after = after and overridden(site, after, overrides)
    if after:
        series = with_later_levels(site, series, after, outlook.until)
    if planned := outlook.planned_steps:
        series, later = series.part(0, planned), series.part(planned, series.steps)
        after = concatenate([later, after]) if after else later
    return Window(
        state,
        series,
        outlook.executed_steps,
        later,
        must_run_ahead(site, after),
        outlook.until,
        {good: kw[:, : series.steps] for good, kw in outlook.errors_kw.items()},
        due_samples(site, series, outlook, memory),
        holds or {},
        ordered_inputs_kw(site, series, overrides),
    )
