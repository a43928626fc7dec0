"""A study's sets of rows, one for each outcome, design and relation, and what a shard holds of each."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from famrisk.columns import distinct, run_starts, values
from famrisk.dates import NEVER
from famrisk.family.intervals import FollowUp, PairRows, pair_rows
from famrisk.family.onsets import Cases
from famrisk.family.pairing import Pairs, ranges
from famrisk.family.relations import RELATIONS, Relation
from famrisk.study.settings import Study


class RowSet(NamedTuple):
    outcome: str
    design: str
    relation: str

    @property
    def applies(self) -> bool:
        return self.design in RELATIONS[self.relation].designs

    @property
    def shared(self) -> str:
        """The name of the pairs that it shares with the other outcomes."""
        return f"{self.design}-{self.relation}"

    def name(self, study: Study) -> str:
        """Safe in a file name, whatever the outcome is called."""
        return f"{list(study.outcomes).index(self.outcome)}-{self.shared}"


def row_sets(study: Study) -> list[RowSet]:
    return [
        RowSet(o, d, r) for o in study.outcomes for d in study.model.designs for r in study.model.relations
    ]


class Statuses(NamedTuple):
    """What one outcome says of each member."""

    onset: np.ndarray
    exposure: np.ndarray
    excluded: np.ndarray | None  # None where it excludes no other outcome
    marked: np.ndarray  # the positions of those who have any of the three

    @classmethod
    def of(cls, cases: Cases, outcome: str, study: Study) -> "Statuses":
        own, onset = study.numbered.outcomes[outcome], cases.onset(outcome)
        marked = np.concatenate([cases.of(one)[0] for one in {own.person, own.proband, *own.excluding}])
        return cls(onset, cases.exposure(outcome), cases.excluded(outcome) if own.excluding else None, marked)


class RowBuilder:
    """The rows of one relation's pairs in a shard. A pair's number is its place among the `eligible`."""

    def __init__(self, members: pa.Table, relation: Relation, found: Pairs, follow: FollowUp) -> None:
        self._members, self._relation, self._follow = members, relation, follow
        pairs = found.only(~values(members, "multiple")[found.person]) if relation.singletons_only else found
        self.eligible = replace(pairs, number=np.arange(len(pairs), dtype=np.int32))
        self.counts = {"found": len(found), "excluded:person_from_multiple_birth": len(found) - len(pairs)}
        never = np.full(len(members), NEVER, dtype=np.int32)
        self.nobody = Statuses(never, never, None, np.zeros(0, dtype=np.int64))

    @cached_property
    def _birth(self) -> np.ndarray:
        return values(self._members, "birth")

    @cached_property
    def _groups(self) -> tuple[np.ndarray, np.ndarray]:
        """Each member's group, and where each group's pairs begin."""
        starts = run_starts(values(self._members, "group"))
        firsts = np.append(np.flatnonzero(starts), len(starts))
        return starts.cumsum() - 1, np.searchsorted(self.eligible.person, firsts)

    def touched(self, design: str, statuses: Statuses) -> Pairs:
        """The pairs whose rows may differ from those that they have with nobody diagnosed."""
        group, firsts = self._groups
        own = distinct(group[statuses.marked])
        pairs = self.eligible.take(ranges(firsts[own], firsts[own + 1] - firsts[own]))
        if design != "all_pairs":  # when the eldest is excluded, another takes their place
            return pairs
        marked = np.zeros(len(group), dtype=bool)
        marked[statuses.marked] = True
        return pairs.only(marked[pairs.person] | marked[pairs.proband])

    def _eldest_exposes(self, pairs: Pairs) -> Pairs:
        """Each person's pair with their eldest relative, when that one was born earlier."""
        first = pairs.only(run_starts(pairs.person))
        return first.only(self._birth[first.proband] < self._birth[first.person])

    def rows(self, design: str, statuses: Statuses, among: Pairs | None = None) -> PairRows:
        """In their `counts`, the pairs given less the "excluded:" ones are `pairs`."""
        given, follow, elders = self.eligible if among is None else among, self._follow, self._relation.elders
        pairs, counts = given, {}
        if statuses.excluded is not None:
            pairs = pairs.only(~statuses.excluded[pairs.person] & ~statuses.excluded[pairs.proband])
            counts["excluded:excluded_by_outcome"] = len(given) - len(pairs)
        chosen = pairs if design == "all_pairs" else self._eldest_exposes(pairs)
        counts["excluded:proband_not_eldest_earlier_born"] = len(pairs) - len(chosen)
        if elders:
            followed = follow.end[pairs.proband] > follow.start[pairs.proband]
            chosen = pairs.only(followed | (statuses.exposure[pairs.proband] != NEVER))
            counts["excluded:elder_never_followed"] = len(pairs) - len(chosen)
        rows = pair_rows(chosen, follow, statuses.onset, statuses.exposure, elders)
        counts["excluded:no_time_at_risk"] = len(chosen) - rows.counts["pairs"]
        return replace(rows, counts=counts | rows.counts)


def designs_of(relation: Relation, study: Study) -> list[str]:
    return [design for design in study.model.designs if design in relation.designs]
