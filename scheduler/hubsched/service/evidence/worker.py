"""The bookkeeper's process. It only reads the store, and prints the ledger as it should now be."""

import json
import os
import signal
import sys
import time
from datetime import datetime
from itertools import islice
from pathlib import Path

from hubsched_model import Limits, SolveError

from ...child import end_with_parent
from ..record.history import open_history
from .booking import Booking
from .ledger import KEY, Ledger
from .spans import spans

_MOST_SPANS, _ENOUGH_S = 200, 60.0


def updated(folder: Path, since: datetime, until: datetime, limits: Limits) -> tuple[Ledger, bool]:
    """With whether more is waiting."""
    # Read first and reckon afterwards, since an open reader keeps the store's log from shrinking.
    with open_history(folder) as history:
        ledger = Ledger.model_validate(history.recall(KEY) or {})
        found = list(islice(spans(history, ledger, since, until), _MOST_SPANS))
    booking, enough_s = Booking(ledger, limits), time.monotonic() + _ENOUGH_S
    for span in found:
        try:
            booking.book(span)
        except SolveError:
            # No leg has these steps then, and the hours that are covered say so.
            ledger.cycle, ledger.done_steps = span.first.number, span.offset + len(span.readings)
        if time.monotonic() > enough_s:
            return ledger, True
    return ledger, len(found) == _MOST_SPANS


if __name__ == "__main__":
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    end_with_parent()
    os.nice(19)
    state, first, last, gap, lookahead_gap, seconds = sys.argv[1:]
    times = datetime.fromisoformat(first), datetime.fromisoformat(last)
    given = Limits(float(gap), float(seconds), lookahead_gap=float(lookahead_gap))
    result, has_more = updated(Path(state), *times, given)
    print(json.dumps({"ledger": result.model_dump(mode="json"), "has_more": has_more}))
