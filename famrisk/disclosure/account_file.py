"""The account of each figure as CSV, where a page of it would be too long to open. It is never exported."""

from famrisk.disclosure.account import Account
from famrisk.files.publish import CHECKER_FIGURES_MARK
from famrisk.render.csv_files import csv_line

HEADINGS = f"{CHECKER_FIGURES_MARK},line,row,columns,people_at_least,rule,why\n".encode()


def account_lines(found: Account) -> bytes:
    """What is hidden comes first."""
    name = f"{found.table}.csv"
    return "".join(
        csv_line([name, one.line, one.labels, one.figures, one.people, one.rule and one.rule.number, one.why])
        for one in (*found.hidden, *found.shown)
    ).encode(errors="replace")
