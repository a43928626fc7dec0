"""How large a study is, as far as that is known once it is linked."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from famrisk.columns import take, values
from famrisk.family.linking import groupings, link
from famrisk.family.shards import FamilyShards, coding_of, relations_in
from famrisk.hashing import mix
from famrisk.runtime.context import Run
from famrisk.tallies import Counts

_SAMPLED_SEATS = 20_000


def _estimated_pairs(source: FamilyShards, relations: list[str]) -> Counts:
    """From some whole groups of the first shard. Groups fall into shards at random."""
    pairs = {}
    for job in ((name, 0) for name in groupings(relations)):
        members = source.members(job)
        one_in = max(1, math.ceil(len(members) / _SAMPLED_SEATS))
        sample = take(members, np.flatnonzero(mix(values(members, "group")) % np.uint64(one_in) == 0))
        candidates = source.candidates(job, sample)
        for relation in relations_in(job, relations):
            pairs[relation.name] = (
                int(np.count_nonzero(relation.holds(candidates))) * one_in * source.partitions
            )
    return pairs


@dataclass(frozen=True)
class Sizes:
    people: int  # in the cohort
    pairs: Counts  # ordered, by relation: an estimate
    cases: list[int]  # by outcome
    analysed: int  # outcomes that have enough cases, and are no cell of a co-aggregation matrix
    terms: int  # of the adjusted model, the exposure among them
    continuous: bool  # whether one of them is

    @classmethod
    def of(cls, run: Run) -> "Sizes":
        study, counts = run.study, run.of(link).value.counts
        coding = coding_of(run, study.model.covariates)
        cases = {name: counts[f"outcome {number}:diagnosed"] for number, name in enumerate(study.outcomes)}
        return cls(
            people=counts["cohort"],
            pairs=run.tasks.one(partial(_estimated_pairs, FamilyShards.of(run)), study.relations),
            cases=list(cases.values()),
            analysed=sum(cases[name] >= study.model.min_cases for name in study.own_outcomes),
            terms=1 + sum(len(one.labels) - 1 if one.labels else 1 for one in coding.variables),
            continuous=bool(coding.continuous),
        )

    def pairs_of(self, relations: Iterable[str]) -> int:
        return sum(self.pairs[name] for name in relations)
