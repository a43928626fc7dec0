"""The flow in tables and in the terminal."""

from collections.abc import Iterator, Mapping
from typing import Any

from famrisk.analyses.base import Frames
from famrisk.analyses.findings import Findings
from famrisk.analyses.flow.result import (
    FlowResult,
)
from famrisk.render.table import (
    RELATION,
    Columns,
    label,
    number,
    optional,
)
from famrisk.render.terminal import print_table

_MOST_OUTCOMES = 64  # in the terminal

TABLES: dict[str, Columns] = {
    "flow": (label("Table", "table"), label("Step", "step"), label("", "item"), number("Count", "count")),
    "outcomes": (
        label("Outcome", "outcome", str),
        number("Cohort members diagnosed", "diagnosed"),
        number("Of them, before their follow-up began", "before_start"),
        optional(number("Excluded for another outcome", "excluded")),
    ),
    "relations": (RELATION, number("Unordered pairs", "pairs")),
    "checks": (label("Check", "check"), number("Count", "count")),
}


def _steps(found: Findings) -> Iterator[dict[str, Any]]:
    flow = found.of(FlowResult).flow
    for name, kind, kept, _, table in flow.tables:
        noted = table.noted | (flow.cohort if kind == "persons" else {})
        steps = {"read": table.only("rows_read"), "excluded": table.excluded, "kept": table.only(kept)}
        for step, items in (steps | {"noted": noted}).items():
            yield from ({"table": name, "step": step, "item": item, "count": n} for item, n in items.items())


def _relations(found: Findings) -> Iterator[dict[str, Any]]:
    pairs = found.of(FlowResult).flow.pairs
    return ({"relation": name, "pairs": n} for name, n in (pairs.relations | pairs.unclassified).items())


FRAMES: Frames = {
    "flow": _steps,
    "outcomes": lambda found: (one.without() for one in found.of(FlowResult).flow.outcomes),
    "relations": _relations,
    "checks": lambda found: ({"check": k, "count": n} for k, n in found.of(FlowResult).checks.counts.items()),
    "codes": lambda found: (one.without() for one in found.of(FlowResult).checks.codes),
    "notes": lambda found: ({"text": text} for text in found.of(FlowResult).notes),
}


def print_checks(found: FlowResult) -> None:
    def lines(counts: Mapping[str, int], prefix: str = "") -> list[list[str]]:
        return [[prefix + name.replace("_", " "), f"{count:,}"] for name, count in counts.items()]

    for table in found.flow.tables:
        steps = lines({"rows read": table.counts.rows_read}) + lines(table.counts.excluded, "  less: ")
        steps += lines({table.kept: table.left}) + lines(table.counts.noted, "  noted: ")
        print_table(table.label.capitalize(), ["", "rows"], steps)
    listed, notes = found.flow.outcomes, []
    if len(listed) > _MOST_OUTCOMES:
        nobody = sum(not one.diagnosed for one in listed)
        notes = [
            f"These are the commonest of {len(listed):,}, of which nobody has {nobody:,}. --json lists all."
        ]
        listed = sorted(listed, key=lambda one: -one.diagnosed)[:_MOST_OUTCOMES]
    outcomes = {one.outcome: [one.outcome, f"{one.diagnosed:,}", f"{one.before_start:,}"] for one in listed}
    print_table(
        "Outcomes in the cohort", ["outcome", "diagnosed", "by their start"], outcomes.values(), notes=notes
    )
    codes = [
        [c.outcome, c.role, c.code, f"{c.rows:,}", str(c.first_year), str(c.last_year)]
        for c in found.checks.codes
        if c.outcome in outcomes or c.role == "parent"
    ]
    print_table(
        "Codes that matched",
        ["outcome", "of the", "code", "rows", "first year", "last year"],
        codes,
        labels=3,
    )
    print_table("Checks", ["", "count"], lines(found.checks.counts))
