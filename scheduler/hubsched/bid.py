"""The bid command makes one day's bids from what is known at its gate."""

import json
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hubsched_model import DAY, Limits, State

from .control.bidding.auction import Auction, gated_markets
from .control.bidding.bidder import Bidder
from .control.bidding.bids import FIELDS, bids_csv
from .control.bidding.gate import outlook_at_gate, require_biddable
from .control.bidding.scenarios import Scenarios
from .control.memory import Memory
from .control.outlook import Outlook
from .control.window import build_window
from .forecast.choice import (
    Choice,
    chosen_forecast,
    default_choice,
    failure_texts,
    forecast_notes,
    kind_of,
)
from .inputs import (
    LOOP_LIMITS,
    Inputs,
    SiteFile,
    SolverOptions,
    limits_of,
    require_buildable,
    require_fixed_sizes,
)
from .parsing import refusal
from .progress import Progress
from .results.folder import BID_FILES, write_files
from .results.result import DayBids


class BidBook:
    """It collects one day's bids for each market, and the notes on them."""

    def __init__(
        self, site_file: SiteFile, limits: Limits, day: date, form: str, kind: str, notes: list[str]
    ) -> None:
        self._site_file, self._notes = site_file, notes
        self._bidder = Bidder(site_file.plant, limits, form)
        self._terms = {"day": day.isoformat(), "form": form, "forecast": kind}
        self.auctions = [Auction.of(site_file, name, day) for name in gated_markets(site_file)]
        self.rows: list[dict[str, Any]] = []

    def add(
        self, auction: Auction, outlook: Outlook, scenarios: Scenarios, state: State, memory: Memory
    ) -> None:
        window = build_window(self._site_file.plant, state, outlook, memory)
        rows = self._bidder(window, memory, auction, scenarios).rows(self._site_file.zone)
        self.rows += rows
        if not rows:
            self._notes.append(
                f"{auction.network} has no block, since no scenario makes a trade pay."
            )
        is_today = window.series.starts_s < auction.start.timestamp()
        if np.isnan(window.series[auction.market.position_kw][is_today]).any():
            self._notes.append(
                f"{auction.network} has no position for some steps between the gate and midnight, "
                "so they count as free to trade. market.position_kw states what is sold."
            )

    def day_bids(self) -> DayBids:
        site_file, table = self._site_file, pd.DataFrame(self.rows, columns=FIELDS)
        summary = {
            "command": "bid",
            "site": site_file.document.name,
            "currency": site_file.document.currency,
            **self._terms,
            "gates": {auction.network: site_file.local(auction.gate) for auction in self.auctions},
            "notes": list(dict.fromkeys(self._notes)),
        }
        for name in ("time", "end"):
            table[name] = pd.to_datetime(table[name], utc=True).dt.tz_convert(site_file.zone)
        numbers = dict.fromkeys(("quantity_kw", "limit_price", "limit_cost"), "float64")
        return DayBids(summary, table.astype({"block": "Int64"} | numbers))


def run_bid(
    inputs: Inputs,
    out: Path | None,
    *,
    day: date | str,
    form: str,
    forecast: Choice | None,
    solving: SolverOptions,
    progress: Progress,
) -> DayBids:
    site_file, data, notes = inputs.site_file, inputs.series, list(inputs.notes)
    require_fixed_sizes(site_file)
    require_biddable(site_file, data, form, "--form")
    day, limits = _read_day(day), limits_of(solving, LOOP_LIMITS)
    forecast = default_choice(site_file, "learned") if forecast is None else forecast
    source = chosen_forecast(forecast, inputs, notes, is_open_ended=True)
    memory = Memory(values_per_kwh=site_file.initial_values_per_kwh)
    book = BidBook(site_file, limits, day, form, kind := kind_of(forecast), notes)
    for auction in book.auctions:
        progress(f"Bidding for {auction.network}", 0, None)
        start = _step_of_gate(inputs, auction, notes)
        if kind == "perfect" and data.end < auction.end:
            remedy = "Perfect forecasts need the whole day. Use learned ones."
            raise refusal("--day", f"{day} reaches beyond the data", remedy)
        require_buildable(site_file, auction.steps_from(start))
        outlook, scenarios = outlook_at_gate(site_file, data, source, auction, start)
        notes += forecast_notes(kind, inputs, start, int(outlook.is_stopgap), 1)
        book.add(auction, outlook, scenarios, site_file.initial_state, memory)
    notes[:0] = failure_texts(source, site_file, 1)
    if site_file.site.storages or site_file.site.machines:
        notes.append("The site file's initial levels and statuses are taken as those at the gate.")
    made = book.day_bids()
    if out is not None:
        texts = bids_csv(book.rows), json.dumps(made.summary, indent=2, ensure_ascii=False) + "\n"
        write_files(out, dict(zip(BID_FILES, texts, strict=True)))
    return made


def _read_day(day: date | str) -> date:
    try:
        read = date.fromisoformat(day) if isinstance(day, str) else day
    except ValueError:
        read = None
    if read is None or isinstance(read, datetime) or not 1900 <= read.year <= 2200:
        raise refusal("--day", f"{str(day)!r} is not a date", "Write it as 2026-01-05.")
    return read


def _step_of_gate(inputs: Inputs, auction: Auction, notes: list[str]) -> datetime:
    data, local = inputs.series, inputs.site_file.local
    start = data.time(data.index(auction.gate))
    if not data.start <= start <= data.end + DAY:
        problem = f"has its gate at {local(auction.gate)}, which the data do not reach"
        remedy = f"They run from {local(data.start)} to {local(data.end)}."
        raise refusal("--day", f"{auction.day} {problem}", remedy)
    if start > data.end:
        notes.append(
            f"Some data end at {local(data.end)}, before the gate, and are forecast from there."
        )
    return start
