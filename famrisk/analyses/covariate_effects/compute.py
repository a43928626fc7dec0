"""The events at each level of each covariate, and the people behind them."""

import numpy as np

from famrisk.analyses.covariate_effects.result import CovariateEvents, CovariateResult, Level
from famrisk.analyses.recurrence.fitting import fit
from famrisk.analyses.recurrence.people_behind import Tallies
from famrisk.analyses.recurrence.sets import Models, SetSource, over_sets, sources
from famrisk.family.covariates import Variable
from famrisk.runtime.context import Checkpoint, Run


def _levels(
    variable: Variable, digits: np.ndarray, events: np.ndarray
) -> list[tuple[str | None, np.ndarray]]:
    """Each with its patterns. A slope would tell of the few whose value is not the commonest."""
    by_digit = np.bincount(digits, events)
    if variable.labels is not None:
        return [(variable.labels[digit], digits == digit) for digit in np.flatnonzero(by_digit)]
    commonest = digits == by_digit.argmax()
    return [(None, commonest)] if variable.continuous else [(None, commonest), (None, ~commonest)]


def _counted(source: SetSource, models: Models) -> list[CovariateEvents]:
    model = models["adjusted"]
    planner, found = model.planner, []
    coding, complete = planner.coding, planner.complete(model.covariates)
    tallies, events = Tallies(planner.rows, coding.exposed), planner.counts.events_by_pattern() * complete
    for name in (name for name in model.covariates if not planner.rows.strata.absorb(name)):
        levels = []
        for label, patterns in _levels(coding[name], coding.digits(name), events):
            levels.append(Level(level=label))
            tallies.events(levels[-1], "events", patterns & complete)
        found.append(CovariateEvents(**source.set._asdict(), covariate=name, levels=levels))
    tallies.count_people()
    return found


def count(run: Run) -> Checkpoint[CovariateResult]:
    def compute(_: object) -> CovariateResult:
        fitted = run.of(fit).value.sets
        found = over_sets(
            run, _counted, [one for one in sources(run) if "adjusted" in fitted[one.name].starts]
        )
        return CovariateResult(covariate_events=[one for own in found.values() for one in own])

    return run.checkpoint("covariates", run.of(fit).key, CovariateResult, compute)
