"""Family history as an analysis of a run."""

from famrisk.analyses.base import Analysis
from famrisk.analyses.family_history import incidence_ratio, landmarks, models, present, resampling
from famrisk.analyses.family_history.lineages import lineages
from famrisk.analyses.family_history.relatives import affected_relatives
from famrisk.analyses.family_history.release import HistoryRelease
from famrisk.analyses.family_history.result import HistoryFlow, HistoryResult
from famrisk.analyses.family_history.settings import Settings, settings_of
from famrisk.analyses.family_history.stored import history_rows
from famrisk.analyses.family_history.timelines import timelines
from famrisk.analyses.findings import Caution
from famrisk.render.page import Section
from famrisk.runtime.context import Run
from famrisk.runtime.runner import Step
from famrisk.study.settings import Study
from famrisk.tallies import prefixed


def steps(study: Study) -> list[Step]:
    if not study.table(Settings):
        return []
    work = [affected_relatives, timelines, history_rows, models.fit, incidence_ratio.person_time]
    work += [lineages, landmarks.landmark_risks] if settings_of(study).landmarks_in(study) else []
    work += [resampling.bootstrap, incidence_ratio.resample] if study.bootstrap.replicates else []
    return [("family_history", step) for step in work]


def result(run: Run) -> tuple[HistoryResult, list[Caution]]:
    if not run.study.table(Settings):
        return HistoryResult(), []
    fits, fractions = resampling.resampled(run)
    flow = [
        HistoryFlow(outcome=name, excluded=prefixed(counts, "excluded:"), followed=counts["people"])
        for name, counts in zip(run.study.outcomes, run.of(timelines).value.counts, strict=True)
    ]
    risks = run.values.get(landmarks.landmark_risks)
    found = HistoryResult(
        family_history=fits,
        incidence_ratio=list(incidence_ratio.ratios(run)),
        attributable_fraction=fractions,
        landmark_risks=risks.value.curves if risks else [],
        family_history_flow=flow,
    )
    return found, list(present.cautions(fits))


ANALYSIS = Analysis(
    steps=steps,
    result=result,
    frames=present.FRAMES,
    release=HistoryRelease,
    tables=present.TABLES,
    methods=present.methods,
    sections=[Section(55, "history", "Family history", "family_history")],
    figures=present.figures,
)
