"""The cycles and the bids ask the user's own forecaster in this way, outside every lock."""

import time
from collections.abc import Callable

from ...forecast.plug_in.answer import Answer
from ...forecast.plug_in.asking import Patience
from ..snapshot import Snapshot

WAITS_AN_ATTEMPT = 3
"""Calls begin within one time limit, and the last may have to wait for one of the bid desk's."""


def own_answer(
    snapshot: Snapshot, steps: int, is_cancelled: Callable[[], bool], price: str | None = None
) -> Answer:
    """`price` is a column that needs scenarios."""
    setup, timelines = snapshot.setup, snapshot.timelines
    patience = Patience(time.monotonic() + setup.forecast_limit_s, is_cancelled)
    answer = setup.forecaster.asked(timelines, setup.steps.floor(snapshot.now), steps, patience)
    if price is None:
        return answer
    return setup.forecaster.with_price_errors(answer, timelines, price, patience)


def alarm_text(snapshot: Snapshot, answer: Answer, purpose: str) -> str | None:
    ours = snapshot.setup.site_file.document.forecast.source
    return answer.failure and f"The forecaster {answer.failure}. {purpose} on the {ours} forecast."
