"""The files of export/, as a pure function of results.json."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from famrisk.analyses.base import Priority, Release, analyses, layouts
from famrisk.analyses.findings import LABELS, Findings
from famrisk.analyses.flow.methods import definition
from famrisk.analyses.flow.result import FlowResult
from famrisk.analyses.pages import many_pages, one_page
from famrisk.disclosure.account import Account, each_account
from famrisk.disclosure.account_file import HEADINGS, account_lines
from famrisk.disclosure.cells import Reason
from famrisk.disclosure.gate import Gate
from famrisk.disclosure.rounding import rounding_notice
from famrisk.disclosure.run_ledger import RunLedger
from famrisk.files.packed import Packed
from famrisk.render.about import About
from famrisk.render.csv_files import to_csv
from famrisk.render.table import Table, fields
from famrisk.render.wording import day
from famrisk.render.workbook import WORKBOOK, to_workbook

# Of the tables by outcome, those that a workbook of many outcomes holds.
_IN_BRIEF = ("overview", "coaggregation", "outcomes", "recurrence")


def _account_for_warnings(found: Findings, gate: Gate) -> None:
    shown = {tuple(map(row.get, (*LABELS, "code"))) for row in gate.tables["warnings"].rows}
    for about in (warning.without("text", "count") for warning in found.warnings):
        if (
            about.get("outcome") not in found.too_few
            and tuple(map(about.get, (*LABELS, "code"))) not in shown
        ):
            why = "The warning is about a hidden figure, and would tell something of its counts."
            gate.ledger.omit("warnings", about, Reason.TELLS, why)


def released(found: Findings) -> Gate:
    """First every count is declared. Then counts are shown, the most wanted first, each unless it would give
    a small count back. docs/output-checking.md has the rules.
    """
    ledger = RunLedger(found.study, found.of(FlowResult).checks.largest_family)
    gate, releases = Gate(ledger, layouts(), found.study.report.round_to), list[Release]()
    gate.closed = found.too_few
    for analysis in analyses().values():
        releases.append(analysis.release(found, ledger, releases))
    for priority in Priority:
        for release in releases:
            release.show(priority, gate)
    _account_for_warnings(found, gate)
    for file in found.provenance.inputs:
        name = re.split(r"[/\\]", file.file.split("?")[0].rstrip("/\\"))[-1]
        gate.add("inputs", [{"file": name, "sha256": file.sha256[:12]}])
    for release in releases:
        vars(release).clear()  # they refer to each other, and would hold their memory until a collection
    return gate


class Checked(NamedTuple):
    """All that is kept of the gate, whose ledger takes far more memory."""

    tables: dict[str, Table]
    accounts: list[Account]  # for the checker alone, as is the next
    account_file: Packed  # in parts. With many outcomes it has the accounts' entries, in their place.


def _check(found: Findings) -> Checked:
    gate = released(found)
    found.forget_records()
    if not found.study.has_outcome_pages:
        return Checked(gate.tables, list(each_account(gate)), Packed())
    accounts, lines = [], Packed()
    lines.update({"": HEADINGS})
    for account in each_account(gate):
        accounts.append(account._replace(hidden=[], shown=[]))
        lines.update({account.table: account_lines(account)})
    return Checked(gate.tables, accounts, lines)


def checked(found: Findings) -> Checked:
    return found.once(_check)


def about_of(found: Findings) -> About:
    made, paragraphs = found.provenance, defaultdict[str, list[str]](list)
    for analysis in analyses().values():
        for name, sentences in analysis.methods(found.study).items():
            paragraphs[name] += sentences
    methods = [" ".join(sentences) for sentences in paragraphs.values()]
    if step := found.study.report.round_to:
        methods[-1] += f" {rounding_notice(step)}"
    methods[-1] += f" All intervals are at 95%. The analyses used famrisk {made.famrisk}."
    provenance = {
        "Run": f"{day(made.created)}, {made.created[11:16]} UTC",
        "famrisk": f"{made.famrisk} (code {made.code})",
        "Python": f"{made.python} on {made.platform}",
        "Libraries": ", ".join(f"{name} {version}" for name, version in made.libraries.items()),
    }
    return About.of(found.study, methods, provenance, found.too_few)


def _workbook_notes(about: About) -> list[str]:
    hidden = (
        f"A figure is blank if it rests on fewer than {about.min_count} people, or would give such a figure "
        "back. The last column of its row then names it."
    )
    step = about.round_to
    control = hidden if about.min_count > 1 else "Disclosure control is off."
    return [about.title, f"{about.cohort}.", control, *([rounding_notice(step)] if step else [])]


def build_export(found: Findings) -> Mapping[str, bytes]:
    """Contents by file name."""
    about, tables = about_of(found), checked(found).tables
    filled = {name: table for name, table in tables.items() if table.rows or name == "recurrence"}
    notes = _workbook_notes(about)
    if about.outcomes and not found.study.has_outcome_pages:
        sheets = {f"{name}.csv": to_csv(table) for name, table in filled.items()}
        return {**one_page(about, tables, found.tasks), **sheets, WORKBOOK: to_workbook(filled, notes)}
    definitions = {name: " ".join(definition(found.study, name)) for name in about.outcomes}
    files = many_pages(about, tables, definitions, found.tasks)
    for name, table in filled.items():
        files.update({f"{name}.csv": to_csv(table)})
    brief = {
        n: table for n, table in filled.items() if n in _IN_BRIEF or "outcome" not in fields(table.columns)
    }
    notes.append("With this many outcomes, their further tables are in the CSV files alone.")
    files.update({WORKBOOK: to_workbook(brief, notes)})
    return files
