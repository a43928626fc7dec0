"""A table of pairs reduced to covariate patterns, and its log likelihood."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, special

from famrisk.stats.liability.likelihood_kernels import add_likelihood
from famrisk.stats.liability.table import PairTable, distinct_rows

# A fit that drives a risk to 0 stops with far fewer expected cases than this.
_NO_CASES = 1e-6


def varies(outcomes: np.ndarray) -> np.ndarray:
    """Whether counts of the four outcomes, on the last axis, hold both affected and unaffected members."""
    return (outcomes[..., 1:].sum(axis=-1) > 0) & (outcomes[..., :3].sum(axis=-1) > 0)


def independent_columns(gram: np.ndarray) -> np.ndarray:
    """Which columns of a design, given its cross-products, are no combination of the earlier ones."""
    rest = gram.copy()
    kept = np.zeros(len(gram), dtype=bool)
    for j in range(len(gram)):
        kept[j] = rest[j, j] > 1e-10 * gram[j, j]
        if kept[j]:
            rest -= np.outer(rest[j], rest[j]) / rest[j, j]
    return kept


@dataclass(frozen=True, eq=False)
class Patterns:
    """The distinct (relation, x1, x2), with the counts of the four outcomes in one or more samples.

    Only relations whose status varies are here, and only terms that can be told from the thresholds.
    A *point* is two thresholds for each relation, the coefficients, and a correlation for each relation.
    """

    relations: np.ndarray  # indexes RELATIONS
    terms: np.ndarray  # indexes the table's terms
    relation: np.ndarray  # (patterns,), indexes `relations`
    x1: np.ndarray  # (patterns, terms): (x - centre) / scale
    x2: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    counts: np.ndarray  # (samples, patterns, 4)
    gather: sparse.csr_array  # sums the table's lines into (patterns * 4,)

    @classmethod
    def of(cls, table: PairTable, also: np.ndarray | bool = False) -> "Patterns":
        """Lines with a count of 0 get a pattern only where `also` says so."""
        relations = np.flatnonzero(varies(table.outcomes_by_relation()))
        lines = np.flatnonzero(np.isin(table.relation, relations) & ((table.count > 0) | also))
        first, pattern = distinct_rows([table.relation[lines], *table.x1[lines].T, *table.x2[lines].T])
        gather = sparse.csr_array(
            (np.ones(len(lines)), (4 * pattern + table.outcome[lines], lines)),
            shape=(4 * len(first), len(table.count)),
        )
        counts = (gather @ table.count).reshape(1, -1, 4)
        present = counts[0].any(axis=1)
        x = np.stack([table.x1[lines[first]], table.x2[lines[first]]])
        centre = np.average(x.mean(axis=0), axis=0, weights=counts[0].sum(axis=1)) if x.size else np.zeros(0)
        span = np.ptp(x[:, present], axis=(0, 1)) if x.size else np.zeros(0)
        scale = np.where(span > 0, span, 1.0)
        x1, x2 = (x - centre) / scale
        relation = np.searchsorted(relations, table.relation[lines[first]])
        whole = cls(relations, np.arange(len(table.terms)), relation, x1, x2, centre, scale, counts, gather)
        kept = independent_columns(whole.gram(by_position=False))[len(relations) :] & (span > 0)
        x1, x2 = np.ascontiguousarray(x1[:, kept]), np.ascontiguousarray(x2[:, kept])
        return replace(
            whole, terms=np.flatnonzero(kept), x1=x1, x2=x2, centre=centre[kept], scale=scale[kept]
        )

    def resampled(self, counts: np.ndarray) -> "Patterns":
        """The same patterns with a sample for each column of counts, less relations that do not vary."""
        tables = np.ascontiguousarray((self.gather @ counts).T).reshape(counts.shape[1], -1, 4)
        tables *= varies(self.by_relation(tables))[:, self.relation, None]
        return replace(self, counts=tables)

    def by_relation(self, values: np.ndarray) -> np.ndarray:
        """Sum axis 1 over each relation's patterns."""
        return np.add.reduceat(values, np.searchsorted(self.relation, range(len(self.relations))), axis=1)

    def gram(self, by_position: bool, members: np.ndarray | None = None) -> np.ndarray:
        """Cross-products of the thresholds' design, over the (2, patterns) members chosen or all present."""
        if members is None:
            members = np.tile(self.counts[0].any(axis=1), (2, 1))
        slots = np.eye(len(self.relations) * (1 + by_position))
        designs = (
            np.hstack([slots[2 * self.relation + m if by_position else self.relation], x])[members[m]]
            for m, x in enumerate((self.x1, self.x2))
        )
        return np.sum([design.T @ design for design in designs], axis=0)

    def uncertain(self, points: np.ndarray) -> np.ndarray:
        """(samples, 2, patterns): the members whose status each sample's point does not settle."""
        start = 2 * len(self.relations)
        coefficients = points[:, start : start + len(self.terms)]
        cuts = [
            points[:, 2 * self.relation + m] + coefficients @ x.T for m, x in enumerate((self.x1, self.x2))
        ]
        return special.ndtr(-np.abs(np.stack(cuts, axis=1))) * self.counts.sum(axis=2)[:, None] > _NO_CASES

    def informative(self, points: np.ndarray) -> np.ndarray:
        """(samples, relations): whether any pair has two uncertain members, and so bears on a correlation."""
        return self.by_relation(self.uncertain(points).all(axis=1).astype(float)) > 0

    def evaluate(self, points: np.ndarray, sample: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The log likelihood at each point (-inf where it underflows), its gradient and its Hessian."""
        n, size = points.shape
        values, gradients, hessians = np.zeros(n), np.zeros((n, size)), np.zeros((n, size, size))
        add_likelihood(
            self.relation, self.x1, self.x2, self.counts, sample, points, values, gradients, hessians
        )
        values[~(np.isfinite(values) & np.isfinite(hessians).all(axis=(1, 2)))] = -np.inf
        return values, gradients, hessians
