"""Show a summary's `finance`: the cash flow by year, and how far prices move its present value."""

from collections.abc import Mapping
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

from ..finance.purchases import CAPITAL_ITEMS
from ..results.chart_style import INK, PALETTE, as_label
from ..results.digits import counted, listed, money, percent, rough, whole
from .figure import Chart, blank_figure, rounded
from .tables import Rows, capitalised

Finance = Mapping[str, Any]
PLANTS = {"chosen": "this plant", "reference": "reference"}
_OWN_ITEMS = *CAPITAL_ITEMS, "upkeep", "other"
LEAST_AMOUNT = 0.005


def assumptions(finance: Finance) -> str:
    trends = [
        f"{name} by {100 * rate:+g} %" for name, rate in finance["escalation"].items() if rate
    ]
    prices = "Prices stay those of the data."
    if trends:
        prices = f"Year 1 has the data's prices, and each later year changes {listed(trends)}."
    period, rate = counted(finance["years"], "year"), f"{100 * finance['interest_rate']:g} %"
    return f"Money is real and before tax, and is discounted at {rate} over {period}. {prices}"


def item_name(item: str) -> str:
    """The name of a fuel or a network keeps its case."""
    return capitalised(item) if item in _OWN_ITEMS else item


def _by_item(finance: Finance) -> dict[str, list[float]]:
    years = finance["cash_flow"]
    amounts = {item: [year["items"][item] for year in years] for item in years[0]["items"]}
    return {item: a for item, a in amounts.items() if max(map(abs, a)) >= LEAST_AMOUNT}


def chart(finance: Finance, currency: str) -> Chart:
    """Fuels and networks largely cancel, so their sum is drawn and the table has each."""
    figure, by_item = blank_figure(260, "Year"), _by_item(finance)
    years = [row["year"] for row in finance["cash_flow"]]
    bars = {item: np.array(by_item[item]) for item in CAPITAL_ITEMS if item in by_item}
    if running := [amounts for item, amounts in by_item.items() if item not in CAPITAL_ITEMS]:
        bars["saving in running costs"] = np.sum(running, axis=0)
    colours = dict(zip(CAPITAL_ITEMS, cycle((PALETTE[1], PALETTE[6], PALETTE[2], PALETTE[8]))))
    for item, amounts in bars.items():
        colour = colours.get(item, PALETTE[3])
        figure.add_bar(x=years, y=rounded(amounts), name=as_label(item), marker_color=colour)
    so_far = rounded(np.array([row["cumulative_discounted"] for row in finance["cash_flow"]]))
    name, line = "present value so far", {"color": INK}
    figure.add_scatter(x=years, y=so_far, name=name, mode="lines+markers", line=line)
    figure.update_layout(barmode="relative", xaxis={"dtick": 1 if len(years) <= 12 else 5})
    return Chart("Cash flow against the reference", figure, currency)


def rows(finance: Finance) -> Rows:
    years = finance["cash_flow"]
    columns = {item_name(item): amounts for item, amounts in _by_item(finance).items()}
    sums = [[year[key] for year in years] for key in ("net", "discounted")]
    summed = [*columns.values(), *sums]
    text = partial(whole, beside=max(abs(amount) for column in summed for amount in column))
    table = [["Year", *columns, "Net", "Discounted", "Present value so far"]]
    for n, year in enumerate(years):
        items = (text(a[n]) if abs(a[n]) >= LEAST_AMOUNT else "" for a in columns.values())
        totals = (text(year[key]) for key in ("net", "discounted", "cumulative_discounted"))
        table.append([str(year["year"]), *items, *totals])
    return [*table, ["Total", *(text(sum(column)) for column in summed), ""]]


def purchase_rows(finance: Finance, currency: str) -> Rows:
    header = ["Unit", "Plant", f"Price, {currency}", "Grant", "First bought in year", "Life, years"]
    table = [
        [
            purchase["unit"],
            PLANTS[purchase["plant"]],
            whole(purchase["price"]),
            f"{100 * purchase['grant']:g} %" if purchase["grant"] else "none",
            f"{purchase['first_year']:g}",
            f"{purchase['lifetime_years']:g}",
        ]
        for purchase in finance["purchases"]
    ]
    return [header, *table] if table else []


def sensitivity_rows(finance: Finance, currency: str) -> Rows:
    header = ["Price", "Mean in year 1", f"Effect of 10 % more, {currency}"]
    table = [
        [
            item_name(row["price"]),
            _price(row, "mean_price"),
            whole(row["npv_change_at_10_percent_more"]),
            _break_even(row) or "no price",
        ]
        for row in finance["sensitivity"]
    ]
    return [[*header, "Breaks even at"], *table] if table else []


def weightiest_price(finance: Finance, currency: str) -> str:
    if not finance["sensitivity"]:
        return ""
    row = finance["sensitivity"][0]
    name = "The investment" if row["price"] == "investment" else f"The price of {row['price']}"
    change = row["npv_change_at_10_percent_more"]
    effect = f"{'raises' if change > 0 else 'lowers'} it by {money(abs(change), currency)}"
    even = f"The project breaks even at {_break_even(row)}."
    if not _break_even(row):
        even = "No change in it alone brings the present value to zero."
    return f"{name} moves the present value most: 10 % more {effect}. {even}"


def _price(row: Mapping[str, Any], key: str) -> str:
    if (price := row[key]) is None:
        return ""
    return f"{rough(price)} {row['unit']}"


def _break_even(row: Mapping[str, Any]) -> str:
    if (factor := row["break_even_factor"]) is None:
        return ""
    change = f"{percent(abs(factor - 1))} {'more' if factor > 1 else 'less'}"
    return f"{price}, or {change}" if (price := _price(row, "break_even_price")) else change
