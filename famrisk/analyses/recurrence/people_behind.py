"""How many distinct people stand behind each count: what disclosure control goes by.

One person's diagnosis is an event in many pairs, and one proband exposes many people. So a count of
exposed rows or events rests on the fewer of its distinct persons and its distinct probands. Figures for
events and for exposed rows are exact. Those for other rows come from a sample when a shard is large, and
are then lower bounds.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from famrisk.analyses.recurrence.result import Counted
from famrisk.dates import NEVER
from famrisk.family.row_files import read_witnesses
from famrisk.family.stored_rows import StoredRows
from famrisk.files.arrays import Arrays
from famrisk.files.exchange import partition_of
from famrisk.jit import kernel

_RECORDS_PER_TASK = 5_000_000


@dataclass(frozen=True)
class _Cell:
    patterns: np.ndarray  # packed bits
    probands: bool
    events: bool
    after: float
    until: float


@kernel
def _distinct(
    ids: np.ndarray, day: np.ndarray, pattern: np.ndarray, holds: np.ndarray, days: np.ndarray
) -> Any:
    """For records in order of id, how many ids each cell has, by holds[pattern, cell] and days[:, cell]."""
    counts, last, number = np.zeros(holds.shape[1], np.int32), np.zeros(holds.shape[1], np.int32), np.int32(0)
    for i in range(ids.size):
        number = np.int32(number + (i == 0 or ids[i] != ids[i - 1]))
        own, end = holds[pattern[i]], np.int32(day[i])
        for c in range(counts.size):
            new = own[c] & (end > days[0, c]) & (end <= days[1, c]) & (last[c] != number)
            counts[c] += new
            last[c] = number if new else last[c]
    return counts


def _in_cells(records: Arrays, role: str, cells: list[_Cell]) -> np.ndarray:
    order = np.argsort(records[role])
    holds = np.ascontiguousarray(np.unpackbits([cell.patterns for cell in cells], axis=1).T).view(bool)
    days = np.array([[cell.after for cell in cells], [min(cell.until, NEVER) for cell in cells]], np.int32)
    return _distinct(*(records[name][order] for name in (role, "exit", "pattern")), holds, days)


def _count(
    witnesses: Callable[[str], Arrays], shards: list[str], cells: list[_Cell], buckets: int, bucket: int
) -> np.ndarray:
    """Distinct persons and probands in each cell, among the ids that hash to this bucket."""
    parts: dict[str, list[Arrays]] = {"person": [], "proband": []}
    for records in map(witnesses, shards):
        for role, found in parts.items():
            mine = partition_of(records[role], buckets) == bucket if buckets > 1 else slice(None)
            found.append({name: records[name][mine] for name in (role, "exit", "event", "pattern")})
    counts = np.zeros((len(cells), 2), dtype=np.int64)
    for side, (role, found) in enumerate(parts.items()):
        joined = {name: np.concatenate([part[name] for part in found]) for name in found[0]}
        for events in (False, True):
            own = [n for n, c in enumerate(cells) if c.events == events and (role == "person" or c.probands)]
            if own:
                # Probands are counted for exposed rows alone.
                at = np.flatnonzero(joined["event"] if events else (joined["pattern"] & 1) >= side)
                chosen = {name: column[at] for name, column in joined.items()}
                counts[own, side] = _in_cells(chosen, role, [cells[number] for number in own])
    return counts


class Tallies:
    """Puts a count in a record, and later, for all of them in one pass, its people in record.people."""

    def __init__(self, shards: StoredRows, exposed: np.ndarray) -> None:
        self._shards, self._exposed = shards, exposed
        self._wanted: list[tuple[Counted, str, _Cell]] = []

    def _put(self, record: Counted, name: str, count: int, patterns: np.ndarray, *cell: Any) -> None:
        setattr(record, name, count)
        record.people = record.people | {name: 0}
        if count:
            probands = not (patterns & ~self._exposed & (self._shards.counts.rows > 0)).any()
            self._wanted.append((record, name, _Cell(np.packbits(patterns), probands, *cell)))

    def rows(self, record: Counted, name: str, patterns: np.ndarray) -> None:
        self._put(record, name, int(self._shards.counts.rows[patterns].sum()), patterns, False, -1, np.inf)

    def events(
        self,
        record: Counted,
        name: str,
        patterns: np.ndarray,
        after: float = -1,
        until: float = np.inf,
    ) -> None:
        count = int(self._shards.counts.events_by_pattern(after, until)[patterns].sum())
        self._put(record, name, count, patterns, True, after, until)

    def events_by_exposure(self, record: Counted, prefix: str, patterns: np.ndarray, *ages: float) -> None:
        self.events(record, f"{prefix}events", patterns, *ages)
        self.events(record, f"{prefix}exposed_events", patterns & self._exposed, *ages)
        self.events(record, f"{prefix}unexposed_events", patterns & ~self._exposed, *ages)

    def count_people(self) -> None:
        if not self._wanted:
            return
        shards, cells = self._shards, [cell for _, _, cell in self._wanted]
        records = shards.counts.cells.event_counts.sum() + shards.counts.rows[self._exposed].sum()
        buckets = 1 + int(records) // _RECORDS_PER_TASK
        witnesses = partial(read_witnesses, shards.folder, outcome=shards.outcome)
        counts = shards.tasks.total(
            partial(_count, witnesses, list(shards.sizes), cells, buckets), range(buckets)
        )
        for (record, name, cell), (persons, probands) in zip(self._wanted, counts.tolist(), strict=True):
            record.people[name] = max(1, min(persons, probands) if cell.probands else persons)
