"""The estimates that lead, tested together: exact ones for results.json, and checked ones for export/.

So no exported p or rate owes anything to a hidden estimate. But that one still counts among the tests: which
are hidden goes by their events, and to count only the others would count only the lucky.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from famrisk.analyses.findings import LABELS, Findings
from famrisk.analyses.recurrence.release import RecurrenceRelease
from famrisk.analyses.recurrence.result import RecurrenceResult
from famrisk.disclosure.cells import Draft
from famrisk.disclosure.gate import Gate
from famrisk.family.sets import RowSet
from famrisk.records import Limits, Record
from famrisk.render.headline import headline
from famrisk.render.numbers import limit_columns
from famrisk.render.table import Columns, Row, by, csv_only
from famrisk.render.wording import TOO_FEW
from famrisk.stats.discoveries import benjamini_hochberg, sandwich_p, small_sample_p
from famrisk.study.settings import Study

COLUMNS: Columns = (
    csv_only(
        "design", "relation", "model", "status", "interval", "rr", "ci_low", "ci_high", "p_value", "q_value"
    ),
)


class Leading(Record):
    outcome: str
    proband_outcome: str | None = None  # in a co-aggregation matrix
    design: str
    relation: str
    model: str
    status: str
    interval: str | None  # "sandwich" or "small_sample"
    rr: float | None
    ci: Limits | None
    p_value: float | None
    q_value: float | None


class Wanted(NamedTuple):
    """A line of the table, for each relation."""

    fitted_as: str  # the outcome that has its fits
    labels: dict[str, str]
    tested: bool = True


def _p_value(fit: Row, small_sample: bool) -> float | None:
    if fit["status"] != "ok":
        return None
    if not small_sample:
        return None if fit["robust_se"] is None else sandwich_p(fit["coef"], fit["robust_se"])
    numbers = [fit[f"small_sample_{name}"] for name in ("rr", "ci_low", "ci_high")]
    return None if None in numbers else small_sample_p(*numbers)


def _lead(wanted: Wanted, fit: Row, warnings: list[Row]) -> Leading:
    """With few families and no small-sample interval, there is no test to trust."""
    found = headline(fit, warnings)
    trusted = wanted.tested and (found.small_sample or "few families" not in found.warnings)
    interval = "small_sample" if found.small_sample else "sandwich"
    fields: dict[str, Any] = wanted.labels | {
        name: fit[name] for name in ("design", "relation", "model", "status")
    }
    return Leading(
        **fields,
        interval=None if found.low is None else interval,
        rr=found.rr,
        ci=None if found.low is None else [found.low, found.high],
        p_value=_p_value(fit, found.small_sample) if trusted else None,
        q_value=None,
    )


def _leading(
    study: Study, lines: Sequence[Wanted], fits: list[Row], warnings: list[Row]
) -> list[tuple[Wanted, Leading]]:
    """Of the main design and the fullest model."""
    main = study.model.main_design, study.model.fullest
    own = by("outcome", (fit for fit in fits if (fit["design"], fit["model"]) == main))
    bearing = by("outcome", warnings)
    found = [
        (line, _lead(line, fit, bearing[line.fitted_as])) for line in lines for fit in own[line.fitted_as]
    ]
    tests = [one for line, one in found if line.tested and one.status != TOO_FEW]
    for one, rate in zip(tests, benjamini_hochberg([one.p_value for one in tests]), strict=True):
        one.q_value = rate
    return found


def _exact_rows(found: Findings) -> Iterator[Row]:
    too_few = found.with_fewer_cases(found.study.model.min_cases)
    for fit in (fit for fit in found.of(RecurrenceResult).recurrence if fit.set.applies):
        small = {
            "small_sample_rr": fit.small_sample.rr,
            **limit_columns(fit.small_sample.ci, "small_sample_ci"),
        }
        row = fit.only(*LABELS, "status", "rr", "coef", "robust_se")
        numbers = row | limit_columns(fit.ci) | small
        yield (
            dict.fromkeys(numbers) | fit.only(*LABELS) | {"status": TOO_FEW}
            if fit.outcome in too_few
            else numbers
        )


def exact(found: Findings, lines: Sequence[Wanted]) -> list[Leading]:
    warnings = [one.without() for one in found.warnings]
    return [one for _, one in _leading(found.study, lines, list(_exact_rows(found)), warnings)]


def show(found: Findings, lines: Sequence[Wanted], fits: RecurrenceRelease, gate: Gate, table: str) -> None:
    tables = gate.tables
    for line, one in _leading(found.study, lines, tables["recurrence"].rows, tables["warnings"].rows):
        labels = one.only("outcome", "proband_outcome", "design", "relation", "model", "status", "interval")
        if one.status == TOO_FEW:
            gate.add_statuses(table, [labels])
            continue
        basis = fits.sets[RowSet(line.fitted_as, one.design, one.relation)].basis(one.model)
        numbers = one.only("rr", "p_value", "q_value") | limit_columns(one.ci)
        row: Draft = labels | basis.estimates(numbers)
        gate.add(table, [row])
