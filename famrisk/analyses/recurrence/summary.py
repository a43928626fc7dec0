"""Short, disclosure-checked accounts of a run, for Prefect."""

import re

from famrisk.analyses.export import about_of, checked, released
from famrisk.analyses.findings import LABELS, Findings
from famrisk.render.grids import grid
from famrisk.render.numbers import p_value, with_interval
from famrisk.render.table import Row
from famrisk.render.wording import in_sentence, one_line, words

# Prefect keeps every run's summary, and one run's counts less another's can be a small count.
_COUNTS = ("exposed_events", "unexposed_events")
_MOST_ESTIMATES, _MOST_WARNINGS = 15, 40


def checked_recurrence(findings: Findings) -> list[Row]:
    """The estimates as export/ has them. Unless `status` is "ok" the numbers are None; it may be "hidden"."""
    rows = []
    for row in released(findings).tables["recurrence"].rows:
        numbers = {"rr": row["rr"], "ci": [row["ci_low"], row["ci_high"]]}
        numbers |= {name: row[name] for name in ("coef", "robust_se")}
        rows.append(
            {name: row[name] for name in (*LABELS, "status")}
            | (numbers if row["status"] == "ok" else dict.fromkeys(numbers))
        )
    return rows


def _literal(text: str) -> str:
    """Character references keep a user's name from being read as markup or as a link."""
    return re.sub(r"[\\`*_\[\]<>|#&~$!:@]|\.(?=\w)", lambda found: f"&#{ord(found[0])};", one_line(text))


def _strongest(rows: list[Row]) -> list[str]:
    tested = sorted(
        (row for row in rows if isinstance(row["q_value"], float)), key=lambda row: row["p_value"]
    )
    lines = ["", f"## The smallest p-values, of {len(tested):,}", ""]
    lines += [
        "| Outcome | Relation | Relative risk (95% CI) | False-discovery rate |",
        "| --- | --- | --: | --: |",
    ]
    for row in tested[:_MOST_ESTIMATES]:
        estimate, rate = with_interval(row["rr"], row["ci_low"], row["ci_high"]), p_value(row["q_value"])
        cells = _literal(row["outcome"]), words(row["relation"]), estimate, rate.replace("<", "&lt;")
        lines.append(f"| {' | '.join(cells)} |")
    return lines


def summary_markdown(findings: Findings) -> str:
    about, tables = about_of(findings), checked(findings).tables
    lines = [f"# {_literal(about.title)}"]
    if findings.study.has_outcome_pages:
        lines += _strongest(tables["overview"].rows)
    for outcome in () if findings.study.has_outcome_pages else about.outcomes:
        for design in about.designs:
            rows = tables["recurrence"].where(outcome=outcome, design=design)
            found = grid(
                tables["recurrence"].columns,
                rows,
                _COUNTS if about.resampled else (*_COUNTS, "bootstrap_ci_low"),
            )
            lines += ["", f"## {_literal(outcome)}: {in_sentence(design)}", ""]
            cells = [
                [box.text for box in found.head],
                ["---" if b.kind == "label" else "--:" for b in found.head],
            ]
            for line in (line for block in found.blocks for line in block):
                cells.append([text for box in line for text in [box.text, *[""] * (box.span - 1)]])
            lines += [f"| {' | '.join(line)} |".replace("<", "&lt;") for line in cells]
    if about.too_few:
        lines += ["", f"Outcomes with too few cases: {len(about.too_few):,} of {len(about.labels):,}."]
    if texts := list(dict.fromkeys(row["text"] for row in tables["warnings"].rows)):
        texts[_MOST_WARNINGS:] = ["The report has more."] if texts[_MOST_WARNINGS:] else []
        lines += ["", "## Warnings", "", *(f"- {_literal(text)}" for text in texts)]
    hidden = f"Hidden figures rest on fewer than {about.min_count} people, or would give such a figure back."
    return "\n".join([*lines, "", hidden if about.min_count > 1 else "Disclosure control is off.", ""])
