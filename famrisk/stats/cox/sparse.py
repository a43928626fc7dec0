"""Bootstrap refits of several models from one tally, which has only the cells in which a row starts or ends.

Where a few patterns hold nearly all rows, a grid of every pattern by every slot is mostly empty. Newton's
method then costs less as a sweep along the slots, with a block of replicates side by side. A replicate that
does not settle in a few sweeps is refitted on the full grid, which also finds out what is the matter with it.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from famrisk.columns import run_starts
from famrisk.stats.cox import grid_kernels, sparse_kernels
from famrisk.stats.cox.bootstrap import Entries, Layout, refit_grid
from famrisk.stats.cox.data import MAX_GRID_CELLS, Events, Model, Rows, Shards
from famrisk.tallies import blocks

_MOST_SWEEPS = 8
_SETTLED = 3e-4  # standard errors, in the last step, which is still taken
_STILL_MOVING = 0.01  # on a likelihood with no maximum, a step gains little and yet goes far
_ALIASED = 1e-6  # a term's information of its own, as a share of its sum of squares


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
        ill, event_keys = self._last_cells(rows, rows.event)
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

    @cached_property
    def _order(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The cells and their lines, each slot's changes before its events, and those parts' bounds."""
        slot, line = np.divmod(self.change_keys, len(self.patterns))
        event_line, event_slot = np.divmod(self.event_keys, self.slots)
        part = np.append(2 * slot, 2 * event_slot + 1)
        cell = np.argsort(part, kind="stable")
        bounds = np.searchsorted(part[cell], np.arange(2 * self.slots + 3))
        return cell, np.append(line, event_line)[cell], bounds

    def _cells_of(self, model: Model) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The same for those that a model uses, with its own lines."""
        cell, line, bounds = self._order
        line = model.windows[0].lines[self.patterns][line]
        used = np.flatnonzero(line >= 0)
        return cell[used], line[used], np.searchsorted(used, bounds)

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def _swept(self, tally: np.ndarray, model: Model, start: np.ndarray) -> np.ndarray:
        """NaN for a replicate that did not settle. Each stops by itself, whatever the others do."""
        design, span, count, cells = model.design, model.span, tally.shape[1], self._cells_of(model)
        beta, found = np.tile(start, (count, 1)), np.full((count, model.terms), np.nan)
        active = np.ones(count, dtype=bool)
        for _ in range(_MOST_SWEEPS):
            risk = np.ascontiguousarray(np.exp(design @ beta[:, :, None])[:, :, 0].T)
            sums = sparse_kernels.sweep(tally, *cells, design, risk, model.efron)
            observed, expected, outer = (np.ascontiguousarray(np.moveaxis(one, -1, 0)) for one in sums)
            squares = (design.T * expected[:, None, :]) @ design
            score = ((observed - expected)[:, None, :] @ design)[:, 0]
            floor, step = _ALIASED * np.diagonal(squares, axis1=1, axis2=2), np.zeros_like(beta)
            grid_kernels.solve(squares - outer, score, floor, step)
            active &= np.isfinite(floor).all(axis=1) & (step * span > -1).all(axis=1)
            small = (step * score).sum(axis=1) < _SETTLED**2
            settled = active & small & (np.abs(step * span) < _STILL_MOVING).all(axis=1)
            # A rare exposure's step is observed / expected - 1, where the log of the ratio is right.
            beta[active] += np.log1p(step[active] * span) / span
            found[settled] = beta[settled]
            active &= ~settled
            if not active.any():
                break
        return found

    def refit(self, tally: np.ndarray, model: Model, start: np.ndarray) -> np.ndarray:
        """As `refit_grid` gives them, to within a thousandth of a standard error."""
        found = self._swept(tally, model, start)
        left = np.flatnonzero(np.isnan(found[:, 0]))
        for block in blocks(range(len(left)), max(1, MAX_GRID_CELLS // (len(model.design) * self.slots))):
            found[left[block]] = refit_grid(model, start, *self.margin(tally[:, left[block]], model))
        return found
