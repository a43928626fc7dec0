"""The rows of the family-history models with the registry's own ids, for R or Stata."""

import os
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from famrisk.analyses.family_history.relatives import affected_relatives
from famrisk.analyses.family_history.settings import Settings, settings_of
from famrisk.analyses.family_history.timelines import Shards, timelines
from famrisk.columns import values
from famrisk.errors import InputError
from famrisk.family.covariates import Variable
from famrisk.family.linking import link
from famrisk.family.pair_dataset import registry_ids, write_dataset
from famrisk.family.pair_rows import stratum_variables
from famrisk.family.shards import coding_of
from famrisk.files.places import Place, shown
from famrisk.runtime.context import Run
from famrisk.runtime.runner import Step
from famrisk.study.settings import Study


@dataclass(frozen=True, repr=False)
class _Tables:
    shards: Shards
    variables: list[Variable]
    labelled: bool

    def __call__(self, partition: int) -> Iterator[pa.Table]:
        study, shard = self.shards.study, self.shards.load(partition)
        ids, birth = registry_ids(shard.members, self.labelled), values(shard.members, "birth")
        covariates = {one.name: one.column(shard.members, study) for one in self.variables}
        for number, outcome in enumerate(study.outcomes):
            rows = shard.rows(number)
            person, changes, origin = rows.person, rows.changes, shard.follow.origin[rows.person]
            by_relation = rows.history(changes.by_relation).T
            numbers = {
                "entry": rows.entry - origin,
                "exit": rows.exit - origin,
                "event": rows.event,
                "died": rows.died,
                "affected_relatives": rows.history(changes.affected),
                **{
                    f"affected_{n}": c for n, c in zip(settings_of(study).relations, by_relation, strict=True)
                },
            }
            yield pa.table(
                {
                    "outcome": pa.repeat(outcome, len(rows)),
                    "family": shard.family_keys[shard.family[person]],
                    "person": ids.take(person),
                    "birth_date": pa.array(birth[person]).cast(pa.date32()),
                    **{name: column.astype(np.int32) for name, column in numbers.items()},
                    "youngest_onset_age": pa.array(rows.history(changes.youngest), mask=~rows.exposed),
                    **{name: column.take(person) for name, column in covariates.items()},
                }
            )


def _export(run: Run) -> int:
    shards = Shards.of(run)
    variables = coding_of(run, ["sex", *run.study.model.covariates]).variables + stratum_variables(run)
    jobs = {f"history-{partition:05d}": partition for partition in shards.partitions}
    return write_dataset(run, _Tables(shards, variables, run.of(link).value.labelled), jobs)


def history_steps(study: Study, path: Place) -> list[Step]:
    """The last returns the number of rows."""
    if not study.table(Settings):
        raise InputError(f"{shown(os.fspath(path))} has no [family_history] table. Add one; it may be empty.")
    return [("export_pairs", step) for step in (affected_relatives, timelines, _export)]
