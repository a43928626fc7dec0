"""The estimates whose only interval is the bootstrap's: the standardised λ, and the risk with deaths.

The truth is the estimate from one far larger registry.
"""

import pandas as pd

from benchmarks.calibration.harness import against_truth, judged, registry_run
from famrisk.analyses.classical_ratio import compute as ratio
from famrisk.analyses.recurrence import compute as recurrence
from famrisk.family.pair_rows import pairs
from famrisk.simulate.settings import Truth

SCENARIOS = {"old": Truth(cohort="old", prevalence=0.5, sex_ratio=1, unrelated=0)}
_AGE, _REPLICATES = 85, 1000


def _estimates(scenario: str, persons: int, seed: int, replicates: int) -> dict[str, tuple]:
    steps = [
        pairs,
        recurrence.fit,
        ratio.tally,
        *([recurrence.bootstrap, ratio.resample] if replicates else []),
    ]
    changes = {"covariates": "", "strata": "", "replicates": f"replicates = {replicates}"}
    with registry_run(
        SCENARIOS[scenario], persons, seed, steps, 'relations = ["full_siblings"]', **changes
    ) as run:
        curves, (found,) = recurrence.result(run)[0].incidence, ratio.result(run)[0].classical_ratio
    points = {f"risk, {curve.exposure}": curve.points[_AGE - 1] for curve in curves}
    risks = {name: (point.risk_with_deaths, point.risk_with_deaths_ci) for name, point in points.items()}
    return risks | {"standardised ratio": (found.standardised.ratio, found.standardised.bootstrap.ci)}


def truths(scenario: str, persons: int) -> dict:
    return {name: value for name, (value, _) in _estimates(scenario, persons, 0, 0).items()}


def trial(scenario: str, persons: int, seed: int, true: dict) -> list[dict]:
    return [
        judged(name, (true[name], None), value, None, bootstrap=limits)
        for name, (value, limits) in _estimates(scenario, persons, seed, _REPLICATES).items()
    ]


def summary(records: pd.DataFrame) -> pd.DataFrame:
    return against_truth(records, ["bootstrap"])
