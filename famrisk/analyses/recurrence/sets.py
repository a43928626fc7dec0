"""Each set's rows and models, and where the work on a set is done."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

from famrisk.analyses.recurrence.models import Planner, Spec
from famrisk.family.covariates import Coding
from famrisk.family.pair_rows import pairs, row_coding, row_strata
from famrisk.family.sets import RowSet, row_sets
from famrisk.family.stored_rows import ROWS_FOR_ONE_WORKER, StoredRows, outcome_counts
from famrisk.family.strata import Strata
from famrisk.files.store import Folder
from famrisk.runtime.context import Run
from famrisk.runtime.tasks import Tasks
from famrisk.study.settings import ModelSettings
from famrisk.tallies import Counts, grouped

Value = TypeVar("Value")

_CONTINUOUS_COST = 10  # such a row is visited at every step of a fit
_ROWS_PER_TASK = 10_000_000  # of smaller sets, which share one
_ROWS_PER_SET = 500_000  # what planning a set's models costs, in rows


class Adjustment(NamedTuple):
    """How one of a set's models, crude or adjusted, is planned."""

    planner: Planner
    covariates: list[str]

    def overall(self) -> Spec:
        return self.planner.overall(self.covariates)


Models = dict[str, Adjustment]


@dataclass(frozen=True, repr=False)
class SetSource:
    """All that it takes to open a set, and small enough to send to a worker."""

    set: RowSet
    name: str
    outcome: int
    totals: Counts
    folder: Folder
    shards: Counts
    coding: Coding
    strata: Strata
    settings: ModelSettings

    @property
    def cost(self) -> int:
        return self.totals.get("rows", 0) * (_CONTINUOUS_COST if self.coding.continuous else 1)

    def models(self, tasks: Tasks) -> Models:
        """The fullest last."""
        counts = outcome_counts(self.folder, self.shards, self.outcome, self.coding.patterns, tasks)
        continuous = [variable.name for variable in self.coding.continuous]
        rows = StoredRows(
            self.folder, self.shards, counts, tasks, self.strata, continuous, outcome=self.outcome
        )
        planner = Planner(self.coding, rows, self.settings.ties == "efron")
        found = {"crude": Adjustment(planner.by(self.strata.none), [])}
        if self.settings.fullest == "adjusted":
            found["adjusted"] = Adjustment(planner, self.settings.covariates)
        return found


def sources(run: Run) -> list[SetSource]:
    study, done, coding, strata = run.study, run.of(pairs), row_coding(run), row_strata(run)
    numbers, found = {outcome: number for number, outcome in enumerate(study.outcomes)}, []
    for one in row_sets(study):
        name, shards = one.name(study), done.value.shards.get(one.shared, {})
        totals = done.value.sets[name].counts
        found.append(
            SetSource(
                one, name, numbers[one.outcome], totals, done.folder, shards, coding, strata, study.model
            )
        )
    return found


def adjustments(run: Run) -> dict[RowSet, Models]:
    """Each set's models, in this process, with their passes on the cluster."""
    return dict(run.tasks.each(lambda source: (source.set, source.models(run.tasks)), sources(run)))


def _in_one_process(work: Callable[[SetSource, Models], Value], job: Sequence[SetSource]) -> list[Value]:
    return [work(source, source.models(Tasks())) for source in job]


def over_sets(
    run: Run, work: Callable[[SetSource, Models], Value], chosen: Sequence[SetSource]
) -> dict[str, Value]:
    """By the set's name, in the order given. The result does not depend on where a set was worked."""
    named = {source.name: source for source in sorted(chosen, key=lambda source: -source.cost)}
    small = {n: one.cost + _ROWS_PER_SET for n, one in named.items() if one.cost <= ROWS_FOR_ONE_WORKER}
    jobs = [[name] for name in named if name not in small] + (grouped(small, _ROWS_PER_TASK) if small else [])

    def do(names: list[str]) -> list[Value]:
        if names[0] in small:
            return run.tasks.one(partial(_in_one_process, work), [named[name] for name in names])
        return [work(named[name], named[name].models(run.tasks)) for name in names]

    done = zip(jobs, run.tasks.each(do, jobs), strict=True)
    found = {name: value for names, values in done for name, value in zip(names, values, strict=True)}
    return {source.name: found[source.name] for source in chosen}
