"""What a cycle is asked. The plan command, the replay and the daemon all pose it here."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

from hubsched_model import Margin, Series, Site, State

from ..forecast.protection import Protection
from ..forecast.stand_in import stand_in
from ..forecast.timeline import Timeline
from ..inputs import SiteFile
from .guides import Guidance, guidance_for
from .long_steps import lengthened
from .outlook import Outlook


@dataclass(frozen=True)
class Task:
    state: State
    window: Series
    """The forecast from that state on, with even data in each longer step."""
    spans: tuple[int, ...] = ()
    margins: Mapping[str, Margin] = field(default_factory=dict)
    outlook: Outlook = field(default_factory=Outlook)
    executed_steps: int = 1
    guidance: Guidance = field(default_factory=lambda: Guidance({}))


def posed(
    site_file: SiteFile,
    site: Site,
    state: State,
    forecast: Series,
    outlook: Outlook,
    protection: Protection | None = None,
    guides: Mapping[str, float] | None = None,
    timelines: Mapping[str, Timeline] | None = None,
) -> Task:
    """`guides` are the last plan's, and `timelines` all that is known, to estimate from."""
    window, spans = lengthened(site_file, site, state, forecast)
    ahead = None if timelines is None else partial(stand_in, site_file, timelines)
    guidance = guidance_for(site, window, Guidance(guides or {}, outlook.until), ahead)
    margins = protection.margins(site, state, window, guidance.known) if protection else {}
    return Task(state, window, spans, margins, outlook, site_file.every_steps, guidance)
