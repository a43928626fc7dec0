"""The ways in which people are gathered into groups, so that every pair of a relation lies within one.

A grouping reads each person's own row, with their parents and grandparents, and gives out seats.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pyarrow as pa

from famrisk.columns import Index, values
from famrisk.hashing import mix, mix_pair

PARENTS = ("mother", "father")
GRANDPARENTS = tuple(f"{side}_{role}" for side in PARENTS for role in PARENTS)  # the mother's mother first
ROLES = {None: 0, "person": 1, "proband": 2}  # as the column `role` holds them


class Lineage:
    """People with their parents and grandparents."""

    def __init__(self, table: pa.Table, all_relatives: bool) -> None:
        self.table = table
        self._column = cache(partial(values, table))
        self.cohort = self["cohort"]
        self.eligible = self["born"] if all_relatives else self.cohort  # in a relation of like age

    def __getitem__(self, name: str) -> np.ndarray:
        return self._column(name)


@dataclass(frozen=True, repr=False)
class Seats:
    """For each of the `rows`, a seat in its `group`."""

    rows: np.ndarray
    group: np.ndarray
    who: str = "key"  # the column that holds the id: the row's own, or that of someone whom it names
    role: str | None = None  # "person" or "proband"; None for a proband who is a person too, if in the cohort
    since: np.ndarray | None = None  # the day from which the relation holds


@dataclass(frozen=True)
class Grouping:
    name: str
    seats: Callable[[Lineage], Iterable[Seats]]
    shared_by: str  # ends the sentence "So many people ..."
    suspect_size: int  # a larger group is likely a placeholder's
    columns: tuple[str, ...] = ()  # that its relations read, beyond the usual ones
    may_hold_pairs: Callable[[pa.Table], np.ndarray] | None = None  # a cheap test of each seat's group


def couple_keys(mother: np.ndarray, father: np.ndarray) -> np.ndarray:
    """One 64-bit key for two known parents, else 0."""
    return mix_pair(mother, father).view(np.int64) * ((mother != 0) & (father != 0))


def known_parents_key(mother: np.ndarray, father: np.ndarray) -> np.ndarray:
    """The same, when one known parent will do."""
    return mix_pair(mother, father).view(np.int64) * ((mother != 0) | (father != 0))


def by_parent(table: pa.Table, role: str) -> np.ndarray:
    """An unknown parent gets a key of their own: scrambled, since the child may be a parent too."""
    parent = values(table, role).copy()
    unknown = np.flatnonzero(parent == 0)
    parent[unknown] = mix(values(table, "key")[unknown]).view(np.int64)
    return parent


def _once_in_each(rows: np.ndarray, groups: list[np.ndarray], role: str | None = None) -> Iterable[Seats]:
    for place, group in enumerate(groups):
        new = np.all([group != 0, *(group != earlier for earlier in groups[:place])], axis=0)
        yield Seats(rows & new, group, role=role)


def _couples(people: Lineage) -> list[np.ndarray]:
    return [people[f"{side}_couple"] for side in PARENTS]


def _with_parents(people: Lineage, group: np.ndarray, parents: Iterable[str]) -> Iterable[Seats]:
    yield Seats(people.cohort & (group != 0), group, role="person")
    yield from (Seats(people.cohort & (people[parent] != 0), group, parent, "proband") for parent in parents)


def _offspring(people: Lineage) -> Iterable[Seats]:
    groups = [people[parent] * people[f"{parent}_in_cohort"] for parent in PARENTS]
    yield from _once_in_each(people["born"], groups, "proband")
    for parent, group in zip(PARENTS, groups, strict=True):
        yield Seats(people["born"] & (group != 0), group, parent, "person")


def _grandparents(people: Lineage) -> Iterable[Seats]:
    groups = [known_parents_key(people[f"{side}_mother"], people[f"{side}_father"]) for side in PARENTS]
    yield from _once_in_each(people.cohort, groups, "person")
    for side, group in zip(PARENTS, groups, strict=True):
        for name in (f"{side}_{role}" for role in PARENTS):
            yield Seats(people.cohort & (people[name] != 0), group, name, "proband")


def _aunts(people: Lineage) -> Iterable[Seats]:
    own = couple_keys(people["mother"], people["father"])
    yield from _once_in_each(people.cohort, _couples(people), "person")
    yield Seats(people["born"] & (own != 0), own, role="proband")


def _one_grandparent(people: Lineage) -> Iterable[Seats]:
    known = {side: people[f"{side}_couple"] != 0 for side in PARENTS}
    groups = [people[f"{side}_{role}"] * known[side] for side in PARENTS for role in PARENTS]
    return _once_in_each(people.eligible, groups)


def _several_couples(seats: pa.Table) -> np.ndarray:
    """Most grandparents had children with one partner only, and then have no half cousins below them."""
    group, sides = values(seats, "group"), []
    for side in PARENTS:
        one, other = (values(seats, f"{side}_{role}") for role in PARENTS)
        through = np.flatnonzero((one == group) | (other == group))
        sides.append((group.take(through), couple_keys(one.take(through), other.take(through))))
    groups, couples = (np.concatenate(part) for part in zip(*sides, strict=True))
    first = Index(groups).find(groups)[0]
    return Index(groups[couples != couples.take(first)]).find(group)[1]


def _partners(people: Lineage) -> Iterable[Seats]:
    mother, father = people["mother"], people["father"]
    group = couple_keys(np.minimum(mother, father), np.maximum(mother, father))
    rows = (group != 0) & (people["mother_in_cohort"] | people["father_in_cohort"])
    return (Seats(rows, group, parent, since=people["birth"]) for parent in PARENTS)


_COUPLES = ("mother_couple", "father_couple")
_THE_GRANDPARENTS = "have the same grandparents, through their parents' mother_id and father_id"
# Everyone in the cohort has a seat here, with or without a known mother.
MOTHER = Grouping(
    "mother", lambda p: [Seats(p.eligible, by_parent(p.table, "mother"))], "share one mother_id", 30
)
FATHER = Grouping(
    "father", lambda p: [Seats(p.eligible, by_parent(p.table, "father"))], "share one father_id", 100
)
COUPLE = Grouping(
    "couple", lambda p: _once_in_each(p.eligible, _couples(p)), _THE_GRANDPARENTS, 300, _COUPLES
)
WITH_PARENTS = Grouping(
    "with_parents",
    lambda p: _with_parents(p, np.where(p["mother"] != 0, p["mother"], p["father"]), PARENTS),
    "are one parent's family",
    100,
)
WITH_FATHER = Grouping(
    "with_father", lambda p: _with_parents(p, p["father"], ["father"]), "are one father's family", 100
)
WITH_CHILDREN = Grouping("with_children", _offspring, "are one parent's family", 100)
WITH_GRANDPARENTS = Grouping("with_grandparents", _grandparents, _THE_GRANDPARENTS, 300, GRANDPARENTS)
WITH_AUNTS = Grouping("with_aunts", _aunts, _THE_GRANDPARENTS, 300)
ONE_GRANDPARENT = Grouping(
    "grandparent",
    _one_grandparent,
    "have one grandparent, through their parents' mother_id or father_id",
    300,
    GRANDPARENTS,
    _several_couples,
)
PARTNERS = Grouping("partners", _partners, "are one parent's children", 100)
