"""The liability models in tables, and in the terminal."""

from collections.abc import Iterator
from typing import Any

from famrisk.analyses.base import Frames
from famrisk.analyses.findings import Caution, Findings, warning
from famrisk.analyses.heritability.result import Components, HeritabilityResult, Liability
from famrisk.analyses.heritability.settings import leading_model
from famrisk.render.numbers import (
    decimals,
    fixed,
    p_value,
    percent,
    span,
    tenths,
    whole,
)
from famrisk.render.table import (
    MODEL,
    RELATION,
    STATUS,
    Columns,
    csv_only,
    estimate,
    interval,
    label,
    number,
    with_interval,
)
from famrisk.render.terminal import print_table
from famrisk.render.wording import words
from famrisk.stats.liability.table import COMPONENTS, QUANTITIES

Rows = Iterator[dict[str, Any]]
BIASED = "counts the young and the dead as unaffected, so it is biased downward"
_THETA = "Onset set by liability (θ)"
_FIT = (
    *(STATUS, estimate("Parameters", "parameters", whole), estimate("−2 log L", "minus2ll", tenths)),
    *(estimate("AIC", "aic", tenths), csv_only("against"), estimate("χ²", "statistic", decimals)),
    *(estimate("df", "df", whole), estimate("p", "p_value", p_value)),
)
_OF_MODEL = (csv_only("outcome"), MODEL, csv_only("lowest_aic"))
_LEFT_OUT = csv_only("left_out")
_MODELS = (*_OF_MODEL, *_FIT, _LEFT_OUT, csv_only("leading"))
_COMPONENTS = (
    *(
        *_OF_MODEL,
        label("Component", "component", lambda name: _THETA if name == "theta" else words(name)),
        STATUS,
    ),
    estimate("Estimate", "estimate", decimals),
    interval("Profile 95% CI", "ci", decimals),
    interval("Bootstrap 95% CI", "bootstrap_ci", decimals),
    *(csv_only("bootstrap_se"), _LEFT_OUT),
)

TABLES: dict[str, Columns] = {
    "concordance": (
        *(csv_only("outcome"), RELATION, STATUS, number("Pairs", "pairs")),
        *(number("Both affected", "concordant"), number("One affected", "discordant")),
        *(number("Neither", "neither"), number("Affected, %", "prevalence", percent)),
        number("Probandwise concordance, %", "concordance", percent),
        with_interval("Tetrachoric correlation (95% CI)", "tetrachoric", text=decimals),
    ),
    "age_adjusted": _COMPONENTS,
    "age_adjusted_models": _MODELS,
    "age_adjusted_correlations": (
        *(csv_only("outcome"), RELATION, STATUS),
        with_interval("Tetrachoric correlation (95% CI)", "tetrachoric", "bootstrap_ci", decimals),
        *(csv_only("bootstrap_se", "model"), number("Predicted", "predicted", decimals), _LEFT_OUT),
    ),
    "heritability": _COMPONENTS,
    "heritability_models": _MODELS,
    "threshold_models": (csv_only("outcome"), MODEL, *_FIT, _LEFT_OUT),
}


def _entries(found: Findings) -> list[Liability]:
    return found.of(HeritabilityResult).heritability


def _concordance(found: Findings) -> Rows:
    for entry in _entries(found):
        for record in entry.relations:
            yield {"outcome": entry.outcome, **record.without()} | {
                "status": record.tetrachoric.status,
                "concordance": record.concordance.estimate,
                "tetrachoric": record.tetrachoric.estimate,
                "ci": record.tetrachoric.ci,
            }


def _models(found: Findings, adjusted: bool = False) -> Iterator[tuple[dict[str, Any], Any]]:
    for entry in _entries(found):
        if fit := entry.age_adjusted if adjusted else entry:
            for name, model in fit.models.items():
                about = {"outcome": entry.outcome, "model": name, "lowest_aic": name == fit.best_model}
                yield (
                    about | {"leading": name == leading_model(found.study, fit), "status": model.status},
                    model,
                )


def _components(found: Findings, adjusted: bool = False) -> Rows:
    for about, model in _models(found, adjusted):
        resampled = model.bootstrap.without() if model.bootstrap else {}
        for part in (*QUANTITIES, *["theta"] * adjusted):
            limits = {name: resampled.get(name, {}).get(part) for name in ("ci", "mc_error", "se")}
            numbers = {"estimate": getattr(model, part), "ci": (model.ci or {}).get(part)}
            yield {**about, "component": part, **numbers, "bootstrap": resampled | limits}


def _correlations(found: Findings) -> Rows:
    for entry in _entries(found):
        if not (fit := entry.age_adjusted):
            continue
        leading = leading_model(found.study, fit)
        for record in fit.relations:
            own = record.tetrachoric
            numbers = {"tetrachoric": own.estimate, "bootstrap_ci": own.ci, "bootstrap_se": own.se}
            fitted = {"model": leading, "predicted": record.predicted.get(leading), "under": record.predicted}
            yield {"outcome": entry.outcome, **record.without(), "status": own.status, **numbers, **fitted}


def _terms(found: Findings) -> Rows:
    for about, model in _models(found):
        for kind, terms in {"threshold": model.thresholds, "coefficient": model.coefficients}.items():
            yield from (
                {**about, "kind": kind, "term": term, "estimate": x} for term, x in (terms or {}).items()
            )


FRAMES: Frames = {
    "age_adjusted": lambda found: _components(found, adjusted=True),
    "age_adjusted_models": lambda found: (
        about | one.measures for about, one in _models(found, adjusted=True)
    ),
    "age_adjusted_correlations": _correlations,
    "concordance": _concordance,
    "heritability": _components,
    "heritability_models": lambda found: (about | model.measures for about, model in _models(found)),
    "heritability_terms": _terms,
    "threshold_models": lambda found: (
        {"outcome": entry.outcome, "model": model.name, **model.measures}
        for entry in _entries(found)
        for model in entry.threshold_models
    ),
}


def remarks(found: Findings) -> list[Caution]:
    remarked = []
    for one in _entries(found):
        adjusted = [f"Age-adjusted: {text}" for text in one.age_adjusted.warnings] if one.age_adjusted else []
        remarked += [
            warning("heritability", text, outcome=one.outcome) for text in (*adjusted, *one.warnings)
        ]
    return remarked


def _line(name: str, model: Components, *further: str) -> list[str]:
    shares = (fixed(getattr(model, share)) for share in COMPONENTS)
    return [name, *shares, *further, fixed(model.aic, 1), model.status]


def terminal(found: Findings) -> None:
    for entry in _entries(found):
        if entry.age_adjusted:
            lines = []
            for name, model in entry.age_adjusted.models.items():
                limits = model.bootstrap.ci if model.bootstrap else model.ci or {}
                lines.append(_line(name, model, span(limits.get("broad"), fixed), fixed(model.theta, 2)))
            header = ["model", *COMPONENTS, "95% CI of a2 + d2", "theta", "AIC", "status"]
            print_table(f"Heritability of {entry.outcome}, age-adjusted", header, lines)
        title = f"Heritability of {entry.outcome} by status alone, which {BIASED}"
        print_table(title, ["model", *COMPONENTS, "AIC", "status"], [_line(*x) for x in entry.models.items()])
