"""Sums over ranges of slots without a subtraction.

Adding a row at its entry and taking it off at its exit loses every digit of a risk set that follows a
row with a far larger risk score. Here a range is instead the disjoint union of a few nodes: the rest of
its first block of slots, the start of its last, and two runs of whole blocks that meet at a power of two
(a disjoint sparse table). A range inside one block is its single slots. row_kernels._cover finds them.
"""

import numpy as np

from famrisk.stats.cox.row_kernels import BLOCK


def _running(values: np.ndarray, length: int, backward: bool) -> np.ndarray:
    """Cumulative sums that restart every `length` lines."""
    runs = values.reshape(-1, length, values.shape[1])
    sums = runs[:, ::-1].cumsum(axis=1)[:, ::-1] if backward else runs.cumsum(axis=1)
    return sums.reshape(values.shape)


class Cover:
    """Nodes lie in this order: single slots, block ends, block starts, an empty one, and levels of runs."""

    def __init__(self, slots: int) -> None:
        self.slots = slots
        blocks = max(1, -(-slots // BLOCK))
        self.padded = blocks * BLOCK
        self._levels = (blocks - 1).bit_length() + 1
        self.width = 2 ** (self._levels - 1)
        self.nodes = 3 * self.padded + 1 + self._levels * self.width

    def _runs(self, values: np.ndarray, level: int, to_middle: bool) -> np.ndarray:
        """Cumulate towards, or away from, the points where a level's runs of blocks meet."""
        if level == 0:
            return values
        half = 2 ** (level - 1)
        left = (np.arange(self.width) // half % 2 == 0)[:, None]
        return np.where(left, _running(values, half, not to_middle), _running(values, half, to_middle))

    def to_slots(self, nodes: np.ndarray) -> np.ndarray:
        """Given what rows added to their nodes, the sum over the rows at risk in each slot."""
        single, ends, starts = np.split(nodes[: 3 * self.padded], 3)
        levels = np.split(nodes[3 * self.padded + 1 :], self._levels)
        blocks = np.sum([self._runs(values, level, True) for level, values in enumerate(levels)], axis=0)
        total = single + _running(ends, BLOCK, False) + _running(starts, BLOCK, True)
        total += np.repeat(blocks[: self.padded // BLOCK], BLOCK, axis=0)
        return total[: self.slots]

    def to_nodes(self, values: np.ndarray) -> np.ndarray:
        """Given values by slot, each node's sum."""
        single = np.zeros((self.padded, values.shape[1]))
        single[: self.slots] = values
        ends = _running(single, BLOCK, True)
        blocks = np.zeros((self.width, values.shape[1]))
        blocks[: self.padded // BLOCK] = ends[::BLOCK]
        levels = [self._runs(blocks, level, False) for level in range(self._levels)]
        empty = np.zeros((1, values.shape[1]))
        return np.concatenate([single, ends, _running(single, BLOCK, False), empty, *levels])
