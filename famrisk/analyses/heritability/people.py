"""The distinct people behind counts of pairs, for disclosure control. Each figure is a lower bound."""

import numpy as np
from scipy import sparse

from famrisk.analyses.heritability.settings import SIBLINGS
from famrisk.family.relations import RELATIONS
from famrisk.tallies import Counts


def seats_by_status(
    first: np.ndarray, second: np.ndarray, affected: np.ndarray, both: bool = True
) -> np.ndarray:
    """(affected members of a pair, own status): the distinct seats in such pairs. Those of shards add up.

    An elder may have any number of seats, so unless `both`, only the second member's count.
    """
    seen, cases = np.zeros((3, len(affected)), dtype=bool), affected[first] * 1 + affected[second]
    for side in (first, second) if both else (second,):
        seen[cases, side] = True
    return np.array([[np.count_nonzero(row & (affected == own)) for own in (0, 1)] for row in seen])


def seats_by_outcomes(first: np.ndarray, second: np.ndarray, affected: sparse.csr_array) -> np.ndarray:
    """(outcome, outcome): the second members' seats that have the one, and a relative with the other."""
    relatives = sparse.csr_array((np.ones(len(first)), (second, first)), shape=(affected.shape[0],) * 2)
    return (affected.T @ ((relatives @ affected) > 0)).toarray().astype(np.int64)


def people_in(seats: np.ndarray, relation: str) -> np.ndarray:
    """A sibling has one seat in a relation. A cousin has one on each side of the family."""
    most = 1 if relation in SIBLINGS else RELATIONS[relation].most_shards or 2
    return np.ceil(seats / most).astype(np.int64)


def people_by_cell(seats: np.ndarray, relation: str) -> Counts:
    """Discordant pairs rest on the fewer of their affected and unaffected members."""
    neither, discordant, concordant = people_in(seats, relation).tolist()
    cells = {"neither": neither[0], "discordant": min(discordant), "concordant": concordant[1]}
    return {"pairs": max(neither[0], discordant[0]) + max(discordant[1], concordant[1]), **cells}
