"""Short, disclosure-checked accounts of a run, for Prefect."""

from famrisk.report.counts import Record, Row, labels
from famrisk.report.disclosure import check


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


def summary_markdown(results: Record) -> str:
    return "famrisk"
