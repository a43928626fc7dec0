"""The four Cox models of a person's family history."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from famrisk.analyses.family_history.result import HistoryFit, HistoryTerm
from famrisk.analyses.family_history.settings import settings_of
from famrisk.analyses.family_history.stored import history_rows, stored_rows
from famrisk.analyses.recurrence.fitting import estimate
from famrisk.analyses.recurrence.models import Part, Planner, Spec
from famrisk.family.age_bands import band_labels
from famrisk.records import Record
from famrisk.runtime.context import Checkpoint, Run
from famrisk.stats.cox import fit as cox


class FittedOutcome(Record):
    fits: list[HistoryFit]
    starts: dict[str, np.ndarray]  # each model's coefficients, for its bootstrap


class Fitted(Record):
    outcomes: list[FittedOutcome]


def planned(run: Run, outcome: int) -> tuple[Planner, dict[str, Spec]]:
    (rows, coding), settings = stored_rows(run, outcome), run.study.model
    bands = band_labels(run.of(history_rows).value.outcomes[outcome].cuts)
    terms = {
        "any": {"one_or_more": coding.exposed},
        "count": {"one": coding.affected == 1, "two_or_more": coding.affected == 2},
        "by_relation": {name: coding.has(n) for n, name in enumerate(settings_of(run.study).relations)},
        "by_onset_age": {name: coding.exposed & (coding.band == n) for n, name in enumerate(bands)},
    }
    planner = Planner(coding, rows, settings.ties == "efron")
    return planner, {
        model: planner.by_groups([Part(*term) for term in found.items()], settings.covariates)
        for model, found in terms.items()
    }


def _terms(
    planner: Planner, spec: Spec, fit: cox.Fit | None, relatives: Iterator[int], families: int
) -> Iterator[HistoryTerm]:
    estimated, events = spec.statuses.count("ok"), planner.counts.events_by_pattern() * spec.complete
    # A covariate that follows from the history would leave its terms meaning something else.
    aliased = [status for status in (fit.status[estimated:] if fit else []) if status.endswith("_covariate")]
    for place, (group, status) in enumerate(zip(spec.groups, spec.statuses, strict=True)):
        own = int(events[group.patterns].sum())
        if status == "no_pairs":
            status = "no_exposed_time"
        elif status == "no_events" and events.any():
            status = "no_exposed_events"
        fields = estimate(fit, spec.position(place), aliased[-1] if aliased and own else status, families)
        yield HistoryTerm(
            name=group.label, events=own, people={"events": min(own, next(relatives))}, **fields
        )
    for place in range(estimated, len(spec.names)):
        yield HistoryTerm(name=spec.names[place], **estimate(fit, place, "ok", families))


def _fit_outcome(run: Run, number: int) -> FittedOutcome:
    stored, (planner, specs) = run.of(history_rows).value.outcomes[number], planned(run, number)
    models = {name: spec.model for name, spec in specs.items() if spec.model}
    fits = dict(zip(models, cox.fit_models(planner.rows, list(models.values())), strict=True))
    rows, events = planner.counts.rows, planner.counts.events_by_pattern()
    relatives, records = iter(stored.relatives.tolist()), []
    for name, spec in specs.items():
        terms = list(_terms(planner, spec, fits.get(name), relatives, stored.families))
        statuses = [term.status for term in terms[: len(spec.groups)]]
        records.append(
            HistoryFit(
                outcome=list(run.study.outcomes)[number],
                model=name,
                status=min(statuses, key=lambda status: (status != "ok", status.startswith("no_"))),
                rows=rows[spec.complete].sum(),
                events=events[spec.complete].sum(),
                unexposed_events=events[spec.complete & ~planner.coding.exposed].sum(),
                excluded_rows=rows[~spec.complete].sum(),
                excluded_events=events[~spec.complete].sum(),
                history_terms=len(spec.groups),
                terms=terms,
            )
        )
    return FittedOutcome(
        fits=records, starts={r.model: fits[r.model].beta for r in records if r.status == "ok"}
    )


def fit(run: Run) -> Checkpoint[Fitted]:
    def compute(_: object) -> Fitted:
        return Fitted(outcomes=run.tasks.each(partial(_fit_outcome, run), range(len(run.study.outcomes))))

    return run.checkpoint("history_fit", run.of(history_rows).key, Fitted, compute)
