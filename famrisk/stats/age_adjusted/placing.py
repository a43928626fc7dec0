"""Where each state of one outcome lies on the grid, in the data and in each replicate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from famrisk.lanes import in_whole_lanes
from famrisk.stats.age_adjusted import grid
from famrisk.stats.age_adjusted.life_table import LifeTable, from_here_on, share
from famrisk.stats.age_adjusted.lifetime import Lifetime
from famrisk.stats.age_adjusted.states import Layout, exact

_FURTHEST = 2  # times the lifetime risk: only a group of very few gets there
_MOST_TIED = 1 / 3  # with more of the cases in one band of age, their order says too little of theta
_NODES = (grid.UNAFFECTED, np.log(grid.AFFECTED))
_SCALE = np.tile(np.concatenate(_NODES), 2).astype(np.float32)


@dataclass(frozen=True, eq=False, repr=False)
class Places:
    node: np.ndarray  # (state,): the first of the three nodes around it
    position: np.ndarray  # (state, sample), on the scale of those nodes
    lifetime: np.ndarray  # (sex, sample)

    @cached_property
    def parts(self) -> np.ndarray:
        """(state, 3, lane): the nodes' weights in their parabola, which goes on straight outside."""
        low, middle, high = (_SCALE[self.node + step, None] for step in range(3))
        at = self.position
        inside = at.clip(low, high)
        first = (inside - middle) * (inside - high) / ((low - middle) * (low - high))
        last = (inside - middle) * (inside - low) / ((high - middle) * (high - low))
        first = exact(first + np.maximum(low - at, 0) / (middle - low))
        last = exact(last + np.maximum(at - high, 0) / (high - middle))
        return in_whole_lanes(np.stack([first, 1 - first - last, last], axis=1))


def _dates(layout: Layout, sums: np.ndarray, table: LifeTable) -> np.ndarray:
    """(sex, period, band): the mean date of the time at risk, in years from the end of follow-up."""
    count, part, birth, dated_part = sums
    lower, width = layout.edges[:-1], np.diff(layout.edges)
    throughout = table.entering[..., 0] - count[..., 0]
    total = from_here_on(birth.sum(axis=3)) - birth[..., 0] + throughout * width / 2 + dated_part[..., 0]
    dates = share(total, table.at_risk[..., 0]) + lower
    left = count[..., 0] > 0
    if not left.any():
        return np.zeros_like(dates)
    exits = (share(birth[..., 0] + part[..., 0] * width, count[..., 0]) + lower)[left]
    last = exits > exits.max() - 2
    order = np.argsort(exits[last])
    weights = count[..., 0][left][last][order].cumsum()
    end = exits[last][order][np.searchsorted(weights, weights[-1] / 2)]
    return np.where(table.at_risk[..., 0] > 0, dates - end, 0).clip(-300, 2)


def _positions(table: LifeTable, lifetime: np.ndarray) -> list[np.ndarray]:
    """Of the unaffected and of cases, on the scales of their nodes."""
    others, cases = (np.minimum(risk / lifetime[:, None, None], _FURTHEST) for risk in table.risks())
    return [others, np.log(np.maximum(cases, grid.AFFECTED[0] / 5))]


@dataclass(frozen=True, eq=False)
class Placing:
    """A replicate moves each state, but keeps the three nodes that it has in the data."""

    counts: np.ndarray  # (sex, period, band, status)
    lived: np.ndarray  # (sex, period, band): the mean part of the band, among those censored in it
    lifetime: Lifetime
    below: list[np.ndarray]  # by status: the first of each state's nodes, among that status's

    @classmethod
    def of(cls, layout: Layout, sums: np.ndarray) -> "Placing":
        """`sums` are those of `Layout.code`."""
        sums = sums.reshape(-1, *layout.shape)
        lived = share(sums[1, ..., 0], sums[0, ..., 0])
        table = LifeTable(sums[0, ..., None], lived)
        lifetime = Lifetime.of(table, _dates(layout, sums, table) if layout.dated else None)
        positions = _positions(table, lifetime.risks(table))
        halfway = [(nodes[1:-2] + nodes[2:-1]) / 2 for nodes in _NODES]
        below = [np.searchsorted(cuts, at[..., 0]) for cuts, at in zip(halfway, positions, strict=True)]
        return cls(sums[0], lived, lifetime, below)

    @property
    def tied(self) -> bool:
        cases = self.counts[..., 1].sum(axis=(0, 1))
        return bool(cases.max() > _MOST_TIED * cases.sum())

    @property
    def reached(self) -> np.ndarray:
        return self.lifetime.reached(LifeTable(self.counts[..., None], self.lived))[:, 0]

    @property
    def sexes(self) -> np.ndarray:
        """Each one's share of the cases."""
        cases = self.counts[..., 1].sum(axis=(1, 2))
        return share(cases, cases.sum())

    def places(self, counts: np.ndarray | None = None) -> Places:
        """For each column of counts by state, with its risks estimated afresh. By default for the data."""
        table = LifeTable(
            (self.counts if counts is None else counts).reshape(*self.counts.shape, -1), self.lived
        )
        lifetime = self.lifetime.risks(table)
        node = np.stack([self.below[0], self.below[1] + len(grid.UNAFFECTED)], axis=3)
        node[1] += grid.NODES_A_SEX
        position = np.stack(_positions(table, lifetime), axis=3, dtype=np.float32)
        return Places(node.ravel(), position.reshape(node.size, -1), lifetime)
