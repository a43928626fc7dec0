"""Most analyses pass over outcomes with too few cases, and over the cells of a co-aggregation matrix.

They need not know: each is given a run whose study has only its outcomes.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from famrisk.analyses.findings import Caution, Findings
from famrisk.analyses.flow.compute import outcome_flows
from famrisk.family.linking import link
from famrisk.records import Record
from famrisk.runtime.context import Run
from famrisk.runtime.runner import Step
from famrisk.study.settings import Study

if TYPE_CHECKING:
    from famrisk.analyses.base import Analysis

# These share the stored pairs, whose outcomes go by their places in the whole study.
_OF_EVERY_OUTCOME = {"flow", "recurrence", "classical_ratio", "covariate_effects", "plan"}
_ACROSS_OUTCOMES = {"overview", "coaggregation"}
_FEWEST = 2  # outcomes that an analysis is given, since it may need a pair


def _has_others(study: Study) -> bool:
    return bool(study.model.min_cases or study.coaggregation)


def _own(study: Study) -> Study:
    return study.only(set(study.own_outcomes))


def _narrowed(run: Run, folder: str) -> Run:
    """An outcome that the analysis's own table names stays, however few have it."""
    study = run.study.whole
    if not _has_others(study):
        return run
    cases = {one.outcome: one.diagnosed for one in outcome_flows(study, run.of(link).value.counts)}
    ranked = sorted(study.own_outcomes, key=lambda name: cases[name] < study.model.min_cases)
    enough = sum(cases[name] >= study.model.min_cases for name in ranked)
    named = getattr(getattr(study, folder, None), "outcomes", None) or []
    return replace(run, study=study.only({*ranked[: max(enough, _FEWEST)], *named}))


def _step(folder: str, step: Callable[[Run], Any], run: Run) -> None:
    run.values[step] = step(_narrowed(run, folder))


def _steps(folder: str, analysis: "Analysis", study: Study) -> list[Step]:
    if not _has_others(study):
        return analysis.steps(study)
    return [(stage, partial(_step, folder, step)) for stage, step in analysis.steps(_own(study))]


def _of_the_callers_outcomes(analysis: "Analysis", run: Run) -> tuple[Record, list[Caution]]:
    """An analysis with fewer outcomes may ask for this one's result."""
    if run.study is run.study.whole:
        return analysis.result(run)
    (found, warnings), own = analysis.result(replace(run, study=run.study.whole)), {None, *run.study.outcomes}
    lists = {
        name: [one for one in value if getattr(one, "outcome", None) in own]
        for name, value in found
        if isinstance(value, list)
    }
    return found.model_copy(update=lists), [one for one in warnings if one.outcome in own]


def _terminal(analysis: "Analysis", found: Findings) -> None:
    if not found.study.has_outcome_pages:  # else the overview stands for all
        analysis.terminal(found)


def with_its_outcomes(folder: str, analysis: "Analysis") -> "Analysis":
    if folder in _ACROSS_OUTCOMES:
        return analysis
    brief = replace(analysis, terminal=partial(_terminal, analysis))
    if folder in _OF_EVERY_OUTCOME:
        return replace(brief, result=partial(_of_the_callers_outcomes, analysis))
    return replace(
        brief,
        steps=partial(_steps, folder, analysis),
        result=lambda run: analysis.result(_narrowed(run, folder)),
        methods=lambda study: analysis.methods(_own(study)),
    )
