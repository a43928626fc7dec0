"""The relative risk that the report leads with, in the study that `init` and `simulate` write.

With a familial effect the risk has no closed form, so the truth is the estimate from one far larger
registry. For a late register, that one has the same follow-up but records every onset when it happens.
"""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.calibration.harness import covers, means, registry_run
from famrisk.analyses.recurrence.result import FEW_FAMILIES
from famrisk.analyses.recurrence.sets import adjustments
from famrisk.family.pair_rows import pairs
from famrisk.simulate.settings import Truth
from famrisk.stats.cox.fit import fit_models
from famrisk.stats.cox.summary import risk_ratio

COHORTS = {
    "children, trend": Truth(trend=15, prevalence=0.2, unrelated=0),
    "adults, trend": Truth(cohort="adults", trend=12, prevalence=0.3, unrelated=0),
    "late, washout": Truth(
        cohort="adults", prevalence=0.05, register_opens=2005, follow_from=2008, unrelated=0
    ),
}
SCENARIOS = {
    f"{name}: {effect}": replace(truth, **shares)
    for name, truth in COHORTS.items()
    for effect, shares in (("familial", {}), ("none", {"a2": 0, "c2": 0}))
}


def estimates(truth: Truth, persons: int, seed: int) -> dict[str, dict]:
    """The adjusted models alone: subgroups and curves would cost several times as much."""
    found = {}
    with registry_run(truth, persons, seed, [pairs]) as run:
        for row_set, models in adjustments(run).items():
            counts = run.of(pairs).value.sets[row_set.name(run.study)].counts
            own = found[row_set.relation] = {"families": counts.get("exposed_event_families", 0)}
            if model := models["adjusted"].overall().model:
                (fit,) = fit_models(models["adjusted"].planner.rows, [model])
                own |= fit.term(0) | {"sandwich": risk_ratio(fit.term(0))["ci"]}
                if fit.small_sample:
                    own |= {
                        "penalised": fit.small_sample.coef,
                        "small": np.exp(fit.small_sample[1:]).tolist(),
                    }
    return found


def truths(scenario: str, persons: int) -> dict:
    """Each relation's log risk, and its standard error."""
    truth = SCENARIOS[scenario]
    found = estimates(replace(truth, register_opens=None), persons, 0) if truth.a2 else {}
    return {relation: [one["coef"], one["robust_se"]] for relation, one in found.items()}


def trial(scenario: str, persons: int, seed: int, true: dict) -> list[dict]:
    records = []
    for relation, found in estimates(SCENARIOS[scenario], persons, seed).items():
        (value, error), few = true.get(relation, (0.0, 0.0)), found["families"] < FEW_FAMILIES
        hits = {name: covers(found.get(name), math.exp(value)) for name in ("sandwich", "small")}
        coef = found.get("penalised" if few else "coef")
        about = {
            "relation": relation,
            "truth": math.exp(value),
            "truth_se": error,
            "families": found["families"],
        }
        bias = math.nan if coef is None else coef - value
        records.append(about | hits | {"bias": bias, "leading": hits["small" if few else "sandwich"]})
    return records


def summary(records: pd.DataFrame) -> pd.DataFrame:
    by = ["scenario", "relation"]
    table = means(records, by, ["bias", "leading", "sandwich"])
    for name in ("truth", "truth_se", "families"):
        table[name] = records.groupby(by)[name].median()
    return table
