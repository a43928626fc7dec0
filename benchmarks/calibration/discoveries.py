"""False discoveries where nothing runs in families: the overview's p-values, beside the sandwich's own.

A registry has 100 disorders, which make 5 studies of 20. With no true effect, the false-discovery rate is the
share of studies that have any discovery.
"""

import math

import pandas as pd

from benchmarks.calibration.harness import registry_run
from famrisk.analyses.recurrence.result import FEW_FAMILIES
from famrisk.analyses.recurrence.sets import adjustments
from famrisk.family.pair_rows import pairs
from famrisk.simulate.settings import Truth
from famrisk.stats.cox.fit import fit_models
from famrisk.stats.cox.summary import risk_ratio
from famrisk.stats.discoveries import benjamini_hochberg, sandwich_p, small_sample_p

_DISORDERS, _IN_A_STUDY = 100, 20
SCENARIOS = {
    name: Truth(a2=0, c2=0, prevalence=prevalence, disorders=_DISORDERS, unrelated=0)
    for name, prevalence in (("few families", 0.03), ("about 50", 0.09))
}
_RELATIONS = 'relations = ["full_siblings", "maternal_half_siblings", "cousins"]\n'


def truths(scenario: str, persons: int) -> dict:
    return {}


def trial(scenario: str, persons: int, seed: int, true: dict) -> list[dict]:
    records = []
    with registry_run(SCENARIOS[scenario], persons, seed, [pairs], _RELATIONS) as run:
        for row_set, models in adjustments(run).items():
            families = run.of(pairs).value.sets[row_set.name(run.study)].counts["exposed_event_families"]
            number = list(run.study.outcomes).index(row_set.outcome)
            own = {"study": f"{seed}-{number // _IN_A_STUDY}", "families": families}
            own |= {"overview": None, "sandwich": None}
            if families and (model := models["adjusted"].overall().model):
                (fit,) = fit_models(models["adjusted"].planner.rows, [model])
                if fit.status[0] == "ok":
                    term = fit.term(0)
                    own["sandwich"] = risk_ratio(term)["p_value"]
                    if families >= FEW_FAMILIES:
                        own["overview"] = sandwich_p(term["coef"], term["robust_se"])
                    elif fit.small_sample:
                        own["overview"] = small_sample_p(*map(math.exp, fit.small_sample))
            records.append(own)
    return records


def summary(records: pd.DataFrame) -> pd.DataFrame:
    def any_discovery(p_values: pd.Series) -> bool:
        return min(benjamini_hochberg(p_values.fillna(1).tolist())) < 0.05

    lines = {}
    for scenario, own in records.groupby("scenario", sort=False):
        for name in ("overview", "sandwich"):
            lines[scenario, name] = {
                "tests": len(own),
                "with few families": (own.families < FEW_FAMILIES).mean(),
                **{
                    f"p < {level}, of expected": (own[name] < level).mean() / level
                    for level in (0.05, 0.005, 0.001)
                },
                "studies": own.study.nunique(),
                "false-discovery rate": own.groupby("study")[name].agg(any_discovery).mean(),
            }
    return pd.DataFrame(lines).T
