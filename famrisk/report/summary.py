"""Short, disclosure-checked accounts of a run, for Prefect."""

import re

from famrisk.report.about import About
from famrisk.report.counts import Record, Row, labels
from famrisk.report.disclosure import check
from famrisk.report.grids import grid, select
from famrisk.report.wording import in_sentence, one_line

# Prefect keeps every run's summary, and one run's counts less another's can be a small count.
_COUNTS = ("exposed_events", "unexposed_events")


def checked_recurrence(results: Record) -> list[Row]:
    """The estimates as export/ has them. Unless `status` is "ok" the numbers are None; it may be "hidden"."""
    rows = []
    for row in check(results)["recurrence"]:
        numbers = {"rr": row["rr"], "ci": [row["ci_low"], row["ci_high"]]}
        numbers |= {name: row[name] for name in ("coef", "robust_se")}
        rows.append(
            labels(row, "model", "status") | (numbers if row["status"] == "ok" else dict.fromkeys(numbers))
        )
    return rows


def _literal(text: str) -> str:
    """Character references keep a user's name from being read as markup or as a link."""
    return re.sub(r"[\\`*_\[\]<>|#&~$!:@]|\.(?=\w)", lambda found: f"&#{ord(found[0])};", one_line(text))


def summary_markdown(results: Record) -> str:
    about, tables = About.of(results), check(results)
    lines = [f"# {_literal(about.title)}"]
    for outcome in about.outcomes:
        for design in about.designs:
            rows = select(tables["recurrence"], outcome=outcome, design=design)
            found = grid("recurrence", rows, _COUNTS if about.resampled else (*_COUNTS, "bootstrap_ci_low"))
            lines += ["", f"## {_literal(outcome)}: {in_sentence(design)}", ""]
            cells = [
                [box.text for box in found.head],
                ["---" if b.kind == "label" else "--:" for b in found.head],
            ]
            for line in (line for block in found.blocks for line in block):
                cells.append([text for box in line for text in [box.text, *[""] * (box.span - 1)]])
            lines += [f"| {' | '.join(line)} |".replace("<", "&lt;") for line in cells]
    if texts := dict.fromkeys(row["text"] for row in tables["warnings"]):
        lines += ["", "## Warnings", "", *(f"- {_literal(text)}" for text in texts)]
    hidden = f"Hidden figures rest on fewer than {about.min_count} people, or would give such a figure back."
    return "\n".join([*lines, "", hidden if about.min_count > 1 else "Disclosure control is off.", ""])
