"""The family bootstrap of Cox models.

For models on a small grid, each shard is sorted once into entries. A block of replicates is then one pass
over those entries, tallies from shards add up, and every model is a margin of the one tally, refitted
exactly. Other models take steps from scores, and Newton's method for a replicate that does not settle.
"""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from famrisk.lanes import aligned
from famrisk.stats.cox import bootstrap_kernels as kernels
from famrisk.stats.cox import newton
from famrisk.stats.cox.data import MAX_GRID_CELLS, Events, LocalShards, Model, Rows, Shards, common_lines
from famrisk.stats.cox.likelihood import GridLikelihood, Likelihood, RowLikelihood
from famrisk.stats.cox.score_steps import ScoreSteps, UnitSum
from famrisk.stats.cox.sweeps import Cells, Route, swept
from famrisk.stats.cox.units import Units
from famrisk.stats.resample import BLOCK, family_counts, summarise
from famrisk.tallies import blocks

_TALLY_BYTES = 2**27  # of the risk scores by slot, for a block of replicates
_MAX_THREADS = 8  # each holds a tally
_SMALL_GRID = 2**18  # cells; on a larger one, a refit costs more than the passes that give a few scores
_ROW_BLOCK = 8  # replicates in a pass over rows: each brings back its own moments by slot


class Entries(NamedTuple):
    cells: np.ndarray
    ends: np.ndarray
    family: np.ndarray
    amount: np.ndarray
    family_keys: np.ndarray


@dataclass(frozen=True)
class Layout:
    """The coarsest grid of which some one-window models are all margins.

    A tally holds that grid's cells, then the event cells, and then a grid of the deaths, if any are wanted.
    """

    slots: int
    lines: np.ndarray  # each pattern's line in the grid, or -1
    patterns: np.ndarray  # a pattern on each line
    event_keys: np.ndarray  # line * slots + slot of each event cell, sorted
    deaths_by: Model | None = None  # whose lines that grid has

    @classmethod
    def of(cls, models: Sequence[Model], events: Events, deaths_by: Model | None = None) -> "Layout":
        lines, patterns = common_lines([model.windows[0].lines for model in models])
        keys = lines[events.pattern].astype(np.int64) * models[0].slots + events.slot
        return cls(models[0].slots, lines, patterns, np.unique(keys[keys >= 0]), deaths_by)

    @property
    def grid_cells(self) -> int:
        return len(self.patterns) * self.slots

    @property
    def _first_death_cell(self) -> int:
        return self.grid_cells + len(self.event_keys)

    @property
    def cells(self) -> int:
        return self._first_death_cell + (len(self.deaths_by.design) * self.slots if self.deaths_by else 0)

    def _last_cells(self, rows: Rows, ending: np.ndarray, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows that have a line among those `ending` so, and the cell of a grid in which each ends."""
        at = np.flatnonzero(ending)
        at = at[lines[rows.pattern[at]] >= 0]
        return at, lines[rows.pattern[at]].astype(np.int64) * self.slots + rows.exit[at] - 1

    def entries(self, rows: Rows) -> Entries:
        at, keys = self._last_cells(rows, rows.event, self.lines)
        event_cell = self.grid_cells + np.searchsorted(self.event_keys, keys)
        if self.deaths_by:
            assert rows.died is not None
            dead, keys = self._last_cells(rows, rows.died, self.deaths_by.windows[0].lines)
            at, event_cell = np.append(at, dead), np.append(event_cell, self._first_death_cell + keys)
        cells, ends, family, amount = kernels.sort_entries(
            rows.entry, rows.exit, rows.pattern, rows.family, self.lines, self.slots,
            event_cell, rows.family[at], self.cells,
        )  # fmt: skip
        return Entries(cells, ends, family, amount, rows.family_keys)

    def tally(self, shards: Iterable[Entries], seed: int, replicates: range) -> np.ndarray:
        return tally_together([self], ([entries] for entries in shards), seed, replicates)[0]

    def margin(self, tally: np.ndarray, model: Model) -> tuple[np.ndarray, Events]:
        """A model's rows at risk (replicates, lines, slots), and the events (replicates, cells)."""
        targets = model.windows[0].lines[self.patterns]
        sources = np.argsort(targets, kind="stable")
        starts = np.searchsorted(targets[sources], np.arange(len(model.design) + 1))
        at_risk = np.empty((tally.shape[1], len(model.design), self.slots), dtype=np.int32)
        kernels.cumulate(tally, sources, starts, at_risk)
        line, slot = np.divmod(self.event_keys, self.slots)
        return at_risk, Events(slot, self.patterns[line], tally[self.grid_cells : self._first_death_cell].T)

    def deaths(self, tally: np.ndarray) -> np.ndarray:
        """(replicates, lines, slots)"""
        return np.ascontiguousarray(tally[self._first_death_cell :].T).reshape(tally.shape[1], -1, self.slots)

    def _changes_in(self, tally: np.ndarray) -> Cells:
        cell = kernels.cells_in_use(tally[: self.grid_cells])
        line, slot = np.divmod(cell, self.slots)
        return Cells(cell, slot, line)

    def route(self, tally: np.ndarray) -> Route:
        line, slot = np.divmod(self.event_keys, self.slots)
        events = Cells(np.arange(self.grid_cells, self._first_death_cell), slot, line)
        return Route.of(self._changes_in(tally), events, self.slots)

    def refit(self, tally: np.ndarray, route: Route, model: Model, start: np.ndarray) -> np.ndarray:
        """As `refit_grid` gives them, to within a thousandth of a standard error."""
        found = swept(tally, route.onto(model.windows[0].lines[self.patterns]), model, start)
        left = np.flatnonzero(np.isnan(found[:, 0]))
        for block in blocks(range(len(left)), max(1, MAX_GRID_CELLS // (len(model.design) * self.slots))):
            margin = self.margin(np.ascontiguousarray(tally[:, left[block]]), model)
            found[left[block]] = refit_grid(model, start, *margin)
        return found


def tally_together(
    layouts: Sequence[Layout], shards: Iterable[Sequence[Entries]], seed: int, replicates: range
) -> list[np.ndarray]:
    """int32 (cells, replicates) for each layout of the same rows, for at most BLOCK replicates."""
    tallies = [aligned((layout.cells, BLOCK), np.int32) for layout in layouts]
    for entries in shards:
        counts = family_counts(
            entries[0].family_keys, seed, range(replicates.start, replicates.start + BLOCK)
        )
        for (cells, ends, family, amount, _), out in zip(entries, tallies, strict=True):
            kernels.add_entries(cells, ends, family, amount, counts, out)
    return [np.ascontiguousarray(tally[:, : len(replicates)]) for tally in tallies]


def _refit(model: Model, likelihood: Likelihood, beta: np.ndarray, count: int) -> np.ndarray:
    solution = newton.maximise(likelihood, np.tile(beta, (count, 1)), model.span)
    draws = np.where(solution.status == newton.OK, solution.beta, np.nan)
    return np.where(solution.status == newton.INFINITE, np.copysign(np.inf, solution.direction), draws)


def refit_grid(model: Model, beta: np.ndarray, at_risk: np.ndarray, events: Events) -> np.ndarray:
    """Each replicate's coefficients, from a margin: infinite where they are, NaN where there are none."""
    return _refit(model, GridLikelihood(model, at_risk, events), beta, len(at_risk))


def has_small_grid(model: Model, rows: int) -> bool:
    return model.suits_grid(rows) and len(model.design) * model.slots <= _SMALL_GRID


def refit_rows(
    model: Model, beta: np.ndarray, shards: Shards, seed: int, replicates: Sequence[int]
) -> np.ndarray:
    """refit_grid for any model, by Newton's method on the rows."""
    parts = (replicates[at : at + _ROW_BLOCK] for at in range(0, len(replicates), _ROW_BLOCK))
    return np.vstack(
        [_refit(model, RowLikelihood(model, shards, seed, one), beta, len(one)) for one in parts]
    )


def refit_by_scores(steps: ScoreSteps, total: UnitSum, shards: Shards, seed: int, block: range) -> np.ndarray:
    """refit_rows to within a thousandth of a standard error, and far quicker."""
    draws, settled = steps.refit(total, seed, block)
    if others := np.array(block)[~settled].tolist():
        draws[~settled] = refit_rows(steps.model, steps.start, shards, seed, others)
    return draws


def describe(draws: np.ndarray) -> dict[str, Any]:
    """One coefficient's replicates. The interval is for its exponential, with 0 and infinity kept."""
    finite = draws[np.isfinite(draws)]
    with np.errstate(over="ignore", invalid="ignore"):
        interval = summarise(np.exp(draws))
    status = "ok"
    if interval["ci"] is None or len(finite) < 2:
        status = "too_few_replicates"
    elif not np.isfinite(interval["ci"]).all():
        status = "infinite_limit"
    return {
        "status": status,
        "replicates": len(draws),
        "se": float(finite.std(ddof=1)) if len(finite) > 1 else None,
        "ci": interval["ci"],
        "mc_error": interval["mc_error"],
        "zero": int((draws == -np.inf).sum()),
        "infinite": int((draws == np.inf).sum()),
        "failed": interval["failed"],
    }


def _local_refit(
    shards: LocalShards, model: Model, beta: np.ndarray, seed: int, threads: ThreadPoolExecutor
) -> tuple[Callable[[range], np.ndarray], int]:
    """What refits a block of replicates, and the size of a block."""
    if model.weighted:
        return partial(refit_rows, model, beta, shards, seed), _ROW_BLOCK
    if has_small_grid(model, shards.rows):
        layout = Layout.of([model], shards.events)
        entries = list(threads.map(layout.entries, shards.parts))

        def refit(block: range) -> np.ndarray:
            return refit_grid(model, beta, *layout.margin(layout.tally(entries, seed, block), model))

        return refit, BLOCK
    units = list(threads.map(partial(Units.of, model, beta), shards.parts))

    def total(function: Callable[..., Any], *arguments: Any) -> Any:
        return function(units, *arguments)

    steps = ScoreSteps.of(model, beta, shards, total)
    return partial(refit_by_scores, steps, total, shards, seed), score_block(model)


def score_block(model: Model) -> int:
    """How many replicates to score at once."""
    return max(1, min(BLOCK, _TALLY_BYTES // (8 * (2 * model.slots + 1))))


def bootstrap_local(shards: LocalShards, model: Model, beta: np.ndarray, seed: int, count: int) -> np.ndarray:
    """(replicates, terms) for shards in this process, with blocks of replicates spread over its cores."""
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MAX_THREADS)) as threads:
        refit, size = _local_refit(shards, model, beta, seed, threads)
        return np.vstack(list(threads.map(refit, blocks(range(count), size))))
