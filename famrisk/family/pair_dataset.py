"""Rows with the registry's own ids, as a Parquet dataset for R or Stata."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import chain, product
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from famrisk.family.covariates import Variable
from famrisk.family.intervals import FollowUp
from famrisk.family.linking import groupings, link
from famrisk.family.onsets import Cases
from famrisk.family.pair_rows import stratum_variables
from famrisk.family.sets import RowBuilder, RowSet, Statuses, designs_of
from famrisk.family.shards import FamilyShards, Job, coding_of, relations_in
from famrisk.files.store import MARK, Folder
from famrisk.runtime.context import Run
from famrisk.study.settings import Study

_OF_ROWS = ("entry", "exit", "exposed", "event", "died")
Tables = Callable[[Any], Iterator[pa.Table]]  # a job's, all with one schema


def registry_ids(members: pa.Table, labelled: bool) -> pa.ChunkedArray:
    """`labelled` says that some id is not a plain integer, so that all are written as text."""
    return pc.coalesce(members["label"], members["key"].cast(pa.string())) if labelled else members["key"]


def _write(tables: Tables, folder: Folder, named: tuple[str, Any]) -> tuple[str, int | None]:
    name, found, total = f"pairs-{named[0]}{MARK}parquet", tables(named[1]), 0
    if (first := next(found, None)) is None:
        return name, None
    with folder.create(name) as file, pq.ParquetWriter(file, first.schema) as writer:
        for table in chain([first], found):
            writer.write_table(table)
            total += len(table)
    return name, total


def write_dataset(run: Run, tables: Tables, jobs: Mapping[str, Any]) -> int:
    """A file for each job that has rows. Returns the number of rows."""
    staging = run.work / "publish"
    staging.clear()
    staging.make(private=True)
    written = run.tasks.map(partial(_write, tables, staging), list(jobs.items()))
    files = {name: rows for name, rows in written if rows is not None}
    run.out.clear("pairs-")
    for name in [name for name, rows in files.items() if rows] or list(files)[:1]:
        staging.move(name, run.out, name)
    staging.clear()
    return sum(files.values())


@dataclass(frozen=True, repr=False)
class _PairTables:
    study: Study
    source: FamilyShards
    variables: list[Variable]
    labelled: bool

    def __call__(self, job: Job) -> Iterator[pa.Table]:
        candidates = self.source.candidates(job)
        members, ids = candidates.members, registry_ids(candidates.members, self.labelled)
        covariates = {variable.name: variable.column(members, self.study) for variable in self.variables}
        study, cases, follow = self.study, Cases(members, self.study), FollowUp(members, self.study)
        for relation in relations_in(job, study.model.relations):
            found = relation.pairs(candidates)
            builder = RowBuilder(members, relation, found, follow)
            for design, outcome in product(designs_of(relation, study), study.outcomes):
                rows = builder.rows(design, Statuses.of(cases, outcome, study))
                labels = RowSet(outcome, design, relation.name)._asdict()
                order = np.argsort(found.family_of[rows.person], kind="stable")
                person = rows.person[order]
                yield pa.table(
                    {
                        **{name: pa.repeat(label, len(rows)) for name, label in labels.items()},
                        "family": found.family_of[person],
                        "proband": ids.take(rows.proband[order]),
                        "person": ids.take(person),
                        **{name: getattr(rows, name)[order].astype(np.int32) for name in _OF_ROWS},
                        **{name: column.take(person) for name, column in covariates.items()},
                    }
                )


def export_pairs(run: Run) -> int:
    study, source = run.study, FamilyShards.of(run)
    variables = coding_of(run, study.model.covariates).variables + stratum_variables(run)
    jobs = {f"{job[0]}-{job[1]:05d}": job for job in source.jobs(groupings(study.model.relations))}
    return write_dataset(run, _PairTables(study, source, variables, run.of(link).value.labelled), jobs)
