"""What the engine works on: coded rows in shards, and models over their covariate patterns.

Time is counted in slots, one for each distinct event time. Strata lie end to end on that axis.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any, Protocol

import numpy as np

from famrisk.stats.cox import row_kernels
from famrisk.tallies import add

MAX_GRID_CELLS = 2**25
_CELLS_PER_ROW = 32  # a Newton step costs about as much for one row as for this many grid cells


@dataclass(frozen=True, repr=False)
class Rows:
    """One shard. A row is at risk in slots entry..exit-1, and its event falls in the last of them."""

    entry: np.ndarray  # int32
    exit: np.ndarray  # int32
    event: np.ndarray  # bool
    pattern: np.ndarray  # int32: the row's combination of discrete values
    family: np.ndarray  # int32: a position in family_keys
    x: np.ndarray  # float64 (rows, continuous covariates)
    family_keys: np.ndarray  # int64: each family's identity. A family lies in one shard.
    case_weights: np.ndarray | None = None  # float64, above 0: for a model that is `weighted`
    died: np.ndarray | None = None  # bool: it ends in a competing death, on an axis with slots for those

    @property
    def columns(self) -> tuple[np.ndarray, ...]:
        return self.entry, self.exit, self.event, self.pattern, self.family, self.x


@dataclass(frozen=True)
class Events:
    """The number of events in each (slot, pattern) cell that has any."""

    slot: np.ndarray
    pattern: np.ndarray
    count: np.ndarray


class Shards(Protocol):
    @property
    def rows(self) -> int: ...

    @property
    def slots(self) -> int: ...

    @property
    def events(self) -> Events: ...

    def total(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """The sum over shards of function(rows, *arguments), in an order that never varies."""

    def changes(self, lines: np.ndarray) -> np.ndarray:
        """The sum over shards of tally_changes."""


def tally_changes(rows: Rows, lines: np.ndarray, slots: int) -> np.ndarray:
    """The rows that enter less those that leave, as int32 (lines, slots + 1). `lines` has each pattern's."""
    changes = np.zeros((lines.max() + 1, slots + 1), dtype=np.int32)
    row_kernels.tally_changes(rows.entry, rows.exit, rows.pattern, lines, changes)
    return changes


def common_lines(maps: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The fewest lines of which each map's are sums: each pattern's line or -1, and a pattern on each."""
    used = np.flatnonzero(np.max(maps, axis=0) >= 0)
    line = np.zeros(len(used), dtype=np.int64)
    for lines in maps:
        key = line * (lines.max() + 2) + lines[used] + 1
        _, first, line = np.unique(key, return_index=True, return_inverse=True)
    common = np.full(len(maps[0]), -1, dtype=np.int32)
    common[used] = line
    return common, used[first]


@dataclass(frozen=True, repr=False)
class LocalShards:
    """Shards held in this process, each worked by a thread."""

    parts: Sequence[Rows]
    slots: int

    @property
    def rows(self) -> int:
        return sum(len(part.entry) for part in self.parts)

    @cached_property
    def events(self) -> Events:
        cells = []
        for part in self.parts:
            at = np.flatnonzero(part.event)
            cells.append(part.pattern[at].astype(np.int64) * self.slots + part.exit[at] - 1)
        cell, count = np.unique(np.concatenate(cells), return_counts=True)
        return Events(cell % max(self.slots, 1), cell // max(self.slots, 1), count)

    def total(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if len(self.parts) == 1:
            return function(self.parts[0], *arguments)
        with ThreadPoolExecutor(len(self.parts)) as threads:
            return reduce(add, threads.map(lambda part: function(part, *arguments), self.parts))

    def changes(self, lines: np.ndarray) -> np.ndarray:
        return self.total(tally_changes, lines, self.slots)


@dataclass(frozen=True)
class Window:
    """In the slots `inside`, rows of pattern p take line lines[p] of the design; -1 leaves them out."""

    lines: np.ndarray  # int32
    inside: np.ndarray | None = None  # bool by slot, with one run in each stratum; None for all slots

    @cached_property
    def _nearest(self) -> tuple[np.ndarray, np.ndarray]:
        """For each edge between slots, the first edge from it on that opens a slot inside, and the last up
        to it that closes one.
        """
        assert self.inside is not None
        edges = np.arange(len(self.inside) + 1, dtype=np.int32)
        opening = np.where(np.append(self.inside, False), edges, edges[-1])
        closing = np.where(np.append(False, self.inside), edges, edges[0])
        return np.minimum.accumulate(opening[::-1])[::-1].copy(), np.maximum.accumulate(closing)

    def part_of(self, rows: Rows) -> Rows:
        """The rows' time inside. A row that has none no longer exits after its entry."""
        if self.inside is None:
            return rows
        entry, exit, event = row_kernels.clip(rows.entry, rows.exit, rows.event, *self._nearest)
        return replace(rows, entry=entry, exit=exit, event=event)


@dataclass(frozen=True)
class Model:
    """The terms are the design's columns, then the rows' continuous covariates when x_centre has any."""

    slots: int
    design: np.ndarray  # float64 (lines, discrete terms)
    windows: Sequence[Window]
    efron: bool = False
    x_centre: np.ndarray = field(default_factory=lambda: np.empty(0))
    x_span: np.ndarray = field(default_factory=lambda: np.empty(0))
    time_weight: np.ndarray | None = None  # a function of time, by slot, to test proportionality against
    small_sample: bool = False  # give the first term, which is 0 or 1, a small-sample interval
    weighted: bool = False  # a grid holds whole counts, so such a model needs the rows
    reported: int | None = None  # so many first terms need a robust error; by default, all

    @classmethod
    def over(
        cls, slots: int, values: Sequence[np.ndarray], band: np.ndarray | None = None, **settings: Any
    ) -> "Model":
        """From each window's (patterns, terms) values, where NaN leaves a pattern out.

        With several windows, `band` is the number of each slot's window.
        """
        stacked = np.concatenate(values)
        used = ~np.isnan(stacked).any(axis=1)
        design, line = np.unique(stacked[used], axis=0, return_inverse=True)
        lines = np.full(len(stacked), -1, dtype=np.int32)
        lines[used] = line.ravel()
        # Centring guards the sums against cancellation. Indicators keep their zeros, which cost nothing.
        if len(design):
            indicator = np.isin(design, (0, 1)).all(axis=0)
            design = design - np.where(indicator, 0, np.median(design, axis=0))
        parts = np.split(lines, len(values))
        windows = [
            Window(part, None if band is None or len(parts) == 1 else band == n)
            for n, part in enumerate(parts)
        ]
        return cls(slots, np.ascontiguousarray(design, dtype=np.float64), windows, **settings)

    @property
    def terms(self) -> int:
        return self.design.shape[1] + len(self.x_centre)

    @property
    def span(self) -> np.ndarray:
        """Each term's range: the unit in which a coefficient's step is large or small."""
        span = np.concatenate([np.ptp(self.design, axis=0), self.x_span])
        return np.where(span > 0, span, 1.0)

    @property
    def discrete(self) -> "Model":
        """Without the continuous covariates."""
        return Model(self.slots, self.design, self.windows, self.efron, weighted=self.weighted)

    def suits_grid(self, rows: int) -> bool:
        if self.weighted:
            return False
        cells, only_discrete = len(self.design) * self.slots, 0 < self.terms == self.design.shape[1]
        return only_discrete and cells <= min(MAX_GRID_CELLS, _CELLS_PER_ROW * rows + 2**16)

    def lines_of(self, events: Events) -> np.ndarray:
        """The design line of each event cell, or -1."""
        line = np.full(len(events.slot), -1, dtype=np.int64)
        for window in self.windows:
            inside = slice(None) if window.inside is None else window.inside[events.slot]
            line[inside] = window.lines[events.pattern[inside]]
        return line
