"""Rows merged for the bootstrap by scores, and the two passes over them that give a score.

Covariates describe the person, so a person's rows share one risk score, and many of them an entry or an exit.
A *unit* is a run of rows with one family and one risk score. Its *edges* are where those enter (an amount
above 0) and leave.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from famrisk.lanes import REAL_LANES, aligned
from famrisk.stats.cox import unit_kernels as kernels
from famrisk.stats.cox.data import Model, Rows
from famrisk.stats.resample import family_counts
from famrisk.stats.resample_kernels import add_weighted


class Units(NamedTuple):
    family: np.ndarray
    line: np.ndarray
    x: np.ndarray  # the continuous covariates less their centres, and then their factor in the full fit
    starts: np.ndarray  # of the edges of each batch of units, and then their end
    edges: np.ndarray
    amounts: np.ndarray
    owners: np.ndarray  # each edge's unit, as a place in its batch
    family_keys: np.ndarray
    event_keys: np.ndarray  # of each event's family
    event_slot: np.ndarray
    event_line: np.ndarray
    event_x: np.ndarray

    @classmethod
    def of(cls, model: Model, beta: np.ndarray, rows: Rows) -> "Units":
        """For a model with one window, whose full fit is `beta`."""
        lines, continuous = model.windows[0].lines, len(model.x_centre)
        x = np.ascontiguousarray(rows.x[:, :continuous])
        first, edges, amounts, owners = kernels.merge_rows(
            *rows.columns[:-1], x, lines, model.slots + 1 if model.efron else 0
        )
        own = x[first] - model.x_centre
        own = np.column_stack([own, np.exp(own @ beta[-continuous:])]) if continuous else own
        at = np.flatnonzero(rows.event)
        at = at[(lines[rows.pattern[at]] >= 0) & (rows.entry[at] < rows.exit[at])]
        events = rows.family_keys[rows.family[at]], rows.exit[at] - 1, lines[rows.pattern[at]]
        units = rows.family[first], lines[rows.pattern[first]], own
        starts = np.searchsorted(
            owners, np.arange(0, len(first) + kernels.BATCH, kernels.BATCH, dtype=np.int32)
        )
        batched = starts, edges, amounts, (owners % kernels.BATCH).astype(np.uint8)
        return cls._make([*units, *batched, rows.family_keys, *events, x[at] - model.x_centre])


@dataclass(frozen=True, repr=False)
class Draw:
    """Some replicates, which lie along the last axis of every array. None is the sample itself."""

    seed: int
    replicates: Sequence[int] | None

    def __len__(self) -> int:
        return 1 if self.replicates is None else len(self.replicates)

    def counts(self, family_keys: np.ndarray) -> np.ndarray:
        """With more at the end, to fill the last lanes."""
        if self.replicates is None:
            return np.ones((len(family_keys), REAL_LANES), dtype=np.uint8)
        return family_counts(family_keys, self.seed, [*self.replicates, *[0] * (-len(self) % REAL_LANES)])


def observed(
    shards: Iterable[Units], draw: Draw, slots: int, lines: int, continuous: int
) -> list[np.ndarray]:
    """The events: by slot, by design line, and in all times each continuous covariate."""
    by_slot, by_line = (np.zeros((size, len(draw)), dtype=np.int64) for size in (slots, lines))
    times_x = np.zeros((continuous, len(draw)))
    for units in shards:
        counts = np.ascontiguousarray(draw.counts(units.event_keys)[:, : len(draw)])
        each = np.arange(len(units.event_keys), dtype=np.int32)
        for cell, out in ((units.event_slot, by_slot), (units.event_line, by_line)):
            add_weighted(cell, each, np.ones_like(each), counts, out)
        times_x += kernels.product(np.ascontiguousarray(units.event_x.T), counts.astype(np.float64))
    return [by_slot, by_line, times_x]


def _in_lanes(table: np.ndarray) -> list[np.ndarray]:
    """Cut along the replicates, so that a pass works on tables that fit the processor's cache."""
    parts = []
    for lane in range(0, table.shape[1], REAL_LANES):
        parts.append(aligned((len(table), REAL_LANES), np.float64))
        parts[-1][:, : table.shape[1] - lane] = table[:, lane : lane + REAL_LANES]
    return parts


def _over_units(
    kernel: Callable[..., None], shards: Iterable[Units], draw: Draw, tables: Sequence[np.ndarray], size: int
) -> np.ndarray:
    outs, room = _in_lanes(np.zeros((size, len(draw)))), aligned((2, kernels.BATCH, REAL_LANES), np.float64)
    groups = list(zip(outs, *map(_in_lanes, tables), strict=True))
    for units in shards:
        counts = draw.counts(units.family_keys)
        for number, (out, *own) in enumerate(groups):
            kernel(*units[:7], counts, number * REAL_LANES, *own, room, out)
    return np.ascontiguousarray(np.hstack(outs)[:, : len(draw)])


def risks(
    shards: Iterable[Units], draw: Draw, by_line: np.ndarray, shifts: np.ndarray, edges: int
) -> np.ndarray:
    """The risk scores by edge. `shifts` are the continuous coefficients less those of the full fit."""
    return _over_units(kernels.add_risks, shards, draw, (by_line, shifts), edges)


def expected(
    shards: Iterable[Units], draw: Draw, by_line: np.ndarray, shifts: np.ndarray, hazard: np.ndarray
) -> np.ndarray:
    return _over_units(
        kernels.add_expected, shards, draw, (by_line, shifts, hazard), len(by_line) + len(shifts)
    )
