"""A bootstrap tally that has only the cells in which a row starts or ends.

Where a few patterns hold nearly all rows, a grid of every pattern by every slot is mostly empty.
"""

from dataclasses import dataclass, field

import numpy as np

from famrisk.columns import run_starts
from famrisk.stats.cox.bootstrap import Entries, Layout
from famrisk.stats.cox.data import Events, Model, Rows, Shards
from famrisk.stats.cox.sweeps import Cells


@dataclass(frozen=True)
class _Distinct:
    keys: np.ndarray

    @classmethod
    def of(cls, keys: np.ndarray) -> "_Distinct":
        keys = np.sort(keys)
        return cls(keys[run_starts(keys)])

    def __add__(self, other: "_Distinct") -> "_Distinct":
        return _Distinct.of(np.append(self.keys, other.keys))


def _changes(rows: Rows, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """The rows in use, and the keys of their entries and then of their exits."""
    used = np.flatnonzero((layout.lines[rows.pattern] >= 0) & (rows.entry < rows.exit))
    slots = np.array([rows.entry[used], rows.exit[used]], dtype=np.int64)
    return used, (slots * len(layout.patterns) + layout.lines[rows.pattern[used]]).ravel()


def _distinct_changes(rows: Rows, layout: Layout) -> _Distinct:
    return _Distinct.of(_changes(rows, layout)[1])


@dataclass(frozen=True)
class SparseLayout(Layout):
    change_keys: np.ndarray = field(kw_only=True)  # slot * lines + line of each cell of the grid, sorted

    @classmethod
    def in_use(cls, full: Layout, shards: Shards) -> "SparseLayout":
        keys = shards.total(_distinct_changes, full).keys
        return cls(full.slots, full.lines, full.patterns, full.event_keys, change_keys=keys)

    @property
    def grid_cells(self) -> int:
        return len(self.change_keys)

    def entries(self, rows: Rows) -> Entries:
        used, keys = _changes(rows, self)
        ill, event_keys = self._last_cells(rows, rows.event, self.lines)
        distinct, place = np.unique(keys, return_inverse=True)
        cell = np.append(
            np.searchsorted(self.change_keys, distinct)[place],
            self.grid_cells + np.searchsorted(self.event_keys, event_keys),
        )
        family = rows.family[np.concatenate([used, used, ill])]
        leaves = np.repeat([0, 1, 0], [len(used), len(used), len(ill)])
        packed = np.sort((cell << 32) + (family.astype(np.int64) << 1) + leaves)
        ends = np.flatnonzero(np.roll(run_starts(packed >> 32), -1)) + 1
        return Entries(
            cells=(packed[ends - 1] >> 32).astype(np.int32),
            ends=ends.astype(np.int32),
            family=(packed.astype(np.uint32) >> 1).astype(np.int32),
            amount=(1 - 2 * (packed & 1)).astype(np.int8),
            family_keys=rows.family_keys,
        )

    def margin(self, tally: np.ndarray, model: Model) -> tuple[np.ndarray, Events]:
        slot, line = np.divmod(self.change_keys, len(self.patterns))
        line = model.windows[0].lines[self.patterns][line].astype(np.int64)
        used = np.flatnonzero((line >= 0) & (slot < self.slots))
        at_risk = np.zeros((tally.shape[1], len(model.design), self.slots), dtype=np.int32)
        for changes, grid in zip(tally[used].T, at_risk, strict=True):
            np.add.at(grid.ravel(), line[used] * self.slots + slot[used], changes)
        line, slot = np.divmod(self.event_keys, self.slots)
        events = Events(slot, self.patterns[line], tally[self.grid_cells :].T)
        return at_risk.cumsum(axis=2, out=at_risk), events

    def _changes_in(self, tally: np.ndarray) -> Cells:
        return Cells(np.arange(self.grid_cells), *np.divmod(self.change_keys, len(self.patterns)))
