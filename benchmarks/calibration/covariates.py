"""The covariates' hazard ratios in the adjusted model of full siblings, where the truth is exact.

"known" replaces the simulated diagnoses by those of proportional hazards. "null" keeps a familial disorder
that no covariate affects. Siblings share a region, so its error must allow for their likeness.
"""

import math
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.calibration.harness import against_truth, judged, registry_run
from famrisk.analyses.recurrence import compute as recurrence
from famrisk.dates import DAYS_PER_YEAR
from famrisk.family.pair_rows import pairs
from famrisk.simulate.settings import Truth

SCENARIOS = dict.fromkeys(("known", "null"), Truth(prevalence=0.2, sex_ratio=1, unrelated=0))
_LOG_RATIOS = {
    "sex=M": math.log(2),
    "region=north": math.log(1.5),
    "region=south": 0.0,
    "region=west": math.log(0.7),
    "birth_weight": math.log(0.8) / 1000,  # for each gram
}
_YEARLY_HAZARD = 0.015


def _proportional_hazards(seed: int, folder: Path) -> None:
    people = pd.read_parquet(folder / "persons.parquet").dropna(subset="birth_weight")
    terms = pd.get_dummies(people[["sex", "region", "birth_weight"]], prefix_sep="=").astype(float)
    hazard = _YEARLY_HAZARD * np.exp(terms[list(_LOG_RATIOS)] @ pd.Series(_LOG_RATIOS))
    years = np.random.default_rng(seed).exponential(1 / hazard).clip(max=100)
    onset = pd.to_datetime(people.birth_date) + pd.to_timedelta(np.ceil(years * DAYS_PER_YEAR), "D")
    pd.DataFrame({"id": people.id, "date": onset.dt.date, "code": "F840"}).to_parquet(
        folder / "diagnoses.parquet"
    )


def truths(scenario: str, persons: int) -> dict:
    return {name: (value if scenario == "known" else 0.0, 0.0) for name, value in _LOG_RATIOS.items()}


def trial(scenario: str, persons: int, seed: int, true: dict) -> list[dict]:
    rewrite = partial(_proportional_hazards, seed) if scenario == "known" else lambda folder: None
    steps, relations = [pairs, recurrence.fit], 'relations = ["full_siblings"]'
    changes = {"covariates": 'covariates = ["sex", "region", "birth_weight"]', "replicates": "replicates = 0"}
    with registry_run(SCENARIOS[scenario], persons, seed, steps, relations, rewrite, **changes) as run:
        terms = recurrence.result(run)[0].recurrence[-1].terms[1:]
    return [judged(t.name, true[t.name], t.coef, t.robust_se, math.exp, sandwich=t.ci) for t in terms]


def summary(records: pd.DataFrame) -> pd.DataFrame:
    return against_truth(records, ["sandwich"])
