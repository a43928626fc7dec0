"""The field `heritability` of results.json."""

from typing import Any

from famrisk.records import Limits, Record
from famrisk.tallies import Counts


class Correlation(Record):
    status: str
    estimate: float | None
    ci: Limits | None = None
    se: float | None = None


class Counted(Record):
    relation: str
    status: str
    pairs: int
    concordant: int
    discordant: int
    neither: int
    tetrachoric: Correlation
    people: Counts = {}


class Concordance(Counted):
    prevalence: float | None
    concordance: Correlation


class Resemblance(Counted):
    predicted: dict[str, float]  # the correlation, by model


class Test(Record):
    against: str | None
    statistic: float | None
    df: int | None
    p_value: float | None


class Fitted(Record):
    status: str
    parameters: int | None
    minus2ll: float | None
    aic: float | None
    test: Test | None

    @property
    def measures(self) -> dict[str, Any]:
        test = self.test.without() if self.test else dict.fromkeys(Test.model_fields)
        return self.only("status", "parameters", "minus2ll", "aic") | test


class ThresholdModel(Fitted):
    name: str


class Resampled(Record):
    replicates: int
    failed: int
    ci: dict[str, Limits | None]
    mc_error: dict[str, Limits | None]
    se: dict[str, float | None] = {}


class Components(Fitted):
    a2: float | None
    d2: float | None
    c2: float | None
    e2: float | None
    broad: float | None
    ci: dict[str, Limits] | None
    bootstrap: Resampled | None = None


class VarianceModel(Components):
    thresholds: dict[str, float | None] | None
    coefficients: dict[str, float | None] | None


class AdjustedModel(Components):
    theta: float | None
    theta_fitted: float | None = None  # may be below 0, where `theta` is 0. An earlier release lacks it.


class Models(Record):
    left_out: list[str] = []  # the relations that a refit is without
    status: str
    reference_model: str | None
    best_model: str | None
    warnings: list[str]


class ByStatus(Models):
    threshold_models: list[ThresholdModel]
    models: dict[str, VarianceModel]


class LifetimeRisk(Record):
    basis: str
    by_sex: list[float]
    reached: list[float]


class Adjusted(Models):
    relations: list[Resemblance]
    models: dict[str, AdjustedModel]
    lifetime_risk: LifetimeRisk
    pairs: int
    excluded_pairs: int


class AgeAdjusted(Adjusted):
    refits: list[Adjusted]


class Kindreds(Record):
    largest_share: float | None  # of the pairs of twins, siblings and half siblings
    cut: bool


class Liability(ByStatus):
    outcome: str
    covariates: list[str]
    relations: list[Concordance]
    pairs: int
    excluded_pairs: int
    # An earlier release wrote none of these.
    refits: list[ByStatus] = []
    age_adjusted: AgeAdjusted | None = None
    kindreds: Kindreds | None = None


class HeritabilityResult(Record):
    heritability: list[Liability]
