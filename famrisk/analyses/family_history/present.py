"""The tables, the figure and the methods text of risks by family history."""

from collections.abc import Iterator, Mapping
from typing import Any

from famrisk.analyses.base import Frames
from famrisk.analyses.family_history.result import WARNING, HistoryFit, HistoryResult
from famrisk.analyses.family_history.settings import Settings
from famrisk.analyses.findings import Caution, Findings, warning
from famrisk.family.relations import RELATIONS
from famrisk.render import numbers
from famrisk.render.about import About
from famrisk.render.covariates import cut_at
from famrisk.render.drawing import Sheet
from famrisk.render.forest import ratio_forest
from famrisk.render.table import (
    STATUS,
    Columns,
    Table,
    csv_only,
    estimate,
    interval,
    label,
    number,
    select,
    with_interval,
)
from famrisk.render.wording import listed
from famrisk.study.settings import Study

MODELS = {
    "any": "Any relative",
    "count": "By number",
    "by_relation": "By relation",
    "by_onset_age": "By youngest onset",
}
_FEW_EVENTS = 20


def _share(value: float) -> str:
    return numbers.tenths(100 * value)


TABLES: dict[str, Columns] = {
    "family_history": (
        *(
            csv_only("outcome"),
            label("Model", "model", MODELS.__getitem__),
            label("Affected relatives", "term"),
        ),
        *(STATUS, number("Events", "events"), csv_only("unexposed_events")),
        estimate("Hazard ratio", "rr"),
        interval("Sandwich 95% CI", "ci"),
        interval("Bootstrap 95% CI", "bootstrap_ci"),
        estimate("p", "p_value", numbers.p_value),
        csv_only("coef", "robust_se", "bootstrap_se"),
    ),
    "incidence_ratio": (
        *(csv_only("outcome"), STATUS, number("People followed", "followed"), number("Observed", "observed")),
        number("Expected", "expected", numbers.tenths),
        with_interval("Ratio (bootstrap 95% CI)", "ratio", "bootstrap_ci"),
    ),
    "attributable_fraction": (
        *(csv_only("outcome"), STATUS, number("Events with a family history, %", "exposed_share", _share)),
        with_interval("Attributable fraction, % (95% CI)", "fraction", text=_share),
        interval("Percentile 95% CI", "bootstrap_ci", _share),
    ),
    "landmark_risks": (
        *(csv_only("outcome"), label("At age", "landmark", str)),
        *(csv_only("exposure"), STATUS, number("By age", "age")),
        with_interval("Risk, % (95% CI)", "risk", text=numbers.percent),
    ),
}


def _terms(found: Findings) -> Iterator[dict[str, Any]]:
    for fit in found.of(HistoryResult).family_history:
        for term in fit.terms:
            yield fit.only("outcome", "model") | {"term": term.name} | term.without("name")


def _points(found: Findings) -> Iterator[dict[str, Any]]:
    for curve in found.of(HistoryResult).landmark_risks:
        yield from (curve.without("points", "at_risk") | point.without() for point in curve.points)


FRAMES: Frames = {
    "family_history": _terms,
    "incidence_ratio": lambda found: (one.without() for one in found.of(HistoryResult).incidence_ratio),
    "attributable_fraction": lambda found: (
        one.without() for one in found.of(HistoryResult).attributable_fraction
    ),
    "landmark_risks": _points,
}


def figures(about: About, tables: Mapping[str, Table], outcome: str) -> Iterator[tuple[str, Sheet]]:
    rows = tables["family_history"].where(outcome=outcome)
    if select(rows, status="ok"):
        rows = [row | {"group": MODELS[row["model"]], "term": row.get("term", "")} for row in rows]
        title, axis = f"Family history: {about.labels[outcome]}", "Hazard ratio against no affected relative"
        yield "family_history", ratio_forest(rows, title, axis, "term", None, "group")


def methods(study: Study) -> dict[str, list[str]]:
    settings = study.table(Settings)
    if not settings:
        return {}
    relatives, cuts = listed([RELATIONS[r].in_methods for r in settings.relations]), settings.onset_age_bands
    bands = cut_at(cuts) if cuts else "cut at the tertiles of their onsets"
    sentences = [
        "For family history, cohort members with both parents known were each followed once, and their time "
        f"was split at each onset among their {relatives}.",
        "Cox models with the covariates, strata, time scale and ties of the adjusted model compared time "
        "with no affected relative to time with one or more; with one, and with two or more; with an "
        "affected relative of each kind, fitted together; and by the youngest onset so far among them "
        f"({bands}).",
        "Sandwich errors and bootstrap replicates were clustered on the mother.",
        "The standardised incidence ratio is the events in exposed time over those expected from the "
        "unexposed rates by sex, five-year band of age and five-year calendar period.",
        "The attributable fraction is the exposed share of events times (HR − 1)/HR, and its limits are "
        "the extreme products of the bootstrap limits of those two.",
    ]
    if ages := settings.landmarks_in(study):
        sentences.append(
            f"Among those at risk at age {listed(list(map(str, ages)), 'or')}, later risks by family "
            "history at that age are Aalen–Johansen estimates with death as a competing risk, and with "
            "log-log intervals from the infinitesimal jackknife, which counts the covariances of relatives "
            "as far as third cousins."
        )
    return {"family_history": sentences}


def cautions(fits: list[HistoryFit]) -> Iterator[Caution]:
    for fit in fits:
        if fit.model == "any" and fit.excluded_rows:
            text = "The models of family history leave out people who lack a covariate."
            yield warning(WARNING, text, outcome=fit.outcome)
        if fit.model == "any" and fit.status == "ok" and fit.history[0].events < _FEW_EVENTS:
            text = "Few events have a family history, so the intervals may cover less often than 95%."
            yield warning(WARNING, text, outcome=fit.outcome)
