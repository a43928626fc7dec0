"""Fit a sample twice: its stored rows by the engine, and its plain rows by lifelines."""

from collections.abc import Sequence

import numpy as np

from famrisk.analyses.recurrence.sets import Adjustment
from famrisk.stats.cox import fit as cox
from famrisk.study.settings import ModelSettings
from famrisk.verify.plain_sample import Values
from famrisk.verify.reference import Sample, reference_fit
from famrisk.verify.result import FitCheck

TOLERANCE = 1e-5  # in units of a term's standard error
_STRATUM_DAYS = 100_000  # strata lie this far apart in time, so that they share no risk set


def _complete(rows: list[Values], names: Sequence[str]) -> list[Values]:
    return [row for row in rows if all(row[f"cov_{name}"] is not None for name in names)]


def _at_events(rows: list[Values], name: str) -> set[object]:
    return {row[f"cov_{name}"] for row in rows if row["event"]}


def _design(
    rows: list[Values], covariates: list[str], strata: list[str], engine_terms: list[str]
) -> tuple[list[str], Sample]:
    """Of the engine's terms, only the choice of each reference level is taken over."""
    labelled = {
        name: _at_events(rows, name) for name in covariates if isinstance(rows[0][f"cov_{name}"], str)
    }
    # A level with no event has a coefficient of minus infinity, which takes its rows out of every risk set.
    rows = [row for row in rows if all(row[f"cov_{name}"] in levels for name, levels in labelled.items())]
    terms = {"exposed": [row["exposed"] for row in rows]}
    for name in covariates:
        cells = [row[f"cov_{name}"] for row in rows]
        if name not in labelled:
            terms[name] = cells
        for level in sorted(labelled.get(name, []), key=lambda one: f"{name}={one}" in engine_terms)[1:]:
            terms[f"{name}={level}"] = [cell == level for cell in cells]
    numbers: dict[tuple[object, ...], int] = {}
    stratum = [numbers.setdefault(tuple(row[f"cov_{name}"] for name in strata), len(numbers)) for row in rows]
    entry, exit = (
        np.array([row[n] for row in rows]) + _STRATUM_DAYS * np.array(stratum) for n in ("entry", "exit")
    )
    event = np.array([row["event"] for row in rows], dtype=bool)
    family = np.unique([row["family"] for row in rows], return_inverse=True)[1]
    return list(terms), Sample(entry, exit, event, np.array(list(terms.values()), dtype=float).T, family)


def compare_fits(model: str, engine: Adjustment, rows: list[Values], settings: ModelSettings) -> FitCheck:
    """`engine` is on the sample's stored rows, and `rows` are the plain ones."""
    covariates, strata = (settings.covariates, settings.strata) if model == "adjusted" else ([], [])
    absorbed = [*strata, *(("birth_period",) if "birth_year" in strata else ())]
    # A covariate that has one value at all of the sample's events could have no coefficient.
    continuous = [variable.name for variable in engine.planner.coding.continuous]
    usable = _complete(rows, covariates + strata)
    idle = [name for name in covariates if len(_at_events(usable, name)) < 2 and name not in continuous]
    covariates = [name for name in covariates if name not in absorbed + idle]
    rows = _complete(rows, covariates + strata)
    if {row["exposed"] for row in rows if row["event"]} != {0, 1}:
        reason = "the sample lacks exposed or unexposed events"
        return FitCheck(model=model, status="not_compared", reason=reason)

    spec = engine.planner.overall([name for name in engine.covariates if name not in idle])
    terms, sample = _design(rows, covariates, strata, spec.names)
    expected = reference_fit(sample, settings.ties == "efron")
    if expected is None:
        return FitCheck(model=model, status="not_compared", reason="lifelines finds no maximum in the sample")
    fit = cox.fit_models(engine.planner.rows, [spec.model])[0] if spec.model else None
    if fit is None or set(fit.status) != {"ok"} or sorted(terms) != sorted(spec.names):
        return FitCheck(model=model, status="differs", reason="the engine does not estimate the same terms")
    found = [fit.term(spec.names.index(term)) for term in terms]
    gaps = {
        name: np.nan_to_num(np.abs([one[name] for one in found] - values) / expected.se, nan=np.inf).max()
        for name, values in vars(expected).items()
    }
    beyond = [name for name, gap in gaps.items() if gap > TOLERANCE]
    coef = found[0]["coef"]
    return FitCheck(
        model=model,
        status="differs" if beyond else "agrees",
        reason=f"the two fits differ in {', '.join(beyond)}" if beyond else None,
        terms=terms,
        coef=coef if coef is not None and np.isfinite(coef) else None,
        reference_coef=expected.coef[0],
        largest_difference=min(max(gaps.values()), 1e300),
    )
