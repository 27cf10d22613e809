from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from typing import Any

from ..results.billed import Quantity, money_by_item, month_labels, quantities
from ..results.digits import whole
from ..results.run import Run
from .tables import Rows, capitalised


def bill_rows(run: Run, figures: Mapping[str, Any]) -> Rows:
    """What networks and charges cost stays apart, as on their invoices."""
    if not (bill := figures.get("bill")):
        return []
    by_column: dict[str, dict[str, float]] = defaultdict(lambda: dict.fromkeys(bill, 0.0))
    for item, by_month in money_by_item(bill).items():
        owner, _, kind = item.rpartition(": ")
        for month, cost in by_month.items():
            by_column[capitalised(kind) if owner in run.plant.sizes else item][month] += cost
    totals = {month: items["total"] for month, items in bill.items()}
    columns = [*by_column.values(), totals]
    text = partial(whole, beside=max(abs(cost) for costs in columns for cost in costs.values()))
    labels = month_labels(run)
    rows = [[labels[month], *(text(costs[month]) for costs in columns)] for month in bill]
    total = ["Total", *(text(sum(costs.values())) for costs in columns)]
    return [["Month", *by_column, "Total"], *rows, *([total] if len(rows) > 1 else [])]


def quantity_rows(run: Run, figures: Mapping[str, Any]) -> Rows:
    if "bill" not in figures or not (columns := quantities(run, figures)):
        return []
    rows = [
        [label, *(_text(column, column.by_month.get(month)) for column in columns)]
        for month, label in month_labels(run).items()
    ]
    total = ["Total", *(_text(column, column.total) for column in columns)]
    header = ["Month", *(column.label for column in columns)]
    return [header, *rows, *([total] if len(rows) > 1 else [])]


def _text(column: Quantity, value: float | None) -> str:
    if value is None:
        return ""
    largest = max(map(abs, column.by_month.values()))
    if column.kind == "price":
        return f"{value:z,.{4 if largest < 1 else 2}f}"
    return whole(value, beside=largest)
