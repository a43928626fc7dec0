"""The eight further relations, in adults who die and emigrate.

With no familial effect every ratio is 1. With one, the truth is the estimate from one far larger registry.
"""

import math

import pandas as pd

from benchmarks.calibration.harness import against_truth, judged, registry_run
from famrisk.analyses.recurrence.sets import adjustments
from famrisk.family.pair_rows import pairs
from famrisk.family.relations import RELATIONS
from famrisk.simulate.settings import Truth
from famrisk.stats.cox.fit import fit_models
from famrisk.stats.cox.summary import risk_ratio

_ADULTS = {"cohort": "adults", "prevalence": 0.2, "clustering": 0.2, "unrelated": 0}
SCENARIOS = {"familial": Truth(a2=0.5, c2=0.1, **_ADULTS), "none": Truth(a2=0, c2=0, **_ADULTS)}
_RELATIONS = [name for name, relation in RELATIONS.items() if not relation.by_default]


def _terms(scenario: str, persons: int, seed: int) -> dict[str, dict]:
    found = {}
    with registry_run(SCENARIOS[scenario], persons, seed, [pairs], f"relations = {_RELATIONS}") as run:
        for row_set, models in adjustments(run).items():
            (fit,) = fit_models(models["adjusted"].planner.rows, [models["adjusted"].overall().model])
            found[row_set.relation] = fit.term(0)
    return found


def truths(scenario: str, persons: int) -> dict:
    """Each relation's log risk, and its standard error."""
    if scenario == "none":
        return dict.fromkeys(_RELATIONS, (0.0, 0.0))
    return {name: (term["coef"], term["robust_se"]) for name, term in _terms(scenario, persons, 0).items()}


def trial(scenario: str, persons: int, seed: int, true: dict) -> list[dict]:
    return [
        judged(name, true[name], term["coef"], term["robust_se"], math.exp, sandwich=risk_ratio(term)["ci"])
        for name, term in _terms(scenario, persons, seed).items()
    ]


def summary(records: pd.DataFrame) -> pd.DataFrame:
    return against_truth(records, ["sandwich"])
