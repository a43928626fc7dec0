"""The fields of results.json that hold risks by family history."""

from famrisk.analyses.classical_ratio.result import Resampled as Percentiles
from famrisk.analyses.recurrence.result import Counted, Resampled, Term
from famrisk.records import Limits, Record
from famrisk.tallies import Counts

WARNING = "family_history"  # the code of its warnings


class HistoryTerm(Counted, Term):
    """Only a term of the family history has events and a bootstrap."""

    events: int = 0
    bootstrap: Resampled = Resampled()


class HistoryFit(Record):
    outcome: str
    model: str
    status: str
    rows: int
    events: int
    unexposed_events: int
    excluded_rows: int
    excluded_events: int
    history_terms: int  # how many of the first terms are of the family history
    terms: list[HistoryTerm]

    @property
    def history(self) -> list[HistoryTerm]:
        return self.terms[: self.history_terms]


class IncidenceRatio(Counted):
    outcome: str
    status: str
    observed: int
    expected: float
    ratio: float | None
    unexposed_events: int
    events_without_rate: int
    bootstrap: Percentiles


class AttributableFraction(Record):
    outcome: str
    status: str
    exposed_share: float | None
    fraction: float | None
    bootstrap: Percentiles
    ci: Limits | None = None  # the wider interval, which leads; absent from an earlier release's results


class Point(Counted):
    age: int
    risk: float
    se: float
    se_by_mother: float | None = None  # as R's survfit gives it; absent from an earlier release's results
    ci: Limits | None
    events: int  # in the year up to that age
    at_risk: int


class LandmarkRisk(Record):
    outcome: str
    landmark: int
    exposure: str
    at_risk: int
    points: list[Point]


class HistoryFlow(Record):
    """The cohort less `excluded` is `followed`."""

    outcome: str
    excluded: Counts
    followed: int


class HistoryResult(Record):
    family_history: list[HistoryFit] = []
    incidence_ratio: list[IncidenceRatio] = []
    attributable_fraction: list[AttributableFraction] = []
    landmark_risks: list[LandmarkRisk] = []
    family_history_flow: list[HistoryFlow] = []
