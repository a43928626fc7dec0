"""famrisk.pool on three sites of unequal size with no familial effect, so that every ratio is 1.

A site's export holds only the adjusted fits of its recurrence.csv, and nothing is hidden.
"""

import math
import tempfile
from pathlib import Path

import pandas as pd

import famrisk
from benchmarks.calibration.harness import against_truth, judged, registry_run
from famrisk.analyses.recurrence.sets import adjustments
from famrisk.family.pair_rows import pairs
from famrisk.simulate.settings import Truth
from famrisk.stats.cox.fit import fit_models

SCENARIOS = {"none": Truth(a2=0, c2=0, prevalence=0.2, unrelated=0)}
_SIZES = {"large": 1.0, "middle": 0.6, "small": 0.4}


def _export(truth: Truth, persons: int, seed: int, folder: Path) -> Path:
    rows = []
    with registry_run(truth, persons, seed, [pairs], 'relations = ["full_siblings", "cousins"]') as run:
        for row_set, models in adjustments(run).items():
            (fit,) = fit_models(models["adjusted"].planner.rows, [models["adjusted"].overall().model])
            rows.append(row_set._asdict() | {"model": "adjusted", "status": fit.status[0]} | fit.term(0))
    folder.mkdir()
    pd.DataFrame(rows).to_csv(folder / "recurrence.csv", index=False)
    return folder


def truths(scenario: str, persons: int) -> dict:
    return {}


def trial(scenario: str, persons: int, seed: int, true: dict) -> list[dict]:
    with tempfile.TemporaryDirectory() as folder:
        exports = {
            site: _export(
                SCENARIOS[scenario], int(size * persons), len(_SIZES) * seed + n, Path(folder, site)
            )
            for n, (site, size) in enumerate(_SIZES.items())
        }
        pooled = famrisk.pool(exports)["recurrence"]
    return [
        judged(
            one["relation"],
            (0, 0),
            one["coef"],
            one["se"],
            math.exp,
            random=one["ci"],
            fixed=one["fixed"]["ci"],
        )
        | {"q_rejects": float(one["q_p_value"] < 0.05)}
        for one in pooled
    ]


def summary(records: pd.DataFrame) -> pd.DataFrame:
    return against_truth(records, ["random", "fixed", "q_rejects"])
