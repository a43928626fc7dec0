"""Every ordered pair within the groups of a shard, for relations to choose among."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from famrisk.columns import order_by, run_sizes, run_starts, take, values
from famrisk.family.groupings import GRANDPARENTS, ROLES


def family_labels(hashes: np.ndarray) -> np.ndarray:
    """A family's identity in outputs and in the bootstrap. Its 15 digits survive R, Stata and CSV."""
    return (hashes.view(np.uint64) >> np.uint64(15)).astype(np.int64)


def in_birth_order(members: pa.Table, text_ids: bool) -> pa.Table:
    """Sort by group, birth and id: so of two members of a group, the elder stands first."""
    key = values(members, "key")
    if not text_ids and (key >= 0).all():
        return take(members, order_by(values(members, "group"), values(members, "birth"), key))
    ids = pc.coalesce(members["label"], members["key"].cast(pa.string()))
    padded = ids if text_ids else pc.utf8_lpad(ids, pc.max(pc.utf8_length(ids)).as_py(), "0")
    keys = pa.table([members["group"], members["birth"], padded, ids], ["group", "birth", "padded", "id"])
    return members.take(pc.sort_indices(keys, [(name, "ascending") for name in keys.column_names]))


@dataclass(frozen=True, repr=False)
class Pairs:
    """Positions among the sorted members, in order of person and then of proband."""

    proband: np.ndarray
    person: np.ndarray
    family_of: np.ndarray  # each member's family for this relation
    number: np.ndarray | None = None  # each pair's own, which it keeps when others are left out

    def __len__(self) -> int:
        return len(self.person)

    def only(self, keep: np.ndarray) -> "Pairs":
        return self if keep.all() else self.take(np.flatnonzero(keep))

    def take(self, at: np.ndarray) -> "Pairs":
        number = None if self.number is None else self.number[at]
        return Pairs(self.proband[at], self.person[at], self.family_of, number)

    def unordered(self) -> "Pairs":
        """Each pair once, with the elder as the proband. For a mutual relation among the cohort alone."""
        return self.only(self.proband < self.person)


def ranges(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The positions in each of several ranges, end to end."""
    return np.arange(sizes.sum()) + np.repeat(starts - (sizes.cumsum() - sizes), sizes)


def _within_groups(group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sizes = run_sizes(group)
    others = np.repeat(sizes - 1, sizes)
    person = np.repeat(np.arange(len(group)), others)
    first = np.repeat(np.flatnonzero(run_starts(group)), sizes)
    proband = ranges(first, others)
    proband += proband >= person
    return proband, person


def _across(group: np.ndarray, probands: np.ndarray, persons: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    number = run_starts(group).cumsum()
    sizes = np.bincount(number[probands], minlength=len(group) + 1)
    first, count = (sizes.cumsum() - sizes)[number[persons]], sizes[number[persons]]
    return probands[ranges(first, count)], np.repeat(persons, count)


class Candidates:
    """Each person with each proband of their group, among members in birth order.

    Each method gives a value for every such pair.
    """

    def __init__(self, members: pa.Table) -> None:
        self.members = members
        group, persons, probands = self["group"], self["cohort"], np.ones(len(members), dtype=bool)
        if "role" in members.column_names:
            persons, probands = self["role"] == ROLES["person"], self["role"] == ROLES["proband"]
        if persons.all() and probands.all():
            self.proband, self.person = _within_groups(group)
        else:
            proband, person = _across(group, np.flatnonzero(probands), np.flatnonzero(persons))
            others = self["key"][proband] != self["key"][person]
            self.proband, self.person = proband[others], person[others]

    def __getitem__(self, name: str) -> np.ndarray:
        """A column of the members."""
        return values(self.members, name, 0 if name in GRANDPARENTS else None)  # a named seat has none

    def both(self, flags: np.ndarray) -> np.ndarray:
        return flags[self.proband] & flags[self.person]

    def same(self, column: np.ndarray) -> np.ndarray:
        return column[self.proband] == column[self.person]

    def share(self, parent: str) -> np.ndarray:
        return self.same(self[parent]) & (self[parent] != 0)[self.person]

    def names(self, column: str) -> np.ndarray:
        """Whether the person's column holds the proband's id."""
        return self[column][self.person] == self["key"][self.proband]

    def know(self, parent: str) -> np.ndarray:
        return self.both(self[parent] != 0)

    @cached_property
    def born_together(self) -> np.ndarray:
        birth = self["birth"]
        return (np.abs(birth[self.proband] - birth[self.person]) <= 1) & self.both(self["multiple"])

    @cached_property
    def opposite_sexes(self) -> np.ndarray:
        return self.both(self["sex"] != 0) & ~self.same(self["sex"])
