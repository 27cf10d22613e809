"""The plant's own controller delivers a reserve that is called, and so leaves the plan."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta

from hubsched_model import Series

from ...forecast.timeline import Timeline
from ..setup import Setup
from .deals import dealt
from .tracker import Tracker

_LEAST_CALLED_KW = 0.5


def note_calls(
    tracker: Tracker,
    setup: Setup,
    timelines: Mapping[str, Timeline],
    now: datetime,
    news: Mapping[str, float],
) -> None:
    """`news` are readings that the tracker has yet to take. Units take time to come back."""
    if setup.site.reserves:
        readings = {name: own.value for name, own in tracker.standing(setup, now).items()}
        called = _called(setup, timelines, now, readings | dict(news))
        tracker.called_until |= dict.fromkeys(called, now + setup.settling_time)


def _called(
    setup: Setup, timelines: Mapping[str, Timeline], now: datetime, readings: Mapping[str, float]
) -> Iterator[str]:
    """A reading says more than a series."""
    site_file, moment = setup.site_file, Series(now, timedelta(seconds=1), 1, {})
    for name in site_file.document.reserves:
        column = setup.site_file.activations.get(name, "")
        if column in readings:
            is_called = readings[column] != 0
        elif (called_kw := readings.get(f"{name}.activated_kw")) is not None:
            is_called = abs(called_kw) >= _LEAST_CALLED_KW
        else:
            is_called = abs(dealt(timelines.get(column), moment)[0]) > 0
        if is_called:
            yield name
