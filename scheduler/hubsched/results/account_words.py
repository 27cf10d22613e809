"""The report and the terminal say the same of an account, in sentences that follow its figures."""

from collections.abc import Iterator

from .account import Account, Saving
from .digits import amount, counted, energy, listed, money, percent, rough
from .findings import Finding

_MUCH_ASSUMED = 0.005


def ranged(saving: Saving) -> str:
    """A doubt that is unknown leaves only a lower bound on the margin."""
    is_whole = saving.from_miss is not None and saving.from_spread is not None
    return f"± {'' if is_whole else 'at least '}{rough(saving.margin)}"


def headline(account: Account) -> str:
    currency, so_far = account.currency, "" if account.is_finished else " so far"
    verb = "cost" if account.measured >= 0 else "brought in"
    cost = money(abs(account.measured), currency)
    sentences = [f"In {account.month}{so_far}, the plant {verb} {cost}."]
    if earned := account.earned:
        verb = "earned" if earned.amount >= 0 else "lost"
        sum_ = f"{money(abs(earned.amount), currency)} ({ranged(earned)})"
        sentences.append(f"The scheduler {verb} {sum_} against an operator's rules.")
    if forgone := account.forgone:
        verb = "saved" if forgone.amount >= 0 else "lost"
        when = f" on {counted(forgone.days, 'other day')}" if earned else ""
        sum_ = f"{money(abs(forgone.amount), currency)} ({ranged(forgone)})"
        sentences.append(f"Following the advice{when} would have {verb} {sum_}.")
    return " ".join(sentences)


def doubts(account: Account, saving: Saving) -> list[tuple[str, float | None]]:
    """Say what each part of the margin comes from."""
    share = saving.from_assumed / abs(saving.amount) if saving.amount else account.assumed_share
    followed = [day for day in account.days if day["is_followed"]]
    miss = "The plant followed the plan on no day, so nothing shows how far the estimates miss."
    if followed:
        more = sum(day["estimates"]["advice"]["cost"] - (day["measured"] or 0) for day in followed)
        miss = (
            f"On the {counted(len(followed), 'day')} on which the plant followed the plan, the "
            f"estimate of that is {money(abs(more), account.currency)} "
            f"{'above' if more > 0 else 'below'} the measured cost."
        )
    spread = "The saving varies from day to day, so a like month would give another sum."
    if saving.from_spread is None:
        spread = f"With {counted(saving.days, 'day')}, it is too early to tell how the days vary."
    return [
        (
            f"Of what was paid and earned on these days, {percent(share)} is assumed.",
            saving.from_assumed,
        ),
        (miss, saving.from_miss),
        (spread, saving.from_spread),
    ]


def findings(account: Account) -> list[Finding]:
    return [*_of_the_cost(account), *_of_the_savings(account), *_of_trading(account)]


def _of_the_cost(account: Account) -> Iterator[Finding]:
    if missing := account.missing_hours:
        cost = money(account.measured / account.hours * missing, account.currency)
        text = (
            f"The account lacks {amount(missing)} of the month's hours, which have no readings. "
            f"At the mean of the others, they would add {cost}."
        )
        yield Finding("missing", "caution", text)
    if account.assumed:
        text = (
            f"Guesses stood in for {listed(account.assumed)} at times, and make up "
            f"{percent(account.assumed_share)} of all that was paid and earned."
        )
        yield Finding("assumed", "caution", text)
    elif not missing and account.assumed_share < _MUCH_ASSUMED:
        yield Finding("assumed", "clear", "Every hour has its readings and its prices.")
    if any(item["kind"] == "unitemised" for item in account.items):
        text = "An earlier release booked a part of this month, and kept no items."
        yield Finding("unitemised", "caution", text)


def _of_trading(account: Account) -> Iterator[Finding]:
    if not (trading := account.trading):
        return
    if open_hours := round(account.hours - trading.firm_hours, 6):
        text = (
            f"The plant had no position in {counted(open_hours, 'hour')}, in which it and both "
            "estimates trade at known prices, with no imbalance."
        )
        yield Finding("known_prices", "caution", text)
    if hours := trading.known_price_hours:
        text = (
            f"In {counted(hours, 'hour')} with a position, the rules had nominated none, and trade "
            "at known prices, which no bidder can. That understates what the scheduler earned."
        )
        yield Finding("known_prices", "caution", text)
    elif trading.firm_hours:
        text = "Wherever the plant had a position, the rules had nominated their own at the gate."
        yield Finding("known_prices", "clear", text)


def _of_the_savings(account: Account) -> Iterator[Finding]:
    for name, saving in (("earned", account.earned), ("forgone", account.forgone)):
        if saving is None:
            continue
        unknown = [text for text, margin in doubts(account, saving) if margin is None]
        yield from (Finding(name, "caution", text) for text in unknown)
        if abs(saving.amount) <= saving.margin:
            text = f"What was {name} lies within its margin, so it may as well be nothing."
            yield Finding(name, "caution", text)
        elif not unknown and saving.amount > 0:
            least = money(saving.amount - saving.margin, account.currency)
            yield Finding(name, "clear", f"Less its whole margin, what was {name} is {least}.")
    for leg, estimate in account.estimates.items():
        if kwh := estimate["unserved_kwh"]:
            text = f"Following the {leg}, {energy(kwh)} of demand goes unserved, at no cost."
            yield Finding("unserved", "caution", text)
