"""What the families of estimates share: a cheap run on a new registry, and the summing up of many."""

import contextlib
import io
import json
import math
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from types import ModuleType

import pandas as pd
from threadpoolctl import ThreadpoolController

from benchmarks.common import changed
from famrisk.entry import opened
from famrisk.family.linking import link
from famrisk.registry.delivery import read
from famrisk.runtime.context import Run
from famrisk.simulate.registry import simulate
from famrisk.simulate.settings import Truth

_THREADS = ThreadpoolController()
_PERSONS_PER_PARTITION = 200_000


@contextlib.contextmanager
def registry_run(
    truth: Truth,
    persons: int,
    seed: int,
    steps: Sequence[Callable],
    extras: str = "",
    rewrite: Callable[[Path], None] = lambda folder: None,
    **changes: str,
) -> Iterator[Run]:
    """A new registry, read, linked and taken through these steps alone, in this process."""
    extras += f"\n[cluster]\npartitions = {math.ceil(persons / _PERSONS_PER_PARTITION)}\n"
    with (
        tempfile.TemporaryDirectory() as folder,
        _THREADS.limit(limits=1),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        study = simulate(Path(folder), persons, seed, truth, extras)
        rewrite(Path(folder))
        with opened(changed(study, study, seed=f"seed = {seed}", **changes), Path(folder) / "run") as run:
            for step in (read, link, *steps):
                run.values[step] = step(run)
            yield run


def covers(limits: Sequence[float | None] | None, value: float) -> float:
    """1 or 0; NaN where there is no interval. A null upper limit is infinite."""
    if not limits or limits[0] is None:
        return math.nan
    return float(limits[0] - 1e-9 <= value <= (math.inf if limits[1] is None else limits[1]) + 1e-9)


def means(records: pd.DataFrame, by: list[str], columns: list[str]) -> pd.DataFrame:
    """Each column's mean over the registries that have it, with its standard error and their number."""
    return records.groupby(by, sort=False)[columns].agg(["mean", "sem", "count"])


def judged(
    what: str,
    truth: Sequence[float | None],
    estimate: float | None,
    error: float | None,
    shown: Callable[[float], float] = float,
    **intervals: Sequence[float | None] | None,
) -> dict:
    """A record for `against_truth`. `truth` has its own error, and the intervals are of shown(estimate)."""
    numbers = {"what": what, "truth": truth[0], "truth_se": truth[1], "estimate": estimate, "se": error}
    return numbers | {name: covers(limits, shown(truth[0])) for name, limits in intervals.items()}


def against_truth(records: pd.DataFrame, intervals: list[str]) -> pd.DataFrame:
    """Coverage, with what tells its faults apart: a bias, a noisy truth, or errors below the true spread."""
    groups = records.astype({"estimate": float, "se": float}).groupby(["scenario", "what"], sort=False)
    table = groups[["truth", "truth_se"]].first()
    table[["mean", "spread", "registries"]] = groups.estimate.agg(["mean", "std", "count"])
    table["se_over_spread"] = groups.se.agg(lambda errors: (errors**2).mean() ** 0.5) / table.spread
    return table.join(100 * groups[intervals].mean())


def _truths(family: Callable, persons: int, job: tuple[str, int]) -> dict:
    return family(job[0], persons)


def _trial(trial: Callable, persons: int, truths: dict, job: tuple[str, int]) -> list[dict]:
    return trial(job[0], persons, job[1], truths[job[0]])


def collect(
    family: ModuleType, registries: int, persons: int, larger: int, workers: int, save: str | None
) -> pd.DataFrame:
    """A row for each record of each trial. Seed 0 gives the truths, and the scenarios then take turns."""
    lines = Path(save).read_text().splitlines() if save and Path(save).exists() else []
    done = {(scenario, seed): found for scenario, seed, found in map(json.loads, lines)}
    with contextlib.ExitStack() as stack:
        spread = stack.enter_context(ProcessPoolExecutor(workers)).map if workers > 1 else map
        file = stack.enter_context(open(save, "a", buffering=1)) if save else io.StringIO()

        def work(function: Callable, seeds: range) -> None:
            jobs = [(name, seed) for seed in seeds for name in family.SCENARIOS if (name, seed) not in done]
            for job, found in zip(jobs, spread(function, jobs), strict=True):
                done[job] = found
                print(json.dumps([*job, found]), file=file)

        work(partial(_truths, family.truths, larger * persons), range(1))
        truths = {name: done[name, 0] for name in family.SCENARIOS}
        work(partial(_trial, family.trial, persons, truths), range(1, registries + 1))
    return pd.DataFrame(
        {"scenario": name, **one} for (name, seed), found in done.items() if seed for one in found
    )
