"""Find each person's affected relatives, and send them to the shard of the person's mother."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from famrisk.analyses.family_history.settings import settings_of
from famrisk.columns import values
from famrisk.dates import NEVER, age_in_years
from famrisk.family.linking import groupings, link
from famrisk.family.onsets import Cases
from famrisk.family.shards import FamilyShards, Job, relations_in
from famrisk.files.exchange import scatter
from famrisk.files.store import Folder
from famrisk.records import Record
from famrisk.runtime.context import Checkpoint, Run
from famrisk.study.settings import Study

OLDEST = 150  # years; an older onset counts as this


class Found(Record):
    files: list[str]
    onset_ages: np.ndarray  # the affected relatives, by outcome and completed years at their onset


def has_both_parents(members: pa.Table) -> np.ndarray:
    return (values(members, "mother") != 0) & (values(members, "father") != 0)


@dataclass(frozen=True, repr=False)
class _Finder:
    study: Study
    source: FamilyShards
    folder: Folder

    def _affected(self, job: Job) -> Iterator[pa.Table]:
        everyone, relations = self.source.members(job), settings_of(self.study).relations
        affected = everyone["group"].filter(pc.list_value_length(everyone["onsets"]).to_numpy() > 0)
        candidates = self.source.candidates(job, everyone.filter(pc.is_in(everyone["group"], affected)))
        members, cases = candidates.members, Cases(candidates.members, self.study)
        key, birth, known = candidates["key"], candidates["birth"], has_both_parents(members)
        # Before their first child, a partner's illness is not yet part of the family's history.
        since = candidates["since"] if "since" in members.column_names else np.full(len(key), -NEVER)
        for relation in relations_in(job, relations):
            found = relation.pairs(candidates)
            for number, outcome in enumerate(self.study.outcomes):
                onset = np.where(cases.excluded(outcome), NEVER, cases.exposure(outcome))
                pairs = found.only((onset != NEVER)[found.proband] & known[found.person])
                day = onset[pairs.proband]
                yield pa.table(
                    {
                        "outcome": np.full(len(day), number, dtype=np.int32),
                        "relation": np.full(len(day), relations.index(relation.name), dtype=np.int8),
                        "mother": candidates["mother"][pairs.person],
                        "person": key[pairs.person],
                        "relative": key[pairs.proband],
                        "day": np.maximum(day, since[pairs.person]).astype(np.int32),
                        "age": age_in_years(birth[pairs.proband], day).clip(0, OLDEST).astype(np.int16),
                    }
                )

    def send(self, job: Job) -> tuple[str, np.ndarray]:
        table = pa.concat_tables(self._affected(job))
        name = f"relatives-{job[0]}-{job[1]}"
        scatter(self.folder, name, table, values(table, "mother"), self.source.partitions)
        ages = np.zeros((len(self.study.outcomes), OLDEST + 1), dtype=np.int64)
        np.add.at(ages, (values(table, "outcome"), values(table, "age")), 1)
        return name, ages


def affected_relatives(run: Run) -> Checkpoint[Found]:
    study, relations = run.study, settings_of(run.study).relations

    def compute(folder: Folder) -> Found:
        source = FamilyShards.of(run)
        sent = run.tasks.map(_Finder(study, source, folder).send, source.jobs(groupings(relations)))
        return Found(files=[name for name, _ in sent], onset_ages=np.sum([ages for _, ages in sent], axis=0))

    return run.checkpoint("relatives", (run.of(link).key, study.outcomes, relations), Found, compute)
