"""A month's account is drawn from the books, and from what the record holds beyond them."""

import json
import re
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from hubsched_model import HOUR

from ...inputs import SiteFile
from ...parsing import refusal
from ...parsing.text import csv_text, guarded
from ...progress import Progress
from ...report.account_page import render_account
from ...results.account import Account, DayView, Trading
from ...results.folder import check_writable, write_files
from ..clock import Grid
from ..record.database import reading
from ..record.history import open_history
from ..record.weighing import wait_for_readings
from .books import by_date
from .costs import period_view, rounded
from .earnings import HALF_A_WEEK, assumed_share, followed_days, savings
from .spans import site_file_of
from .totals import ESTIMATES, Totals, summed
from .worker import caught_up

_FILES = "account.html", "account.csv", "account.json"
_COLUMNS = "date", "item", "kind", "amount", "unit", "cost", "assumed_cost"


def write_account(folder: Path, out: Path | None, month: str | None, progress: Progress) -> Account:
    if month is not None and not re.fullmatch(r"(19|2\d)\d\d-(0[1-9]|1[0-2])", month, re.ASCII):
        raise refusal("--month", f"{month!r} is no month", "Write it like 2026-03.")
    check_writable(out or Path(), _FILES if out else ())
    with reading(folder):
        account = _account(folder, month, progress)
    texts = (
        render_account(account),
        csv_text(_COLUMNS, _rows(account)),
        json.dumps(account.summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n",
    )
    check_writable(out := out or usual_folder(account), _FILES)
    write_files(out, dict(zip(_FILES, texts, strict=True)))
    return account


def usual_folder(account: Account) -> Path:
    return Path(f"account-{account.month}")


def _account(folder: Path, month: str | None, progress: Progress) -> Account:
    with open_history(folder) as history:
        if (last := history.cycle(None)) is None:
            raise refusal(folder, "holds no cycle yet", "Let the daemon make a plan first.")
        site_file, booked = site_file_of(history.plant_yaml(last)), history.booked_months()
        ended = _record_end(site_file, history.tracked_until() or last.made_at)
    zone, begun = site_file.zone, list[datetime]()
    until = min(ended, _bounds(month, zone)[1] + HALF_A_WEEK) if month else ended

    def show(reached: datetime) -> None:
        begun[:] = begun or [reached]
        hours = max(round((until - begun[0]) / HOUR), 1)
        progress("Booking", min(max(round((reached - begun[0]) / HOUR), 0), hours), hours)

    days = by_date(caught_up(folder, until, month or "", on_booked=show)[0].bookings)
    months = sorted({date[:7] for date in days})
    if not (months or booked):
        remedy = "It needs a finished step with a reading of a machine or a network."
        raise refusal(folder, "holds nothing to book" + (f" for {month}" if month else ""), remedy)
    finished = [label for label in months if _bounds(label, zone)[1] <= ended]
    month = month or (finished or months or booked)[-1]
    if month not in months:
        remedy = f"These months have been booked: {', '.join(sorted({*months, *booked}))}."
        raise refusal("--month", f"{month} has no step with readings", remedy)
    return _of_days(site_file, month, days, ended)


def _record_end(site_file: SiteFile, tracked_until: datetime) -> datetime:
    """The last step of a daemon that has stopped counts if it saw the greater part of it."""
    steps, now = Grid(site_file.zone, site_file.step), datetime.now(UTC)
    end = steps.floor(tracked_until + site_file.step / 2)
    is_live = abs(now - tracked_until) <= site_file.step
    return min(end, steps.floor(now - wait_for_readings(site_file.step))) if is_live else end


def _bounds(month: str, zone: ZoneInfo) -> tuple[datetime, datetime]:
    year, number = map(int, month.split("-"))
    start = datetime(year, number, 1, tzinfo=zone)
    end = datetime(year + number // 12, number % 12 + 1, 1, tzinfo=zone)
    return start.astimezone(UTC), end.astimezone(UTC)


def _of_days(
    site_file: SiteFile, month: str, known: Mapping[str, Totals], ended: datetime
) -> Account:
    """`known` also has the days around the month, which belong to its first and last weeks."""
    days = {date: known[date] for date in sorted(known) if date.startswith(month)}
    verdicts = followed_days(known)
    whole, (start, end) = summed(days.values()), _bounds(month, site_file.zone)
    view, (earned, forgone) = period_view(whole), savings(days, verdicts)
    return Account(
        site=site_file.document.name,
        currency=" and ".join(whole.currencies) or site_file.document.currency,
        month=month,
        is_finished=end <= ended,
        hours=view["hours"],
        missing_hours=rounded(max((min(end, ended) - start) / HOUR - whole.hours, 0.0)),
        measured=rounded(whole.cost("measured")),
        assumed=view["assumed"],
        assumed_cost=view["assumed_cost"],
        assumed_share=rounded(assumed_share(whole)),
        items=view["items"],
        estimates=view["estimates"],
        estimated_items={
            leg: {name: rounded(cost) for name, cost in whole.estimated.get(leg, {}).items()}
            for leg in ESTIMATES
        },
        earned=earned,
        forgone=forgone,
        trading=Trading(rounded(whole.firm_hours), rounded(whole.known_price_hours))
        if site_file.site.markets or whole.firm_hours
        else None,
        days=[
            DayView(date=date, is_followed=verdicts[date], **period_view(day))
            for date, day in days.items()
        ],
    )


def _rows(account: Account) -> Iterator[list[object]]:
    for day in account.days:
        for item in day["items"]:
            amount = item["amount"], item["unit"]
            costs = item["cost"], item["assumed_cost"]
            yield [day["date"], guarded(item["name"]), item["kind"], *amount, *costs]
