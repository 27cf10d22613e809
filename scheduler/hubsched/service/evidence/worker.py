"""This runs in the bookkeeper's process and for the account's report. It only reads the store."""

import math
import time
from collections.abc import Callable
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

from ...inputs import LOOP_LIMITS
from ..record.bookings import Posting, Terms, terms_of
from ..record.history import History, open_history
from ..setup import Setup
from .booking import Booker
from .books import Books
from .spans import site_file_of, spans

_SPANS_AT_A_TIME, _ENOUGH_S = 8, 60.0


def updated(folder: Path, until: datetime) -> tuple[dict[str, Any], Posting, bool]:
    """Return the ledger and the bookings as they should now be, and whether more steps wait."""
    books, has_more = caught_up(folder, until, enough_s=_ENOUGH_S)
    posting = books.posting()
    return books.ledger.model_dump(mode="json"), posting, has_more


def caught_up(
    folder: Path,
    until: datetime,
    month: str = "",
    enough_s: float = math.inf,
    on_booked: Callable[[datetime], None] = lambda _: None,
) -> tuple[Books, bool]:
    end_s = time.monotonic() + enough_s
    with open_history(folder) as history:
        books, terms = Books(history, month), history.terms() or _usual_terms(history)
        derived = history.derived_inputs()
    if terms is None:
        return books, False
    booker, has_more = Booker(terms, derived), True
    while has_more and time.monotonic() < end_s:
        # Read first and book afterwards, since an open reader keeps the store's log from shrinking.
        with open_history(folder) as history:
            books.reopen(history)
            waiting = spans(history, books.ledger, until, terms.lifetimes)
            unbooked = list(islice(waiting, _SPANS_AT_A_TIME))
        has_more = len(unbooked) == _SPANS_AT_A_TIME
        for span in unbooked:
            opening = books.begin(span)
            books.end(span, opening, booker.book(books.ledger, span))
            on_booked(span.end)
    return books, has_more


def _usual_terms(history: History) -> Terms | None:
    """An earlier release recorded no terms."""
    last = history.cycle(None)
    return last and terms_of(Setup(site_file_of(history.plant_yaml(last)), LOOP_LIMITS, []))
