"""The family bootstrap of stored rows, on the cluster.

Each shard is prepared once: sorted into entries for each grid, and merged into units for each other model. A
task works on one block of replicates over a run of shards, which it reads one at a time, or on several blocks
of a small set. Tallies are added on the workers, and only what the refits find comes back.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from operator import call
from typing import Any, NamedTuple, TypeVar

import numpy as np

from famrisk.family.stored_rows import ROWS_FOR_ONE_WORKER, Loader, StoredRows
from famrisk.files.arrays import Arrays, read_part, write_parts
from famrisk.files.store import Folder
from famrisk.records import Record
from famrisk.runtime import replicates
from famrisk.runtime.context import Run
from famrisk.runtime.replicates import Draws, Series, block_for
from famrisk.stats.cox.bootstrap import (
    Entries,
    Layout,
    has_small_grid,
    refit_by_scores,
    score_block,
    tally_together,
)
from famrisk.stats.cox.data import Model, Rows
from famrisk.stats.cox.score_steps import ScoreSteps
from famrisk.stats.cox.units import Units
from famrisk.stats.resample import BLOCK
from famrisk.tallies import blocks, grouped

_ROWS_PER_TASK = 20_000_000  # at this size, moving a tally costs little beside making it
_ROWS_TO_PREPARE = 3_000_000  # in one task
_PLANS_AT_ONCE = 16  # their files are as large as their rows, and go once their replicates are kept

Value = TypeVar("Value")


class Grid(NamedTuple):
    rows: StoredRows
    layout: Layout
    finish: Callable[[np.ndarray], Draws]  # what a worker makes of a block's tally


class Refit(NamedTuple):
    """A model whose coefficients are wanted, from these to start with."""

    rows: StoredRows
    model: Model
    start: np.ndarray


def _coefficients(name: str, layout: Layout, model: Model, start: np.ndarray, tally: np.ndarray) -> Draws:
    return {name: layout.refit(tally, layout.route(tally), model, start)}


def _finish(steps: list[Callable[[np.ndarray], Draws]], tallies: list[np.ndarray]) -> Draws:
    return {
        name: found for step, tally in zip(steps, tallies, strict=True) for name, found in step(tally).items()
    }


@dataclass(frozen=True, repr=False)
class _Prepared:
    """A plan's file for each shard, with a part for each of its grids and then for each of its refits."""

    folder: Folder
    name: str

    def write(self, makers: Sequence[tuple[Loader, Callable[[Rows], Any]]], shards: list[str]) -> None:
        for shard in shards:
            parts = (make(load(shard))._asdict() for load, make in makers)
            write_parts(self.folder, f"prepared-{self.name}-{shard}", parts)

    def _read(self, shard: str, part: int) -> Arrays:
        return read_part(self.folder, f"prepared-{self.name}-{shard}", part)

    def _entries(self, grids: int, shards: list[str]) -> Iterator[list[Entries]]:
        return ([Entries(**self._read(shard, part)) for part in range(grids)] for shard in shards)

    def tally(self, layouts: list[Layout], seed: int, block: range, shards: list[str]) -> list[np.ndarray]:
        return tally_together(layouts, self._entries(len(layouts), shards), seed, block)

    def in_turn(
        self,
        layouts: list[Layout],
        seed: int,
        finish: Callable[[Any], Draws],
        shards: list[str],
        wanted: range,
    ) -> Draws:
        """Several blocks of a small set, whose entries are read once."""
        entries = list(self._entries(len(layouts), shards))
        found = [finish(tally_together(layouts, entries, seed, block)) for block in blocks(wanted, BLOCK)]
        return {name: np.concatenate([draws[name] for draws in found]) for name in found[0]}

    def _over_units(self, part: int, function: Callable[..., Any], arguments: Any, shards: list[str]) -> Any:
        return function((Units(**self._read(shard, part)) for shard in shards), *arguments)

    def unit_sum(self, part: int, rows: StoredRows, function: Callable[..., Any], *arguments: Any) -> Any:
        over_units = partial(self._over_units, part, function, arguments)
        return rows.tasks.total(over_units, grouped(rows.sizes, _ROWS_PER_TASK))


def _somewhere(rows: StoredRows, work: Callable[[], Value]) -> Value:
    """Work of many passes: as one task where the rows allow it, and else with each pass spread out."""
    return rows.tasks.one(call, work) if rows.rows <= ROWS_FOR_ONE_WORKER else work()


@dataclass(frozen=True, repr=False)
class Plan:
    """What to draw from one set of stored rows. Each of `refits` gives (replicates, terms) under its name."""

    grids: Sequence[Grid] = ()
    refits: Mapping[str, Refit] = field(default_factory=dict)

    @property
    def rows(self) -> StoredRows:
        return self.grids[0].rows if self.grids else next(iter(self.refits.values())).rows

    def on_grids(self) -> "Plan":
        """With a grid for each of the refits that has a small one, which leaves those that take scores."""
        grids, refits = list(self.grids), dict(self.refits)
        for name, (rows, model, start) in self.refits.items():
            if has_small_grid(model, rows.rows):
                layout = Layout.of([model], rows.events)
                grids.append(Grid(rows, layout, partial(_coefficients, name, layout, model, start)))
                del refits[name]
        return Plan(grids, refits)

    def preparations(self, files: _Prepared) -> list[Callable[[], None]]:
        makers: list[tuple[Loader, Callable[[Rows], Any]]] = [
            (g.rows.loader, g.layout.entries) for g in self.grids
        ]
        makers += [
            (rows.loader, partial(Units.of, model, start)) for rows, model, start in self.refits.values()
        ]
        return [partial(files.write, makers, shards) for shards in grouped(self.rows.sizes, _ROWS_TO_PREPARE)]

    def series(self, files: _Prepared, seed: int) -> Series:
        layouts, finish = [g.layout for g in self.grids], partial(_finish, [g.finish for g in self.grids])
        by_scores = {}
        for part, (key, (rows, model, start)) in enumerate(self.refits.items(), len(layouts)):
            total = partial(files.unit_sum, part, rows)
            steps = _somewhere(rows, partial(ScoreSteps.of, model, start, rows, total))
            by_scores[key] = partial(refit_by_scores, steps, total, rows, seed)

        def compute(block: range) -> Draws:
            rows, draws = self.rows, {}
            if layouts:
                tally = partial(files.tally, layouts, seed, block)
                draws = rows.tasks.total(tally, grouped(rows.sizes, _ROWS_PER_TASK), finish)
            return draws | {key: _somewhere(rows, partial(refit, block)) for key, refit in by_scores.items()}

        size = min((score_block(refit.model) for refit in self.refits.values()), default=BLOCK)
        several = block_for(self.rows.rows, size)
        if by_scores or several == size:
            return Series(files.name, size, compute)
        work = partial(files.in_turn, layouts, seed, finish, list(self.rows.sizes))
        return Series(files.name, several, partial(self.rows.tasks.one, work))


def resample(
    run: Run, checkpoint: str, depends_on: Any, plans: Mapping[str, Callable[[], Plan]]
) -> dict[str, Draws]:
    """The replicates of each plan, which is made only if some are lacking. Its name must suit a file."""
    settings, names = run.study.bootstrap, list(plans)
    draws: dict[str, Draws] = {}
    folder = run.checkpoint(checkpoint, (depends_on, settings.seed), Record, lambda _: Record()).folder

    def prepare(lacking: list[str]) -> list[Series]:
        ready = run.tasks.each(lambda name: (plans[name]().on_grids(), _Prepared(folder, name)), lacking)
        run.tasks.map(call, [job for plan, files in ready for job in plan.preparations(files)])
        return run.tasks.each(lambda both: both[0].series(both[1], settings.seed), ready)

    for first in range(0, len(names), _PLANS_AT_ONCE):
        some = names[first : first + _PLANS_AT_ONCE]
        draws |= replicates.draw_lacking(run, folder, some, prepare, settings.replicates)
        folder.clear("prepared-")
    return draws
