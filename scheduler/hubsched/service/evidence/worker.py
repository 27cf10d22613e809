"""This runs in the bookkeeper's process and for the account's report. It only reads the store."""

import math
import time
from collections.abc import Callable
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

from ..record.bookings import Posting
from ..record.history import open_history
from .booking import Booker
from .books import Books
from .spans import Span, spans
from .totals import Totals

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
        books, booker = Books(history, month), Booker()
    has_more = True
    while has_more and time.monotonic() < end_s:
        # Read first and book afterwards, since an open reader keeps the store's log from shrinking.
        with open_history(folder) as history:
            books.reopen(history)
            unbooked = list(islice(spans(history, books.ledger, until), _SPANS_AT_A_TIME))
        has_more = len(unbooked) == _SPANS_AT_A_TIME
        for span in unbooked:
            opening = books.begin(span)
            totals = _booked(books, booker, span)
            books.end(span, opening, totals)
            on_booked(span.end)
    return books, has_more


def _booked(books: Books, booker: Booker, span: Span) -> Totals:
    """A span that cannot be booked is left out, or it would hold up all later ones."""
    before = books.ledger.model_copy(deep=True)
    try:
        return booker.book(books.ledger, span)
    except (OSError, MemoryError):
        # These pass, so the span is tried again.
        raise
    except Exception as error:
        books.ledger = before
        before.notices.append(
            f"The steps from {span.start.isoformat()} to {span.end.isoformat()} could not be "
            f"booked: {error!r}"
        )
        return Totals()
