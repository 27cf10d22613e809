"""The account's report has the month's items, what the scheduler earned, and how sure that is."""

from collections.abc import Iterator
from itertools import accumulate, cycle

from hubsched_model.markets import ACTIVATION, RESERVE

from ..results.account import Account, Saving
from ..results.account_words import doubts, findings, headline, ranged
from ..results.chart_style import INK, PALETTE, as_label
from ..results.digits import amount, counted, money, percent, whole, with_unit
from ..results.summary import account_label
from .answer import Answer, Figure
from .figure import Chart, blank_figure, rendered
from .prose import Prose
from .tables import Rows

_CHARTED_ITEMS = 7
_DAY_MS = 86_400_000
_REVENUES = "sale", RESERVE, ACTIVATION


def render_account(account: Account) -> str:
    costs = {account_label(item["name"], item["cost"]): item["cost"] for item in account.items}
    title = f"Measured cost, {account.currency}"
    answer = Answer(
        headline(account), [*_figures(account)], "", (), title, costs, findings(account)
    )
    return rendered(
        "account.html.j2",
        Prose(None, (item["name"] for item in account.items)),
        account=account,
        answer=answer,
        items=_item_rows(account),
        has_reserves=any(item["kind"] == RESERVE for item in account.items),
        compared=_compared_rows(account),
        doubts=[(name, _doubt_rows(account, saving)) for name, saving in _named_savings(account)],
        saving_chart=_saving_chart(account),
        cost_chart=_cost_chart(account),
        days=_day_rows(account),
    )


def _named_savings(account: Account) -> list[tuple[str, Saving]]:
    both = ("Earned", account.earned), ("Forgone", account.forgone)
    return [(name, saving) for name, saving in both if saving]


def _figures(account: Account) -> Iterator[Figure]:
    hours = f"{amount(account.hours)} of {counted(account.hours + account.missing_hours, 'hour')}"
    yield Figure("Measured cost", f"{whole(account.measured)} {account.currency}", hours)
    for name, saving in _named_savings(account):
        remark = f"{ranged(saving)}, on {counted(saving.days, 'day')}"
        yield Figure(name, money(saving.amount, account.currency), remark)
    yield Figure("Assumed", percent(account.assumed_share), "of all that was paid and earned")


def _item_rows(account: Account) -> Rows:
    currency = account.currency
    rows = [
        ["Item", "Amount", f"Mean price, {currency}", f"Assumed, {currency}", f"Cost, {currency}"]
    ]
    for item in account.items:
        quantity, cost = item["amount"], item["cost"]
        price = cost / quantity * (-1 if item["kind"] in _REVENUES else 1) if quantity else None
        rows.append(
            [
                account_label(item["name"], cost),
                "" if quantity is None else with_unit(quantity, item["unit"]),
                "" if price is None else f"{price:z,.{4 if abs(price) < 1 else 2}f}",
                _cents(item["assumed_cost"]),
                _cents(cost),
            ]
        )
    return [*rows, ["Total", "", "", _cents(account.assumed_cost), _cents(account.measured)]]


def _cents(cost: float) -> str:
    return f"{cost:z,.2f}"


def _compared_rows(account: Account) -> Rows:
    measured = {item["name"]: item["cost"] for item in account.items}
    legs = [measured, *account.estimated_items.values()]
    largest = max((abs(cost) for leg in legs for cost in leg.values()), default=0.0)
    rows = [
        [f"Item, {account.currency}", "Measured", "Following the advice", "Following the rules"]
    ]
    for name in dict.fromkeys(name for leg in legs for name in leg):
        label = account_label(name, sum(leg.get(name, 0.0) for leg in legs))
        rows.append([label, *(whole(leg[name], largest) if name in leg else "" for leg in legs)])
    return [*rows, ["Total", *(whole(sum(leg.values()), largest) for leg in legs)]]


def _doubt_rows(account: Account, saving: Saving) -> Rows:
    rows = [["Doubt", f"Margin, {account.currency}"]]
    for text, margin in doubts(account, saving):
        rows.append([text, "unknown" if margin is None else f"± {whole(margin)}"])
    return [
        *rows,
        ["Together, as the root of the sum of their squares", f"± {whole(saving.margin)}"],
    ]


def _day_rows(account: Account) -> Rows:
    rows = [["Day", "Followed", "Hours", "Measured", "Assumed", "Advice", "Rules"]]
    largest = max(abs(day["measured"] or 0.0) for day in account.days)
    for day in account.days:
        estimates = (estimate["cost"] for estimate in day["estimates"].values())
        costs = day["measured"] or 0.0, day["assumed_cost"], *estimates
        followed = {True: "yes", False: "no", None: "-"}[day["is_followed"]]
        facts = day["date"], followed, amount(day["hours"])
        rows.append([*facts, *(whole(cost, largest) for cost in costs)])
    return rows


def _by_day(account: Account, title: str) -> Chart:
    figure = blank_figure(240).update_layout(barmode="relative")
    ticks_ms = _DAY_MS * (1 + len(account.days) // 8)
    figure.update_xaxes(
        type="date", tickformat="%-d %b", dtick=ticks_ms, hoverformat="%a %-d %b %Y"
    )
    return Chart(title, figure, account.currency)


def _saving_chart(account: Account) -> Chart:
    chart, days = _by_day(account, "Saving over the rules, from the month's start"), account.days
    dates, rules = [day["date"] for day in days], [d["estimates"]["rules"]["cost"] for d in days]
    for name, costs, line in (
        ("measured", [day["measured"] or 0.0 for day in days], {"color": INK}),
        (
            "following the advice",
            [day["estimates"]["advice"]["cost"] for day in days],
            {"color": PALETTE[3], "dash": "dash"},
        ),
    ):
        sums = [*accumulate(ruled - cost for ruled, cost in zip(rules, costs, strict=True))]
        chart.figure.add_scatter(x=dates, y=sums, name=name, mode="lines+markers", line=line)
    chart.figure.update_yaxes(rangemode="tozero")
    return chart


def _cost_chart(account: Account) -> Chart:
    chart, dates = _by_day(account, "Measured cost a day"), [day["date"] for day in account.days]
    names = [item["name"] for item in sorted(account.items, key=lambda item: -abs(item["cost"]))]
    groups = {name: {name} for name in names[:_CHARTED_ITEMS]}
    groups |= {"All other items": {*names[_CHARTED_ITEMS:]}} if names[_CHARTED_ITEMS:] else {}
    for (label, group), colour in zip(groups.items(), cycle(PALETTE[1:])):
        costs = [sum(i["cost"] for i in day["items"] if i["name"] in group) for day in account.days]
        chart.figure.add_bar(
            x=dates, y=costs, name=as_label(account_label(label, sum(costs))), marker_color=colour
        )
    return chart
