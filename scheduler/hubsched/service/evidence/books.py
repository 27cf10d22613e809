"""The books are the ledger and its bookings. News of a booked step reopens them from there on."""

import math
import zlib
from collections.abc import Iterable, Mapping
from itertools import count

from ..record.bookings import Booking, Posting
from ..record.damage import decoding
from ..record.history import History
from .counts import late_peaks
from .ledger import KEY, LatePeak, Ledger
from .spans import Span
from .totals import Totals, summed

_FINE_BOOKINGS = 24
"""Older bookings are joined by day, so news of one of their steps reopens its whole day."""
_MOST_OPEN = 100
_LATEST_SHOWN = 2
"""The page may need the day or month before the last, while the clock is set back."""


def totals_of(booking: Booking) -> Totals:
    with decoding(f"the booking of {booking.date}"):
        return Totals.model_validate_json(zlib.decompress(booking.totals))


def by_date(bookings: Iterable[Booking]) -> dict[str, Totals]:
    days: dict[str, Totals] = {}
    for booking in bookings:
        days.setdefault(booking.date, Totals()).add(totals_of(booking))
    return {date: day for date, day in days.items() if day.hours}


class Books:
    """They change only in memory, and `posting` says what the store must do to match."""

    def __init__(self, history: History, month: str = "") -> None:
        """Beside the latest bookings, they load all of the month that is given."""
        self.ledger = ledger = Ledger.model_validate(history.recall(KEY) or {})
        ledger.notices = []
        self.bookings = history.bookings(_MOST_OPEN, month)
        self._stored = {booking.number: booking for booking in self.bookings}
        self._numbers = count(max(self._stored, default=0) + 1)
        if ledger.last_ids is None:
            ledger.reached = ledger.until
            ledger.last_ids = history.last_ids() if ledger.until else (0, 0)
            self._take_over(ledger.days)

    def _take_over(self, days: Mapping[str, Totals]) -> None:
        """An earlier release that ran in between has added to a day's hours, but not its items."""
        booked = by_date(self.bookings)
        for date, day in days.items():
            known, rest = booked.get(date, Totals()), day.model_copy(deep=True)
            rest.hours -= known.hours
            for leg, kwh in known.unserved_kwh.items():
                rest.unserved_kwh[leg] -= kwh
            if round(rest.hours, 6) > 0:
                body = _packed(rest.model_dump_json())
                self.bookings.append(Booking(next(self._numbers), date, 0, 0.0, body, None))

    def reopen(self, history: History) -> None:
        """Go back to before the first booked step of which a reading or a price has come since."""
        self._close(history)
        before, late = self.ledger, self._late_peaks(history)
        due_s = [peak.due_s for peak in late if peak not in before.late_peaks]
        places = (self._first_outdated(history, run, due_s) for run in range(len(history.runs)))
        if (place := min((p for p in places if p is not None), default=None)) is not None:
            first, self.bookings = self.bookings[place], self.bookings[:place]
            with decoding(f"the booking of {first.date}"):
                self.ledger = Ledger.model_validate_json(zlib.decompress(first.opening or b""))
        self.ledger.last_ids, self.ledger.late_peaks = history.last_ids(), late
        self.ledger.notices = before.notices

    def begin(self, span: Span) -> bytes:
        """Move the ledger to the span's start, and return it as it is there."""
        ledger = self.ledger
        ledger.cycle, ledger.done_steps, ledger.held = (
            span.first.number,
            span.offset,
            span.held_before,
        )
        if span.readings or ledger.reached is None or ledger.reached < span.start:
            ledger.reached = span.start
        return _packed(ledger.model_dump_json(exclude={"days", "months", "late_peaks", "notices"}))

    def end(self, span: Span, opening: bytes, totals: Totals) -> None:
        if not span.readings:
            return
        ledger, date = self.ledger, span.start.astimezone(span.site_file.zone).date().isoformat()
        ledger.done_steps += len(span.readings)
        ledger.held, ledger.reached = span.held_after, span.end
        place = span.first.number, span.start.timestamp()
        body = _packed(totals.model_dump_json())
        self.bookings.append(Booking(next(self._numbers), date, *place, body, opening))
        self._join_older()

    def posting(self) -> Posting:
        """Also bring the totals that the page shows up to date."""
        days = by_date(self.bookings)
        dates = [*dict.fromkeys(b.date for b in reversed(self.bookings) if b.date in days)]
        self.ledger.days = {date: days[date] for date in dates[:_LATEST_SHOWN]}
        self.ledger.months = {
            month: summed(day for date, day in days.items() if date.startswith(month))
            for month in [*dict.fromkeys(date[:7] for date in dates)][:_LATEST_SHOWN]
        }
        written = [own for own in self.bookings if self._stored.get(own.number) != own]
        return Posting(written, sorted(self._stored.keys() - {b.number for b in self.bookings}))

    def _close(self, history: History) -> None:
        """A booking is final once the record has lost a part of what it was made from."""
        first_cycle, whole_from_s = history.numbers().start, history.readings_whole_from_s()
        is_final = False
        for age, booking in enumerate(reversed(self.bookings), 1):
            is_final |= booking.cycle < first_cycle or booking.start_s < whole_from_s
            if is_final or age > _MOST_OPEN - _FINE_BOOKINGS:
                self.bookings[-age] = booking._replace(opening=None)

    def _late_peaks(self, history: History) -> list[LatePeak]:
        """Return those that may yet be booked, or booked again. None is due in a final step."""
        ledger, starts_s = self.ledger, [own.start_s for own in self.bookings if own.opening]
        open_s = min(starts_s, default=ledger.reached.timestamp() if ledger.reached else -math.inf)
        news = late_peaks(history, ledger.last_ids[0] if ledger.last_ids else 0)
        kept = [peak for peak in ledger.late_peaks if max(peak.due_s, peak.dated_s) >= open_s]
        return kept + [peak._replace(due_s=max(peak.due_s, open_s)) for peak in news]

    def _first_outdated(self, history: History, newer_runs: int, due_s: list[float]) -> int | None:
        """Times can be compared only within a run of the clock."""
        ledger, run = self.ledger, history.runs[newer_runs]
        starts_s = {
            place: booking.start_s
            for place, booking in enumerate(self.bookings)
            if booking.opening and run.numbers[0] <= booking.cycle <= run.numbers[-1]
        }
        if not (starts_s and ledger.last_ids and ledger.reached):
            return None
        end_s = ledger.reached.timestamp() if ledger.cycle <= run.numbers[-1] else run.end_s
        news_s = history.first_news_s(run, ledger.last_ids, min(starts_s.values()), end_s)
        times_s = [s for s in (news_s, *due_s) if s is not None and s < end_s]
        news_s = min(times_s, default=None)
        earlier = (place for place, s in starts_s.items() if news_s is not None and s <= news_s)
        return max(earlier, default=None)

    def _join_older(self) -> None:
        if len(self.bookings) < _FINE_BOOKINGS + 2:
            return
        first, second = self.bookings[(place := -_FINE_BOOKINGS - 2) : place + 2]
        if first.date == second.date and first.start_s < second.start_s:
            body = _packed(summed(map(totals_of, (first, second))).model_dump_json())
            self.bookings[place : place + 2] = [first._replace(totals=body)]


def _packed(text: str) -> bytes:
    return zlib.compress(text.encode())
