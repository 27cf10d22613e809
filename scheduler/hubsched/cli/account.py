from pathlib import Path

from rich.table import Table

from ..results.account import Account
from ..results.account_words import findings, headline
from ..results.digits import with_unit
from ..results.summary import account_label
from ..service.evidence.account import usual_folder
from .terminal import console, show_notes


def show_account(account: Account, out: Path | None) -> None:
    console().print(headline(account), style="bold")
    table = Table("", "Amount", f"Cost, {account.currency}", box=None, padding=(0, 2))
    for column in table.columns[1:]:
        column.justify = "right"
    for item in account.items:
        amount = "" if item["amount"] is None else with_unit(item["amount"], item["unit"])
        table.add_row(account_label(item["name"], item["cost"]), amount, f"{item['cost']:z,.2f}")
    table.add_row("Total", "", f"{account.measured:z,.2f}")
    console().print(table, soft_wrap=False)
    show_notes(finding.text for finding in findings(account))
    console().print(f"The report is {(out or usual_folder(account)) / 'account.html'}")
