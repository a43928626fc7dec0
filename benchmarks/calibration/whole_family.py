"""The eight further relations and family history, in adults who die and emigrate.

With no familial effect every ratio is 1, and the attributable fraction 0. With one, the truth is the estimate
from one far larger registry, as it is for the risks from landmarks in both scenarios.
"""

import math
from collections.abc import Iterator

import pandas as pd

from benchmarks.calibration.harness import covers, means, registry_run
from famrisk.analyses.family_history import analysis as history
from famrisk.analyses.recurrence.sets import adjustments
from famrisk.family.pair_rows import pairs
from famrisk.family.relations import RELATIONS
from famrisk.runtime.context import Run
from famrisk.simulate.settings import Truth
from famrisk.stats.cox.fit import fit_models
from famrisk.stats.cox.summary import risk_ratio

_ADULTS = {"cohort": "adults", "prevalence": 0.2, "clustering": 0.2, "unrelated": 0}
SCENARIOS = {"familial": Truth(a2=0.5, c2=0.1, **_ADULTS), "none": Truth(a2=0, c2=0, **_ADULTS)}
_STUDY = f"""relations = {[name for name, relation in RELATIONS.items() if not relation.by_default]}
[family_history]
relations = ["parents", "full_siblings"]
onset_age_bands = [35]
landmarks = [0, 30]
"""
_REPLICATES = 256


def _estimates(run: Run) -> Iterator[tuple[str, float | None, list | None, list | None]]:
    """A name, the estimate, and its sandwich and bootstrap intervals."""
    for row_set, models in adjustments(run).items():
        (fit,) = fit_models(models["adjusted"].planner.rows, [models["adjusted"].overall().model])
        found = risk_ratio(fit.term(0))
        yield row_set.relation, found["rr"], found["ci"], None
    result = history.result(run)[0]
    for model in result.family_history:
        yield from ((f"{model.model}: {t.name}", t.rr, t.ci, t.bootstrap.ci) for t in model.history)
    (ratio,), (fraction,) = result.incidence_ratio, result.attributable_fraction
    yield "incidence ratio", ratio.ratio, None, ratio.bootstrap.ci
    yield "attributable fraction", fraction.fraction, None, fraction.bootstrap.ci
    for curve in result.landmark_risks:
        point = curve.points[60 - curve.landmark - 1]
        yield f"risk, {curve.landmark} to {point.age}, {curve.exposure}", point.risk, point.ci, None


def _run(scenario: str, persons: int, seed: int, replicates: int) -> list[tuple]:
    changes = {"replicates": f"replicates = {replicates}"}
    with registry_run(SCENARIOS[scenario], persons, seed, [pairs], _STUDY, **changes) as run:
        for _, step in history.steps(run.study):
            run.values[step] = step(run)
        return list(_estimates(run))


def truths(scenario: str, persons: int) -> dict:
    found = {name: value for name, value, *_ in _run(scenario, persons, 0, 0)}
    null = {name: 1.0 for name in found if not name.startswith("risk")} | {"attributable fraction": 0.0}
    return found | (null if scenario == "none" else {})


def trial(scenario: str, persons: int, seed: int, true: dict) -> list[dict]:
    return [
        {"what": name, "truth": true[name], "estimate": math.nan if value is None else value}
        | {"sandwich": covers(sandwich, true[name]), "bootstrap": covers(bootstrap, true[name])}
        for name, value, sandwich, bootstrap in _run(scenario, persons, seed, _REPLICATES)
    ]


def summary(records: pd.DataFrame) -> pd.DataFrame:
    table = means(records, ["scenario", "what"], ["estimate", "sandwich", "bootstrap"])
    return table.assign(truth=records.groupby(["scenario", "what"]).truth.first())
