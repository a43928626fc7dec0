"""The link stage's shards of whole families, as a task sees them."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from famrisk.columns import take, values
from famrisk.family.covariates import Coding
from famrisk.family.groupings import PARENTS
from famrisk.family.linking import groupings, link
from famrisk.family.pairing import Candidates, in_birth_order
from famrisk.family.relations import RELATIONS, Relation
from famrisk.family.seating import Seating
from famrisk.registry.delivery import read
from famrisk.runtime.context import Run

Job = tuple[str, int]  # a grouping and a partition


@dataclass(frozen=True, repr=False)
class FamilyShards:
    seating: Seating
    seats: dict[str, list[str]]
    text_ids: bool

    @classmethod
    def of(cls, run: Run) -> "FamilyShards":
        linked = run.of(link)
        return cls(
            Seating(linked.folder, run.of(read).value.partitions), linked.value.seats, linked.value.text_ids
        )

    @property
    def partitions(self) -> int:
        return self.seating.partitions

    def jobs(self, names: Collection[str]) -> list[Job]:
        """For these groupings. The siblings' are small and go last, so that workers end together."""
        ordered = sorted((name for name in self.seats if name in names), key=lambda name: name in PARENTS)
        return [(name, partition) for name in ordered for partition in range(self.partitions)]

    def members(self, job: Job) -> pa.Table:
        """A row for each seat, with its `group`. Probands may be from outside the `cohort`."""
        return self.seating.members(job[0], self.seats[job[0]], job[1])

    def cohort(self, job: Job) -> pa.Table:
        """The seats of cohort members alone. The shards by mother hold each member once."""
        members = self.members(job)
        inside = values(members, "cohort")
        return members if inside.all() else members.filter(inside)

    def candidates(self, job: Job, members: pa.Table | None = None) -> Candidates:
        """`members` may be some of the shard's groups, whole."""
        members = self.members(job) if members is None else members
        if test := groupings(RELATIONS)[job[0]].may_hold_pairs:
            members = take(members, np.flatnonzero(test(members)))
        return Candidates(in_birth_order(members, self.text_ids))


def relations_in(job: Job, names: Collection[str]) -> list[Relation]:
    return [found for found in RELATIONS.values() if found.grouping.name == job[0] and found.name in names]


def coding_of(run: Run, names: list[str]) -> Coding:
    return Coding.of(names, run.study, run.of(link).value.seen, run.of(read).value.covariate_types)
