"""Build each shard's rows once, and keep them for the models, the incidence ratio and the landmarks."""

from dataclasses import dataclass, fields
from functools import cached_property, partial

import numpy as np
import pyarrow as pa

from famrisk.analyses.family_history.relatives import affected_relatives
from famrisk.analyses.family_history.rows import Changes, HistoryRows, followed, split
from famrisk.analyses.family_history.settings import settings_of
from famrisk.columns import order_by, run_starts, values, with_columns
from famrisk.family.intervals import FollowUp
from famrisk.family.onsets import Cases
from famrisk.family.pairing import family_labels
from famrisk.family.shards import FamilyShards
from famrisk.files.arrays import read_part, write_parts
from famrisk.files.exchange import gather, keep
from famrisk.files.store import Folder
from famrisk.hashing import mix
from famrisk.records import Record
from famrisk.runtime.context import Checkpoint, Run
from famrisk.study.settings import Study
from famrisk.tallies import Counts, summed


class Timelines(Record):
    counts: list[Counts]  # for each outcome, the cohort by what became of them


@dataclass(frozen=True, repr=False)
class Shard:
    """The cohort members of some mothers. Those of a mother stand together, and so do full siblings."""

    study: Study
    folder: Folder
    partition: int

    @cached_property
    def members(self) -> pa.Table:
        return gather(self.folder, [f"members-{self.partition}"], 0)

    @cached_property
    def follow(self) -> FollowUp:
        return FollowUp(self.members, self.study)

    @cached_property
    def _new_mother(self) -> np.ndarray:
        return run_starts(values(self.members, "mother"))

    @cached_property
    def family(self) -> np.ndarray:
        return self._new_mother.cumsum(dtype=np.int32) - 1

    @cached_property
    def family_keys(self) -> np.ndarray:
        return family_labels(mix(values(self.members, "mother")[self._new_mother]))

    @cached_property
    def sibship(self) -> np.ndarray:
        """A number for each member, which those with the same two parents share."""
        return (self._new_mother | run_starts(values(self.members, "father"))).cumsum(dtype=np.int32) - 1

    def rows(self, outcome: int) -> HistoryRows:
        arrays = read_part(self.folder, f"rows-{outcome}-{self.partition}")
        changes = Changes(*(arrays.pop(f"changes.{one.name}") for one in fields(Changes)))
        return HistoryRows(**arrays, changes=changes)


def _by_parents(mother: np.ndarray, father: np.ndarray, key: np.ndarray) -> np.ndarray:
    """Ties are slow to break, so the key takes some bits. Two fathers who clash only split a sibship."""
    within = (mix(father).astype(np.uint16).astype(np.int64) << 16) + mix(key).astype(np.uint16)
    return order_by(mother, within, key)


def _build(
    study: Study, source: FamilyShards, found: Folder, files: list[str], folder: Folder, partition: int
) -> list[Counts]:
    members, relatives = source.cohort(("mother", partition)), gather(found, files, partition)
    members = members.take(_by_parents(*(values(members, name) for name in ("mother", "father", "key"))))
    keep(folder, f"members-{partition}", members.drop_columns(["onsets", "group"]))
    keys = values(members, "key")
    position = np.argsort(keys)
    person = position[np.searchsorted(keys, values(relatives, "person"), sorter=position)]
    relatives = with_columns(relatives, person=person)
    follow, cases, tallies = FollowUp(members, study), Cases(members, study), []
    for number, outcome in enumerate(study.outcomes):
        own = relatives.filter(values(relatives, "outcome") == number)
        changes = Changes.of(own, len(settings_of(study).relations))
        staying, counts = followed(members, follow, cases, outcome)
        arrays = vars(split(follow, cases.onset(outcome), staying, changes)).copy()
        arrays |= {f"changes.{name}": column for name, column in vars(arrays.pop("changes")).items()}
        write_parts(folder, f"rows-{number}-{partition}", [arrays])
        tallies.append(counts)
    return tallies


def timelines(run: Run) -> Checkpoint[Timelines]:
    found, source = run.of(affected_relatives), FamilyShards.of(run)

    def compute(folder: Folder) -> Timelines:
        build = partial(_build, run.study, source, found.folder, found.value.files, folder)
        parts = run.tasks.map(build, range(source.partitions))
        return Timelines(counts=[summed(own) for own in zip(*parts, strict=True)])

    return run.checkpoint("timelines", found.key, Timelines, compute)


@dataclass(frozen=True, repr=False)
class Shards:
    study: Study
    folder: Folder
    partitions: range

    @classmethod
    def of(cls, run: Run) -> "Shards":
        return cls(run.study, run.of(timelines).folder, range(FamilyShards.of(run).partitions))

    def load(self, partition: int) -> Shard:
        return Shard(self.study, self.folder, partition)
