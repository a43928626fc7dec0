"""The relations: one entry each, which is all that the rest of famrisk knows of them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from famrisk.family import groupings
from famrisk.family.groupings import PARENTS, Grouping, couple_keys, known_parents_key
from famrisk.family.pairing import Candidates, Pairs, family_labels
from famrisk.hashing import mix, mix_pair

Bound = Callable[[Mapping[str, int]], int]
_MZ, _DZ = 1, 2
_DEGREES = {
    1: "Identical",
    1 / 2: "First degree",
    1 / 4: "Second degree",
    1 / 8: "Third degree",
    1 / 16: "Fourth degree",
}


class Shares(NamedTuple):
    """Of the additive and the dominant genetic variance, and of the shared environment."""

    additive: float
    dominant: float
    environment: float


@dataclass(frozen=True)
class Relation:
    """No field has a default, so that an omission fails at import."""

    name: str
    label: str
    in_methods: str
    by_default: bool
    grouping: Grouping  # in whose groups its pairs meet
    holds: Callable[[Candidates], np.ndarray]  # which pairs of a group are in the relation
    family: Callable[[Candidates], np.ndarray]  # a hash of each member's cluster
    cluster: str  # the same, in words
    shares: Shares
    designs: tuple[str, ...]
    singletons_only: bool  # someone from a multiple birth is not the person
    mutual: bool  # the person is in the same relation to the proband
    elders: bool  # the proband's end does not end the unexposed row, or nobody old would be unexposed
    sum_of: tuple[str, ...]  # other relations whose pairs make up its own
    # Upper bounds for disclosure control. Too low a bound would let a small count out.
    most_relatives: Bound  # of a person or a proband, from the largest groups
    most_shards: int | None  # that one person is in; None where there is no bound
    family_is_one_pair: bool  # as a rule, so that the families tell the pairs

    @property
    def degree(self) -> str:
        return _DEGREES.get(self.shares.additive, "Not related")

    def pairs(self, found: Candidates) -> Pairs:
        return Pairs(found.proband, found.person, family_labels(self.family(found))).only(self.holds(found))


def _mz(pairs: Candidates) -> np.ndarray:
    return pairs.born_together & pairs.both(pairs["zygosity"] == _MZ) & ~pairs.opposite_sexes


def _dz(pairs: Candidates) -> np.ndarray:
    return pairs.born_together & (pairs.both(pairs["zygosity"] == _DZ) | pairs.opposite_sexes)


def _cousins(pairs: Candidates) -> np.ndarray:
    group, maternal = pairs["group"], pairs["mother_couple"]
    cousins = ~pairs.share("mother") & ~pairs.share("father")
    # Double cousins belong to the family of the person's mother's parents.
    other = np.where(maternal == group, pairs["father_couple"], maternal)
    twice = np.flatnonzero(pairs.same(other) & cousins)
    cousins[twice] = ((other == 0) | (maternal == group))[pairs.person[twice]]
    return cousins


def _grandparents(pairs: Candidates) -> np.ndarray:
    """One who is a parent of both parents belongs to the mother's side."""
    maternal = known_parents_key(pairs["mother_mother"], pairs["mother_father"]) == pairs["group"]
    return maternal[pairs.person] | ~(pairs.names("mother_mother") | pairs.names("mother_father"))


def _half_cousins(pairs: Candidates) -> np.ndarray:
    """By the first path that joins them: the mother before the father, a grandmother before a grandfather."""
    person, proband = pairs.person, pairs.proband
    couples = {side: couple_keys(pairs[f"{side}_mother"], pairs[f"{side}_father"]) for side in PARENTS}
    nearer, through = pairs.share("mother") | pairs.share("father"), np.zeros(len(person), dtype=np.int64)
    for side in reversed(PARENTS):
        own = couples[side][person]
        nearer |= (own != 0) & ((own == couples["mother"][proband]) | (own == couples["father"][proband]))
        for role in reversed(PARENTS):
            ids = {one: np.where(couples[one] != 0, pairs[f"{one}_{role}"], 0) for one in PARENTS}
            shared = ids[side][person]
            joins = (shared != 0) & ((shared == ids["mother"][proband]) | (shared == ids["father"][proband]))
            through[joins] = shared[joins]
    return ~nearer & (through == pairs["group"][person])


def _all(pairs: Candidates) -> np.ndarray:
    return np.ones(len(pairs.person), dtype=bool)


def _most_children(largest: Mapping[str, int]) -> int:
    return max(2, largest["mother"] + largest["father"])  # a faulty pedigree can have one id in both roles


def _the_group(pairs: Candidates) -> np.ndarray:
    return mix(pairs["group"])


_BOTH_DESIGNS = ("all_pairs", "older_exposes_younger")
_MZ_TWINS = Relation(
    name="mz_twins",
    label="MZ twins",
    in_methods="monozygotic (MZ) twins",
    by_default=True,
    grouping=groupings.MOTHER,
    holds=_mz,
    family=_the_group,
    cluster="the mother",
    shares=Shares(1, 1, 1),
    designs=("all_pairs",),
    singletons_only=False,
    mutual=True,
    elders=False,
    sum_of=(),
    most_relatives=lambda largest: largest["mother"] - 1,
    most_shards=2,
    family_is_one_pair=True,
)
_FULL_SIBLINGS = Relation(
    name="full_siblings",
    label="Full siblings",
    in_methods="full siblings",
    by_default=True,
    grouping=groupings.MOTHER,
    holds=lambda pairs: ~pairs.born_together & pairs.share("father"),
    family=lambda pairs: mix_pair(pairs["mother"], pairs["father"]),
    cluster="both parents",
    shares=Shares(1 / 2, 1 / 4, 1),
    designs=_BOTH_DESIGNS,
    singletons_only=True,
    mutual=True,
    elders=False,
    sum_of=(),
    most_relatives=lambda largest: largest["mother"] - 1,
    most_shards=2,
    family_is_one_pair=False,
)
_MOTHERS = Relation(
    name="mothers",
    label="Mothers",
    in_methods="mothers",
    by_default=False,
    grouping=groupings.WITH_PARENTS,
    holds=lambda pairs: pairs.names("mother"),
    family=_the_group,
    cluster="the mother",
    shares=Shares(1 / 2, 0, 0),
    designs=("all_pairs",),
    singletons_only=False,
    mutual=False,
    elders=True,
    sum_of=(),
    most_relatives=lambda largest: largest["mother"],
    most_shards=1,
    family_is_one_pair=False,
)


def _further(name: str, *, most_relatives: Bound, most_shards: int | None, **differences: Any) -> Relation:
    """A relation beyond the six, by how it differs from that of mothers. Its bounds are always its own."""
    words = differences.pop("words", name.replace("_", " "))
    bounds: dict[str, Any] = {"most_relatives": most_relatives, "most_shards": most_shards}
    return replace(_MOTHERS, name=name, label=words.capitalize(), in_methods=words, **bounds, **differences)


_ENTRIES = (
    _MZ_TWINS,
    replace(
        _MZ_TWINS,
        name="dz_twins",
        label="DZ twins",
        in_methods="dizygotic (DZ) twins",
        holds=_dz,
        shares=Shares(1 / 2, 1 / 4, 1),
    ),
    _FULL_SIBLINGS,
    replace(
        _FULL_SIBLINGS,
        name="maternal_half_siblings",
        label="Maternal half siblings",
        in_methods="maternal half siblings",
        holds=lambda pairs: ~pairs.born_together & pairs.know("father") & ~pairs.share("father"),
        family=_the_group,
        cluster="the mother",
        shares=Shares(1 / 4, 0, 1),
    ),
    Relation(
        name="paternal_half_siblings",
        label="Paternal half siblings",
        in_methods="paternal half siblings",
        by_default=True,
        grouping=groupings.FATHER,
        holds=lambda pairs: pairs.know("mother") & ~pairs.share("mother"),
        family=_the_group,
        cluster="the father",
        shares=Shares(1 / 4, 0, 0),
        designs=_BOTH_DESIGNS,
        singletons_only=True,
        mutual=True,
        elders=False,
        sum_of=(),
        most_relatives=lambda largest: largest["father"] - 1,
        most_shards=2,
        family_is_one_pair=False,
    ),
    Relation(
        name="cousins",
        label="Cousins",
        in_methods="cousins",
        by_default=True,
        grouping=groupings.COUPLE,
        holds=_cousins,
        family=_the_group,
        cluster="the shared grandparents",
        shares=Shares(1 / 8, 0, 0),
        designs=_BOTH_DESIGNS,
        singletons_only=True,
        mutual=True,
        elders=False,
        sum_of=(),
        most_relatives=lambda largest: 2 * (largest.get("couple", 0) - 1),
        most_shards=2,
        family_is_one_pair=False,
    ),
    _MOTHERS,
    _further(
        "fathers",
        grouping=groupings.WITH_FATHER,
        holds=_all,
        cluster="the father",
        most_relatives=lambda largest: largest["father"],
        most_shards=1,
    ),
    _further(
        "parents",
        grouping=groupings.WITH_PARENTS,
        holds=lambda pairs: pairs.names("mother") | pairs.names("father"),
        cluster="the mother, or else the father,",
        sum_of=("mothers", "fathers"),
        most_relatives=_most_children,
        most_shards=None,
    ),
    _further(
        "children",
        grouping=groupings.WITH_CHILDREN,
        holds=_all,
        cluster="the person",
        elders=False,
        most_relatives=_most_children,
        most_shards=2,
    ),
    _further(
        "grandparents",
        grouping=groupings.WITH_GRANDPARENTS,
        holds=_grandparents,
        cluster="a parent's parents",
        shares=Shares(1 / 4, 0, 0),
        most_relatives=lambda largest: max(4, largest["with_grandparents"]),
        most_shards=None,
    ),
    _further(
        "aunts_uncles",
        words="aunts and uncles",
        grouping=groupings.WITH_AUNTS,
        holds=lambda pairs: ~pairs.names("mother") & ~pairs.names("father"),
        cluster="a parent's parents",
        shares=Shares(1 / 4, 0, 0),
        most_relatives=lambda largest: 2 * largest["with_aunts"],
        most_shards=2,
    ),
    _further(
        "half_cousins",
        grouping=groupings.ONE_GRANDPARENT,
        holds=_half_cousins,
        cluster="the shared grandparent",
        shares=Shares(1 / 16, 0, 0),
        mutual=True,
        elders=False,
        most_relatives=lambda largest: 4 * largest["grandparent"],
        most_shards=4,
    ),
    _further(
        "partners",
        grouping=groupings.PARTNERS,
        holds=_all,
        cluster="the couple",
        shares=Shares(0, 0, 0),
        mutual=True,
        elders=False,
        most_relatives=_most_children,
        most_shards=None,
        family_is_one_pair=True,
    ),
)
RELATIONS = {relation.name: relation for relation in _ENTRIES}

# Siblings who fit no relation, by grouping and reason.
UNCLASSIFIED: dict[str, dict[str, Callable[[Candidates], np.ndarray]]] = {
    "mother": {
        "twins_of_unknown_zygosity": lambda pairs: pairs.born_together & ~_mz(pairs) & ~_dz(pairs),
        "same_mother_unknown_father": lambda pairs: ~pairs.born_together & ~pairs.know("father"),
    },
    "father": {"same_father_unknown_mother": lambda pairs: ~pairs.know("mother")},
}
