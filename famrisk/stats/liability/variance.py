"""The eight variance models: estimates, intervals and tests."""

from typing import Any

import numpy as np
from scipy import special

from famrisk.stats.liability.fitting import Form, fit_variance_models
from famrisk.stats.liability.newton import Fits
from famrisk.stats.liability.profiles import Z, profile_limits
from famrisk.stats.liability.table import HAS_COMPONENT, MODELS, QUANTITIES, RELATIONS

Record = dict[str, Any]


def likelihood_ratio(model: Record, name: str, fuller: Record) -> Record:
    statistic = max(model["minus2ll"] - fuller["minus2ll"], 0.0)
    df = fuller["parameters"] - model["parameters"]
    p_value = special.chdtrc(df, statistic) if df > 0 else None
    return {"against": name, "statistic": statistic, "df": df, "p_value": p_value}


def fit_measures(loglik: float, parameters: int) -> Record:
    return {"minus2ll": -2 * loglik, "parameters": parameters, "aic": 2 * (parameters - loglik)}


def no_model(status: str) -> Record:
    fields = (*QUANTITIES, "ci", "minus2ll", "parameters", "aic", "test", "thresholds", "coefficients")
    return {"status": status} | dict.fromkeys(fields)


def _intervals(form: Form, models: np.ndarray, best: Fits, found: list[Fits]) -> list[Record]:
    """Each model's limits by quantity. A sum and its complement share their two searches."""
    searches: dict[tuple[int, tuple[bool, ...]], int] = {}

    def search(row: int, summed: np.ndarray) -> int:
        return searches.setdefault((row, tuple(summed)), len(searches))

    plans: list[Record] = [{} for _ in models]
    for row, has in enumerate(HAS_COMPONENT[models]):
        for name, summed in QUANTITIES.items():
            if best.converged[row] and (has & summed).any() and (has & ~summed).any():
                plans[row][name] = (search(row, has & ~summed), search(row, has & summed))
    limits = np.zeros(0)
    if searches:
        rows, sums = (np.array(part) for part in zip(*searches, strict=True))
        origins = best[rows]
        # A second maximum that fits nearly as well belongs inside the interval.
        for other in (fits[rows] for fits in found):
            further = ((other.theta - origins.theta)[:, form.free :] * sums).sum(axis=1) > 1e-3
            further &= 2 * (best.loglik[rows] - other.loglik) < Z**2
            origins.theta[further] = other.theta[further]
        limits = profile_limits(form, origins, best.loglik[rows], sums, np.ones(len(rows), dtype=bool))
    return [{name: [1 - limits[low], limits[high]] for name, (low, high) in plan.items()} for plan in plans]


def variance_models(
    form: Form, independence: Fits, models: np.ndarray, terms: list[str], unbounded: np.ndarray
) -> dict[str, Record]:
    """A record for each of MODELS, of which those in `models` are identified.

    `unbounded` marks the thresholds (at covariates of 0) and coefficients that have no finite estimate.
    """
    patterns = form.patterns
    relations = len(patterns.relations)
    records = {name: no_model("not_identified") for name in MODELS}
    if not len(models):
        return records
    best, found = fit_variance_models(form, models, independence)
    for row, (model, limits) in enumerate(zip(models, _intervals(form, models, best, found), strict=True)):
        record = records[MODELS[model]] = no_model("ok" if best.converged[row] else "not_converged")
        if not best.converged[row]:
            continue
        shares = best.theta[row, form.free :]
        record |= {name: shares[summed].sum() / shares.sum() for name, summed in QUANTITIES.items()}
        record["ci"] = {}
        for name in QUANTITIES:
            low, high = limits.get(name, [record[name]] * 2)
            # The estimate goes in too, lest rounding leave it just outside.
            record["ci"][name] = [np.minimum(low, record[name]), np.maximum(high, record[name])]
        record |= fit_measures(best.loglik[row], form.free + len(MODELS[model]) - 1)
        coefficients = best.theta[row, relations : form.free] / patterns.scale
        thresholds = best.theta[row, :relations] - coefficients @ patterns.centre
        values = np.where(unbounded, np.nan, np.concatenate([thresholds, coefficients]))
        record["thresholds"] = {RELATIONS[r]: values[i] for i, r in enumerate(patterns.relations)}
        record["coefficients"] = dict.fromkeys(terms)
        record["coefficients"] |= {terms[t]: values[relations + i] for i, t in enumerate(patterns.terms)}
    return records


def _lowest(records: dict[str, Record], names: list[str], field: str) -> str | None:
    """The first of the names that tie for the lowest value."""
    lowest = min((records[name][field] for name in names), default=0)
    return next((name for name in names if records[name][field] < lowest + 1e-4), None)


def compare(records: dict[str, Record]) -> Record:
    """Add each model's test, and name the reference model and the best by AIC.

    Twins identify ACE, ADE and DCE alike. A model is then tested against the best of those that contain it.
    """
    size = max((len(name) for name in MODELS if records[name]["status"] != "not_identified"), default=0)
    fitted = [name for name in MODELS if records[name]["status"] == "ok"]
    fullest = [name for name in fitted if len(name) == size]
    for name in fitted:
        against = _lowest(records, [other for other in fullest if set(name) < set(other)], "minus2ll")
        if against:
            records[name]["test"] = likelihood_ratio(records[name], against, records[against])
    return {
        "reference_model": _lowest(records, fullest, "minus2ll"),
        "best_model": _lowest(records, fitted, "aic"),
    }
