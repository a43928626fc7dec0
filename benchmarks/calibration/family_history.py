"""Family history, in adults who die and emigrate.

With no familial effect every ratio is 1, and the attributable fraction 0. With one, the truth is the estimate
from one far larger registry, as it is for the risks from landmarks in both scenarios.
"""

import math
from collections.abc import Iterator

import pandas as pd

from benchmarks.calibration.further_relations import SCENARIOS
from benchmarks.calibration.harness import against_truth, judged, registry_run
from famrisk.analyses.family_history import analysis as history
from famrisk.analyses.family_history.result import HistoryResult
from famrisk.stats.fixed_group import limits

_STUDY = """relations = ["full_siblings"]
[family_history]
relations = ["parents", "full_siblings"]
onset_age_bands = [35]
landmarks = [0, 30]
"""
_REPLICATES, _AGE = 1000, 60


def _result(scenario: str, persons: int, seed: int, replicates: int) -> HistoryResult:
    changes = {"replicates": f"replicates = {replicates}"}
    with registry_run(SCENARIOS[scenario], persons, seed, [], _STUDY, **changes) as run:
        for _, step in history.steps(run.study):
            run.values[step] = step(run)
        return history.result(run)[0]


def _estimates(result: HistoryResult) -> Iterator[tuple[str, float | None, float | None, dict]]:
    """A name, the estimate and its error, and how it is judged. Hazard ratios are on the log scale."""
    for model in result.family_history:
        for term in model.history:
            intervals = {"shown": math.exp, "sandwich": term.ci, "bootstrap": term.bootstrap.ci}
            yield f"{model.model}: {term.name}", term.coef, term.robust_se, intervals
    (ratio,), (fraction,) = result.incidence_ratio, result.attributable_fraction
    yield "incidence ratio", math.log(ratio.ratio), None, {"shown": math.exp, "bootstrap": ratio.bootstrap.ci}
    intervals = {"joined": fraction.ci, "bootstrap": fraction.bootstrap.ci}
    yield "attributable fraction", fraction.fraction, None, intervals
    for curve in result.landmark_risks:
        point = curve.points[_AGE - curve.landmark - 1]
        intervals = {"sandwich": point.ci, "by_mother": limits(point.risk, point.se_by_mother)}
        yield f"risk, {curve.landmark} to {point.age}, {curve.exposure}", point.risk, point.se, intervals


def truths(scenario: str, persons: int) -> dict:
    found = {name: (value, error) for name, value, error, _ in _estimates(_result(scenario, persons, 0, 0))}
    null = {name: (0.0, 0.0) for name in found if not name.startswith("risk")}
    return found | (null if scenario == "none" else {})


def trial(scenario: str, persons: int, seed: int, true: dict) -> list[dict]:
    found = _estimates(_result(scenario, persons, seed, _REPLICATES))
    return [judged(name, true[name], value, error, **intervals) for name, value, error, intervals in found]


def summary(records: pd.DataFrame) -> pd.DataFrame:
    return against_truth(records, ["sandwich", "bootstrap", "by_mother", "joined"])
