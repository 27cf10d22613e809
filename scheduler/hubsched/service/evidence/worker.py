"""This runs in the bookkeeper's process, and only reads the store."""

import time
from datetime import datetime
from itertools import islice
from pathlib import Path

from hubsched_model import Limits, SolveError

from ..record.history import open_history
from .booking import Booking
from .ledger import KEY, Ledger
from .spans import spans

_MOST_SPANS, _ENOUGH_S = 200, 60.0


def updated(folder: Path, since: datetime, until: datetime, limits: Limits) -> tuple[Ledger, bool]:
    """Return the ledger as it should now be, and whether more steps are waiting."""
    # Read first and book afterwards, since an open reader keeps the store's log from shrinking.
    with open_history(folder) as history:
        ledger = Ledger.model_validate(history.recall(KEY) or {})
        unbooked = list(islice(spans(history, ledger, since, until), _MOST_SPANS))
    booking, enough_s = Booking(ledger, limits), time.monotonic() + _ENOUGH_S
    for span in unbooked:
        try:
            booking.book(span)
        except SolveError:
            # No leg has these steps then, and the hours that are covered say so.
            ledger.cycle, ledger.done_steps = span.first.number, span.offset + len(span.readings)
        if time.monotonic() > enough_s:
            return ledger, True
    return ledger, len(unbooked) == _MOST_SPANS
