"""The exact results, as frames and in the terminal."""

import math
from collections.abc import Iterator
from typing import Any

from famrisk.analyses.base import Frames
from famrisk.analyses.findings import LABELS, Findings
from famrisk.analyses.flow.result import FlowResult
from famrisk.analyses.recurrence.release_sets import test_columns
from famrisk.analyses.recurrence.result import Division, Estimate, Fit, RecurrenceResult
from famrisk.family.intervals import EXPOSURES
from famrisk.render.frames import flat
from famrisk.render.headline import explained, headlines
from famrisk.render.numbers import (
    fixed,
    span,
    whole,
    with_infinity,
)
from famrisk.render.table import select
from famrisk.render.terminal import print_table

Rows = Iterator[dict[str, Any]]
_ESTIMATE = tuple(Estimate.model_fields)


def _fits(found: Findings) -> list[Fit]:
    return found.of(RecurrenceResult).recurrence


def _recurrence(found: Findings) -> Rows:
    for fit in _fits(found):
        tests = {name: test_columns((fit.tests or {}).get(name)) for name in ("likelihood_ratio", "wald")}
        yield (
            fit.only(*LABELS)
            | fit.without("people", "tests", "proportional_hazards")
            | tests
            | fit.only("people")
        )


def _proportional_hazards(found: Findings) -> Rows:
    for fit in _fits(found):
        for term, tests in (fit.proportional_hazards or {}).items():
            about = fit.only(*LABELS) | {"term": term}
            yield about | test_columns(tests["robust"], "robust_") | test_columns(tests["model"])


def _rates(found: Findings) -> Rows:
    for rates in found.of(RecurrenceResult).rates:
        for side in EXPOSURES:
            part = rates.side(side).only(
                "families", "person_years", "pairs", "people", "events", "rate_per_100000"
            )
            yield rates.only(*LABELS) | {"exposure": side} | part


def _incidence(found: Findings) -> Rows:
    for curve in found.of(RecurrenceResult).incidence:
        yield from (
            curve.without("points") | point.without("people") | point.only("people") for point in curve.points
        )


def _groups(records: list[Division]) -> Rows:
    for record in records:
        for group in record.groups:
            own = group.only("group", *_ESTIMATE, "events", "people") | group.without()
            yield (
                record.only(*LABELS)
                | {"by": record.by}
                | own
                | test_columns(record.interaction, "interaction_")
            )


def _pair_flow(found: Findings) -> Rows:
    rates = {record.set: record for record in found.of(RecurrenceResult).rates}
    for record in found.of(FlowResult).flow.pairs.sets:
        more = rates[record.set].only("families", "same_day_pairs", "exposed_event_families")
        yield record.only(*LABELS, "ordered_pairs") | record.excluded | record.without("excluded") | more


FRAMES: Frames = {
    "recurrence": _recurrence,
    "terms": lambda found: (
        fit.only(*LABELS) | {"term": term.name} | term.without("name")
        for fit in _fits(found)
        for term in fit.terms
    ),
    "proportional_hazards": _proportional_hazards,
    "rates": _rates,
    "incidence": _incidence,
    "age_bands": lambda found: _groups(found.of(RecurrenceResult).age_bands),
    "subgroups": lambda found: _groups(found.of(RecurrenceResult).subgroups),
    "design_comparison": lambda found: (
        one.without() for one in found.of(RecurrenceResult).design_comparison
    ),
    "pair_flow": _pair_flow,
}


def _print_headlines(found: Findings) -> None:
    study, warnings = found.study, [warning.without() for warning in found.warnings]
    design = study.model.main_design
    fits = [
        {name: None if value is math.nan else value for name, value in flat(fit.without()).items()}
        for fit in _fits(found)
        if fit.set.applies
    ]
    for outcome in study.own_outcomes:
        if leading := headlines(select(fits, outcome=outcome, design=design), warnings, study.model.fullest):
            lines = [
                [
                    one.relation,
                    fixed(one.rr, 2),
                    "-" if one.low is None else span([one.low, one.high], fixed, 2),
                    "-" if one.low is None else "small-sample" if one.small_sample else "sandwich",
                    ", ".join([one.status, *one.warnings] if one.status != "ok" else one.warnings),
                ]
                for one in leading
            ]
            notes = [f"{tag}: {text}" for tag, text in explained(leading).items()]
            title = f"The {leading[0].model} recurrence risk of {outcome}"
            print_table(title, ["relation", "RR", "95% CI", "interval", "warnings"], lines, notes=notes)


def terminal(found: Findings) -> None:
    _print_headlines(found)
    header = ["relation", "model", "rows", "events", "exposed", "RR", "sandwich 95% CI", "bootstrap 95% CI"]
    tables: dict[str, list[list[str]]] = {}
    for fit in (fit for fit in _fits(found) if fit.outcome in found.own_outcomes):
        line = [
            fit.relation,
            fit.model,
            *map(whole, (fit.rows, fit.events, fit.exposed_events)),
            fixed(fit.rr, 2),
        ]
        line += [span(ci, fixed, 2) for ci in (fit.ci, with_infinity(fit.bootstrap.ci, fit.bootstrap.status))]
        tables.setdefault(f"Recurrence risk of {fit.outcome} ({fit.design})", []).append([*line, fit.status])
    for title, lines in tables.items():
        print_table(title, [*header, "status"], lines, labels=2)
