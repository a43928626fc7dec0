"""What a set of rows holds, by pattern: small enough to gather, and enough to plan its models."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from famrisk.columns import run_starts
from famrisk.records import Record

_DAY_BITS = 20  # an age of 2,800 years
_PATTERN_BITS = 22


class Intervals(Protocol):
    """Rows, in days on the time scale."""

    @property
    def entry(self) -> np.ndarray: ...

    @property
    def exit(self) -> np.ndarray: ...

    @property
    def exposed(self) -> np.ndarray: ...

    @property
    def event(self) -> np.ndarray: ...

    @property
    def died(self) -> np.ndarray: ...


class Spans(NamedTuple):
    """The Intervals of stored pair rows."""

    entry: np.ndarray
    exit: np.ndarray
    exposed: np.ndarray
    event: np.ndarray
    died: np.ndarray

    @classmethod
    def of(cls, rows: Mapping[str, np.ndarray]) -> "Spans":
        return cls(
            rows["entry"], rows["exit"], (rows["pattern"] & 1).astype(bool), rows["event"], rows["died"]
        )


class Cells(Record):
    """By pattern, the rows and their days; by layer, pattern and day, the events."""

    patterns: np.ndarray
    rows: np.ndarray
    days: np.ndarray
    event_cells: np.ndarray
    event_counts: np.ndarray
    exits: np.ndarray  # (days, unexposed and exposed)
    deaths: np.ndarray  # the same

    def __add__(self, other: "Cells") -> "Cells":
        return merge([self, other])

    @property
    def death_days(self) -> np.ndarray:
        return np.flatnonzero(self.deaths.any(axis=1))

    @cached_property
    def oldest(self) -> np.ndarray:
        """The last day on which anyone is at risk, unexposed and exposed."""
        return np.array([np.flatnonzero(side).max(initial=0) for side in self.exits.T])


def packed(layer: np.ndarray, pattern: np.ndarray, day: np.ndarray) -> np.ndarray:
    cells = layer.astype(np.int64)
    for bits, part in ((_PATTERN_BITS, pattern), (_DAY_BITS, day)):
        cells <<= bits
        cells += part
    return cells


def unpacked(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    layer = (cells >> (_DAY_BITS + _PATTERN_BITS)).astype(np.int32)
    return layer, (cells >> _DAY_BITS) & (2**_PATTERN_BITS - 1), cells & (2**_DAY_BITS - 1)


def by_key(keys: np.ndarray, amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys in order, and each one's sum. It is quickest where the keys come in sorted runs."""
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(run_starts(keys[order]))
    return keys[order[starts]], np.add.reduceat(amounts[order], starts) if len(starts) else amounts


def tally(rows: Intervals, pattern: np.ndarray, layer: np.ndarray, patterns: int) -> Cells:
    count = np.bincount(pattern, minlength=patterns)
    seen, at = np.flatnonzero(count), np.flatnonzero(rows.event)
    event_cells, event_counts = np.unique(packed(layer[at], pattern[at], rows.exit[at]), return_counts=True)
    ending, size = 2 * rows.exit + rows.exposed, 2 * (rows.exit.max(initial=0) + 1)
    exits, deaths = (np.bincount(one, minlength=size) for one in (ending, ending[rows.died]))
    return Cells(
        patterns=seen,
        rows=count[seen],
        days=np.bincount(pattern, rows.exit - rows.entry, patterns)[seen].astype(np.int64),
        event_cells=event_cells,
        event_counts=event_counts,
        exits=exits.astype(np.int32).reshape(-1, 2),
        deaths=deaths.astype(np.int32).reshape(-1, 2),
    )


def merge(parts: Sequence[Cells], signs: Sequence[int] | None = None) -> Cells:
    """Their sum, with each part added or taken off."""
    signed, merged = list(zip(parts, signs or [1] * len(parts), strict=True)), {}

    def joined(name: str, is_key: bool = False) -> np.ndarray:
        found = [getattr(part, name) * (1 if is_key else sign) for part, sign in signed]
        return np.concatenate([np.zeros(0, dtype=np.int64), *found])

    for keys, amounts in (("patterns", "rows"), ("patterns", "days"), ("event_cells", "event_counts")):
        merged[keys], merged[amounts] = by_key(joined(keys, is_key=True), joined(amounts))
    for name in ("exits", "deaths"):
        merged[name] = np.zeros((max((len(part.exits) for part in parts), default=1), 2), dtype=np.int32)
        for part, sign in signed:
            merged[name][: len(part.exits)] += sign * getattr(part, name)
    return Cells(**merged)


@dataclass(frozen=True, repr=False)
class RowCounts:
    cells: Cells
    patterns: int

    def _by_pattern(self, amounts: np.ndarray) -> np.ndarray:
        return np.bincount(self.cells.patterns, amounts, self.patterns).astype(np.int64)

    @cached_property
    def rows(self) -> np.ndarray:
        return self._by_pattern(self.cells.rows)

    @cached_property
    def days(self) -> np.ndarray:
        return self._by_pattern(self.cells.days)

    @cached_property
    def _events(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The layer, pattern, day and count of each event cell, in order of day."""
        layer, pattern, day = unpacked(self.cells.event_cells)
        order = np.argsort(day, kind="stable")
        return layer[order], pattern[order], day[order], self.cells.event_counts[order]

    @property
    def event_layers(self) -> np.ndarray:
        return self._events[0]

    @property
    def event_patterns(self) -> np.ndarray:
        return self._events[1]

    @property
    def event_days(self) -> np.ndarray:
        return self._events[2]

    @property
    def event_counts(self) -> np.ndarray:
        return self._events[3]

    def events_by_pattern(self, after: float = -1, until: float = np.inf) -> np.ndarray:
        """Of the events on the days in (after, until]."""
        days = math.floor(after), math.floor(min(until, 2**_DAY_BITS))
        inside = slice(*self.event_days.searchsorted(days, side="right"))
        found = np.bincount(self.event_patterns[inside], self.event_counts[inside], self.patterns)
        return found.astype(np.int64)
