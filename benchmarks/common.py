"""What the speed benchmarks share: simulated registries, the peer, and a watched run."""

import argparse
import contextlib
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

import famrisk
from famrisk.simulate.registry import simulate
from famrisk.simulate.settings import Truth

SWEDEN = 2_000_000  # children
_PREVALENCE = 0.0096  # of whom 0.7% are diagnosed by the end of follow-up
PLAIN = {"covariates": 'covariates = ["sex", "birth_period"]', "strata": "strata = []"}
STRATIFIED = {"covariates": 'covariates = ["sex"]', "strata": 'strata = ["birth_year"]'}


def options(description: str | None, children: int = SWEDEN) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--children", type=int, default=children)
    parser.add_argument("--scratch", help="where the temporary files go")
    return parser


@contextlib.contextmanager
def setting(
    about: argparse.ArgumentParser | str | None, children: int = SWEDEN
) -> Iterator[tuple[Path, int]]:
    """A scratch folder and the number of children, from the command line."""
    given = (about if isinstance(about, argparse.ArgumentParser) else options(about, children)).parse_args()
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}", flush=True)
    with tempfile.TemporaryDirectory(dir=given.scratch) as folder:
        yield Path(folder), given.children


def registry(
    folder: Path,
    children: int,
    unrelated: float = 10,
    disorders: int = 1,
    cohort: Any = "children",
    **changes: str,
) -> Path:
    """Its study is the plain one, with sex and birth period and no strata.

    Each change replaces the line that sets that key.
    """
    changes = PLAIN | changes
    truth = Truth(prevalence=_PREVALENCE, unrelated=unrelated, disorders=disorders, cohort=cohort)
    study = simulate(folder, children, 1, truth)
    return changed(study, study, **changes)


def changed(study: Path, copy: Path, **changes: str) -> Path:
    lines = study.read_text().splitlines()
    copy.write_text("\n".join(changes.get(line.split(" = ")[0], line) for line in lines))
    return copy


def pair_rows(study: Path) -> Path:
    command = [sys.executable, "-m", "famrisk", "pairs", study, "--out", study.parent / "pairs"]
    subprocess.run(command, check=True, capture_output=True)
    return study.parent / "pairs"


def timed(function: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median seconds, and the last value."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        value = function()
        seconds.append(time.perf_counter() - started)
    return float(np.median(seconds)), value


def peer_fit(rows: pd.DataFrame, covariates: list[str]) -> tuple[float, np.ndarray]:
    """The seconds that `survival` from PyPI takes, and its coefficients, model errors and robust errors."""
    import survival

    formula = f"Surv(entry, exit, event) ~ {' + '.join(covariates)}"
    data = rows[["entry", "exit", "event", "cluster", *covariates]]
    seconds, fit = timed(lambda: survival.coxph(formula, data=data, cluster="cluster", ties="breslow"))
    return seconds, np.array([fit.coefficients, np.diag(fit.naive_var) ** 0.5, np.diag(fit.var) ** 0.5])


def disagreement(terms: list[dict[str, Any]], peer: np.ndarray) -> float:
    """The largest difference from the peer. Stops the benchmark if the answers are not the same."""
    ours = np.array([[term[name] for term in terms] for name in ("coef", "se", "robust_se")], dtype=float)
    worst = float(np.abs(ours - peer[:, : len(terms)]).max())
    if not worst < 1e-6:
        raise SystemExit(f"The answers differ by {worst:.1e}")
    return worst


@dataclass
class Watched:
    seconds: float
    peak_gb: float  # resident memory, summed over all its processes
    largest_gb: float  # of any one process
    results: Any
    said: str  # all that it printed

    def __str__(self) -> str:
        stages = ", ".join(f"{name} {seconds:.1f}" for name, seconds in self.stages.items())
        memory = f"peak {self.peak_gb:.2f} GB, largest process {self.largest_gb:.2f} GB"
        return f"{stages}; {memory}; forecast {''.join(re.findall(r'should take (.*?) on', self.said))}"

    @property
    def stages(self) -> dict[str, float]:
        return {stage["name"]: stage["seconds"] for stage in self.results["provenance"]["stages"]}


def watched_run(study: Path, out: Path, *options: str, **environment: str) -> Watched:
    """`famrisk run`, from its process's start to its end, with memory sampled five times a second."""
    command = [sys.executable, "-m", "famrisk", "run", str(study), "--out", str(out), *options]
    environment = {**os.environ, "PREFECT_HOME": str(study.parent.parent / "prefect"), **environment}
    peak = largest = 0
    with tempfile.TemporaryFile() as log:
        started = time.perf_counter()
        process = psutil.Popen(command, stdout=log, stderr=log, env=environment)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                sizes = [one.memory_info().rss for one in (process, *process.children(recursive=True))]
                peak, largest = max(peak, sum(sizes)), max(largest, *sizes)
            with contextlib.suppress(psutil.TimeoutExpired):
                process.wait(0.2)
        seconds = time.perf_counter() - started
        log.seek(0)
        said = log.read().decode()
    if not (out / "results.json").exists():
        raise SystemExit(said)
    return Watched(seconds, peak / 1e9, largest / 1e9, famrisk.load_results(out), said)


def in_turn(studies: Sequence[Path], rounds: int) -> list[Watched]:
    """Each study's median run. They take turns, since a shared machine's speed drifts by the minute.

    The last run stays in `run_folder(study)`.
    """
    runs: list[list[Watched]] = [[] for _ in studies]
    for _ in range(rounds):
        for study, own in zip(studies, runs, strict=True):
            shutil.rmtree(run_folder(study), ignore_errors=True)
            own.append(watched_run(study, run_folder(study)))
        print("  a round:", ", ".join(f"{own[-1].seconds:.1f} s" for own in runs), flush=True)
    return [sorted(own, key=lambda run: run.seconds)[rounds // 2] for own in runs]


def run_folder(study: Path) -> Path:
    return study.with_name(f"run-{study.stem}")


def warm_up(folder: Path) -> None:
    """Compile the kernels and create Prefect's database, so that neither is timed."""
    watched_run(registry(folder / "small", 20_000), folder / "small" / "run")
