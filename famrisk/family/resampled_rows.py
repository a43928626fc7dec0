"""The family bootstrap of stored rows, on the cluster.

Each shard is sorted once into entries, for each axis that its models use. A task tallies one block of
replicates over a run of shards, which it reads one at a time. Tallies are added on the workers, and only
what a block's refits find comes back.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from famrisk.family.stored_rows import Loader, StoredRows
from famrisk.files.arrays import read_part, write_parts
from famrisk.files.store import Folder
from famrisk.records import Record
from famrisk.runtime import replicates
from famrisk.runtime.context import Run
from famrisk.runtime.replicates import Draws, Series
from famrisk.stats.cox.bootstrap import ROW_BLOCK, Entries, Layout, refit_grid, refit_rows, tally_together
from famrisk.stats.cox.data import Model
from famrisk.tallies import blocks, grouped

_ROWS_PER_TASK = 20_000_000  # at this size, moving a tally costs little beside making it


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
    return {name: refit_grid(model, start, *layout.margin(tally, model))}


def _write_entries(folder: Folder, job: tuple[str, str, list[tuple[Loader, Layout]]]) -> None:
    name, shard, grids = job
    entries = (layout.entries(load(shard))._asdict() for load, layout in grids)
    write_parts(folder, f"entries-{name}-{shard}", entries)


def _tally(
    folder: Folder, name: str, layouts: list[Layout], seed: int, block: range, shards: list[str]
) -> Any:
    def read(shard: str) -> list[Entries]:
        return [Entries(**read_part(folder, f"entries-{name}-{shard}", n)) for n in range(len(layouts))]

    return tally_together(layouts, map(read, shards), seed, block)


def _finish(steps: list[Callable[[np.ndarray], Draws]], tallies: list[np.ndarray]) -> Draws:
    return {
        name: found for step, tally in zip(steps, tallies, strict=True) for name, found in step(tally).items()
    }


@dataclass(frozen=True, repr=False)
class Plan:
    """What to draw from one set of stored rows. Each of `refits` gives (replicates, terms) under its name."""

    grids: Sequence[Grid] = ()
    refits: Mapping[str, Refit] = field(default_factory=dict)

    def on_grids(self) -> "Plan":
        """With a grid for each of the refits that suits one, which leaves those that need the rows."""
        grids, refits = list(self.grids), dict(self.refits)
        for name, (rows, model, start) in self.refits.items():
            if model.suits_grid(rows.rows):
                layout = Layout.of([model], rows.events)
                grids.append(Grid(rows, layout, partial(_coefficients, name, layout, model, start)))
                del refits[name]
        return Plan(grids, refits)

    def series(self, name: str, folder: Folder, seed: int) -> Series:
        layouts, finish = (
            [grid.layout for grid in self.grids],
            partial(_finish, [g.finish for g in self.grids]),
        )

        def compute(block: range) -> Draws:
            draws: Draws = {}
            if self.grids:
                rows = self.grids[0].rows
                groups = grouped(rows.sizes, _ROWS_PER_TASK)
                draws = rows.tasks.total(partial(_tally, folder, name, layouts, seed, block), groups, finish)
            for key, (rows, model, start) in self.refits.items():
                draws[key] = np.vstack(
                    [refit_rows(model, start, rows, seed, b) for b in blocks(block, ROW_BLOCK)]
                )
            return draws

        return Series(name, min((layout.block for layout in layouts), default=ROW_BLOCK), compute)


def resample(run: Run, checkpoint: str, depends_on: Any, plans: Mapping[str, Plan]) -> dict[str, Draws]:
    """The study's replicates of each plan. Its name must be safe in a file's."""
    settings, ready = run.study.bootstrap, {name: plan.on_grids() for name, plan in plans.items()}

    def sort_shards(folder: Folder) -> Record:
        jobs = [
            (name, shard, [(grid.rows.loader, grid.layout) for grid in plan.grids])
            for name, plan in ready.items()
            if plan.grids
            for shard in plan.grids[0].rows.sizes
        ]
        run.tasks.map(partial(_write_entries, folder), jobs)
        return Record()

    done = run.checkpoint(checkpoint, (depends_on, settings.seed), Record, sort_shards)
    series = [plan.series(name, done.folder, settings.seed) for name, plan in ready.items()]
    return replicates.draw(run, done.folder, series, settings.replicates)
