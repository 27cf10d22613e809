"""A design's business case as a workbook, whose cash flow a client can recalculate."""

import io
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import partial
from typing import Any

from xlsxwriter import Workbook

from ...results.run import Run
from .assumptions import write_assumptions
from .cash_flow import write_cash_flow, write_why_there_is_none
from .plant import write_bills, write_plant
from .purchases import write_purchases
from .sheet import Sheet

_CREATED = datetime(2000, 1, 1, tzinfo=UTC)
"""A fixed date gives the same bytes for the same design."""


def render_workbook(run: Run, summary: Mapping[str, Any]) -> bytes:
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"title": "Business case", "created": _CREATED})
        sheet = partial(Sheet, book, summary["site"])
        cash_flow = sheet("Cash flow")
        if inputs := write_assumptions(sheet("Assumptions"), run, summary):
            years = summary["finance"]["years"]
            capital = write_purchases(sheet("Purchases"), inputs.purchases, years)
            write_cash_flow(cash_flow, summary, inputs, capital)
        else:
            write_why_there_is_none(cash_flow, summary)
        write_plant(sheet("Plant"), run, summary)
        write_bills(sheet("Bills"), run, summary)
    return file.getvalue()
