"""Stored rows as the Cox engine's shards, on any of several axes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np

from famrisk.family.common_time import outcome_cells, outcome_steps
from famrisk.family.row_counts import RowCounts, merge
from famrisk.family.row_files import read_rows
from famrisk.family.strata import Strata
from famrisk.files.store import Folder
from famrisk.runtime.tasks import Tasks
from famrisk.stats.cox import row_kernels
from famrisk.stats.cox.data import Events, Rows, tally_changes
from famrisk.stats.cox.slots import DayAxis
from famrisk.tallies import add, grouped

_ROWS_PER_TASK = 7_000_000  # enough that the tally a task sends back is small beside its work
# Up to this size one worker takes a set through all its passes, a shard at a time, and no tally travels.
ROWS_FOR_ONE_WORKER = 30_000_000


def runs_of(sizes: Mapping[str, int]) -> list[list[str]]:
    """The shards of each task."""
    return grouped(sizes, _ROWS_PER_TASK) if sizes else []


def outcome_counts(
    folder: Folder, sizes: Mapping[str, int], outcome: int, patterns: int, tasks: Tasks
) -> RowCounts:
    count = partial(outcome_cells, folder, patterns, outcome)
    return RowCounts(tasks.total(count, runs_of(sizes)) if sizes else merge([]), patterns)


@dataclass(frozen=True, repr=False)
class Loader:
    """All that a worker needs to read a shard onto one axis."""

    folder: Folder
    outcome: int | None
    axis: DayAxis
    strata: Strata
    x: Sequence[str]
    with_deaths: bool

    def __call__(self, shard: str) -> Rows:
        names = ["family", "entry", "exit", "event", "pattern", *self.x]
        names += ["layer"] if self.strata.in_use else []
        names += ["died"] if self.with_deaths else []
        columns, family_keys = read_rows(self.folder, shard, self.outcome, names)
        stratum = self.strata.stratum(columns["layer"]) if self.strata.in_use else None
        x = [columns[name] for name in self.x]
        return Rows(
            entry=self.axis.slots(columns["entry"], stratum),
            exit=self.axis.slots(columns["exit"], stratum),
            event=columns["event"],
            pattern=columns["pattern"],
            family=columns["family"],
            x=np.column_stack(x) if x else np.empty((len(columns["exit"]), 0)),
            family_keys=family_keys,
            died=columns.get("died"),
        )

    def changes(self, lines: np.ndarray, shards: list[str]) -> np.ndarray:
        """From the common time and the outcome's changes, without reading the rows."""
        assert self.outcome is not None
        changes = np.zeros((lines.max() + 1, len(self.axis) + 1), dtype=np.int32)
        for layer, pattern, day, amount in outcome_steps(self.folder, self.outcome, shards):
            edge = self.axis.slots(day, self.strata.stratum(layer) if self.strata.in_use else None)
            row_kernels.tally_steps(edge, pattern, amount, lines, changes)
        return changes


def _over_shards(
    load: Loader, function: Callable[..., Any], arguments: tuple[Any, ...], shards: list[str]
) -> Any:
    return reduce(add, (function(load(shard), *arguments) for shard in shards))


@dataclass(frozen=True, repr=False, eq=False)
class StoredRows:
    """The engine's Shards, worked on the cluster. There is a slot for each stratum's day with an event."""

    folder: Folder
    sizes: dict[str, int]  # each shard's rows
    counts: RowCounts
    tasks: Tasks
    strata: Strata
    continuous: Sequence[str]  # the covariates in the columns x0, x1 and so on
    with_deaths: bool = False
    outcome: int | None = None  # whose changes apply, where the rows are common to several

    def by(self, strata: Strata) -> "StoredRows":
        return self if strata == self.strata else replace(self, strata=strata)

    @cached_property
    def for_curves(self) -> "StoredRows":
        """Without strata, and with a slot for each day with a death too."""
        return replace(self, strata=self.strata.none, continuous=(), with_deaths=True)

    @cached_property
    def _event_strata(self) -> np.ndarray | None:
        return self.strata.stratum(self.counts.event_layers) if self.strata.in_use else None

    @cached_property
    def axis(self) -> DayAxis:
        if self.with_deaths:
            return DayAxis(np.append(self.counts.event_days, self.counts.cells.death_days))
        return DayAxis(self.counts.event_days, self._event_strata)

    @property
    def loader(self) -> Loader:
        x = [f"x{place}" for place, name in enumerate(self.continuous) if not self.strata.absorb(name)]
        return Loader(self.folder, self.outcome, self.axis, self.strata, x, self.with_deaths)

    @property
    def rows(self) -> int:
        return int(self.counts.cells.rows.sum())

    @property
    def slots(self) -> int:
        return len(self.axis)

    @cached_property
    def events(self) -> Events:
        counts, slots = self.counts, max(self.slots, 1)
        slot = self.axis.slot_of(counts.event_days, self._event_strata)
        cells, place = np.unique(counts.event_patterns * slots + slot, return_inverse=True)
        return Events(cells % slots, cells // slots, np.bincount(place, counts.event_counts).astype(np.int64))

    def total(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self.tasks.total(partial(_over_shards, self.loader, function, arguments), runs_of(self.sizes))

    def changes(self, lines: np.ndarray) -> np.ndarray:
        if self.outcome is None:
            return self.total(tally_changes, lines, self.slots)
        return self.tasks.total(partial(self.loader.changes, lines), runs_of(self.sizes))
