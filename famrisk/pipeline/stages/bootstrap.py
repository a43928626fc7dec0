"""The family bootstrap: Cox refits, bands for the absolute risks, and the classical ratio's counts.

A task tallies one block of replicates over a run of shards, which it reads one at a time. Tallies are
added on the workers, and only a block's coefficients come back.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from famrisk.pairs.sets import row_sets
from famrisk.pipeline import replicates
from famrisk.pipeline.context import Run
from famrisk.pipeline.models import Planner
from famrisk.pipeline.replicates import Draws, Series
from famrisk.pipeline.shards import StoredShards, grouped, load_rows, read_parquet
from famrisk.pipeline.stages.fit import curve_ages, model_covariates
from famrisk.pipeline.stages.pairs import row_coding, stored_shards
from famrisk.pipeline.store import MARK, Folder
from famrisk.stats.cox.bootstrap import ROW_BLOCK, Entries, Layout, refit_grid, refit_rows
from famrisk.stats.cox.curves import Follow, incidence
from famrisk.stats.cox.data import Events, Model
from famrisk.stats.cox.slots import Axis
from famrisk.stats.resample import BLOCK, blocks, resampled_cells

_ROWS_PER_TASK = 20_000_000  # at this size, moving a tally costs little beside making it


def _write_entries(source: Folder, folder: Folder, job: tuple[Layout, Axis, str]) -> None:
    layout, axis, shard = job
    with folder.create(f"entries-{shard}{MARK}arrays") as file:
        for array in layout.entries(load_rows(source, axis, shard)):
            np.save(file, array, allow_pickle=False)


def _read_entries(folder: Folder, shard: str) -> Entries:
    with folder.open(f"entries-{shard}{MARK}arrays") as file:
        return Entries(*(np.lib.format.read_array(file) for _ in Entries._fields))


def _tally(folder: Folder, layout: Layout, seed: int, block: range, shards: list[str]) -> np.ndarray:
    return layout.tally((_read_entries(folder, shard) for shard in shards), seed, block)


@dataclass(frozen=True, repr=False)
class _Refit:
    """What becomes of one set's tally."""

    layout: Layout
    exposure: dict[str, Model]  # each model's rows, by exposure alone
    on_grid: dict[str, tuple[Model, np.ndarray]]  # with the coefficients to start from
    stops: np.ndarray

    def __call__(self, tally: np.ndarray) -> Draws:
        at_risk, events = self.layout.margin(tally, self.exposure["crude"])
        curves = [
            incidence(
                Follow.of(self.exposure["crude"], counts, Events(events.slot, events.pattern, cells)),
                self.stops,
            )
            for counts, cells in zip(at_risk, events.count, strict=True)
        ]
        draws = {"incidence": np.array(curves)}
        for name, model in self.exposure.items():
            draws[f"{name}_exposed_events"] = events.count[:, model.lines_of(events) == 1].sum(axis=1)
        for name, (model, start) in self.on_grid.items():
            draws[name] = refit_grid(model, start, *self.layout.margin(tally, model))[:, 0]
        return draws


@dataclass(frozen=True, repr=False)
class _SetPlan:
    name: str
    shards: StoredShards
    refit: _Refit
    on_rows: dict[str, tuple[Model, np.ndarray]]

    def series(self, folder: Folder, seed: int) -> Series:
        shards, layout = self.shards, self.refit.layout
        groups = grouped(list(shards.sizes), list(shards.sizes.values()), _ROWS_PER_TASK)

        def compute(block: range) -> Draws:
            draws = shards.tasks.total(partial(_tally, folder, layout, seed, block), groups, self.refit)
            for name, (model, start) in self.on_rows.items():
                parts = [refit_rows(model, start, shards, seed, part) for part in blocks(block, ROW_BLOCK)]
                draws[name] = np.vstack(parts)[:, 0]
            return draws

        return Series(self.name, layout.block, compute)


def _plans(run: Run) -> Iterator[_SetPlan]:
    study, coding = run.study, row_coding(run)
    for row_set in row_sets(study):
        name, shards = row_set.name(study), stored_shards(run, row_set, coding)
        if not shards.slots:
            continue
        planner = Planner(coding, shards.census, study.model.ties == "efron")
        exposure = {model: planner.exposure_only(names) for model, names in model_covariates(study).items()}
        on_grid: dict[str, tuple[Model, np.ndarray]] = {}
        on_rows: dict[str, tuple[Model, np.ndarray]] = {}
        for model_name, start in run.done["fit"].value[name]["starts"].items():
            model = planner.overall(model_covariates(study)[model_name]).model
            assert model
            (on_grid if model.suits_grid(shards.rows) else on_rows)[model_name] = model, start
        layout = Layout.of([*exposure.values(), *(model for model, _ in on_grid.values())], shards.events)
        yield _SetPlan(name, shards, _Refit(layout, exposure, on_grid, curve_ages(shards.census)[1]), on_rows)


def _tally_statuses(source: Folder, seed: int, block: range, shards: list[str]) -> np.ndarray:
    total = np.zeros((2, len(block)), dtype=np.int64)
    for shard in shards:
        entries = read_parquet(source, f"status-{shard}")
        lines = np.arange(len(entries["cell"]))
        total += resampled_cells(entries["cell"], lines, entries["amount"], entries["family"], 2, seed, block)
    return total


def _status_series(run: Run, name: str, sizes: dict[str, int]) -> Series:
    groups = grouped(list(sizes), list(sizes.values()), _ROWS_PER_TASK // 10)

    def compute(block: range) -> Draws:
        tally = partial(_tally_statuses, run.done["pairs"].folder, run.study.bootstrap.seed, block)
        return {"cells": run.tasks.total(tally, groups).T}

    return Series(f"status-{name}", 4 * BLOCK, compute)


def bootstrap(run: Run) -> None:
    settings, source = run.study.bootstrap, run.done["pairs"]
    plans = sorted(_plans(run), key=lambda plan: -plan.shards.rows)

    def sort_shards(folder: Folder) -> None:
        jobs = [
            (plan.refit.layout, plan.shards.census.axis, shard)
            for plan in plans
            for shard in plan.shards.sizes
        ]
        run.tasks.map(partial(_write_entries, source.folder, folder), jobs)

    done = run.checkpoint("bootstrap", (run.done["fit"].key, settings.seed), sort_shards)
    series = [plan.series(done.folder, settings.seed) for plan in plans]
    series += [_status_series(run, name, found["shards"]) for name, found in source.value["statuses"].items()]
    run.found["draws"], computed = replicates.draw(run.tasks, done.folder, series, settings.replicates)
    run.new_replicates["bootstrap"] = computed
