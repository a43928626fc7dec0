"""Open a run on a cluster, and take it through its stages."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from famrisk.errors import InputError, PassingFault
from famrisk.pipeline.context import Run
from famrisk.pipeline.failures import outcome_of, safe, value_of
from famrisk.pipeline.lock import locked
from famrisk.pipeline.progress import Progress
from famrisk.pipeline.store import Folder
from famrisk.pipeline.tasks import Tasks
from famrisk.registry.plan import list_files
from famrisk.study_file import load_study

Stage = Callable[[Run], None]
Place = str | os.PathLike[str]
RETRY_SECONDS = [2.0, 10.0]


@dataclass(frozen=True)
class Where:
    workers: int | None = None
    scheduler: str | None = None
    in_process: bool = False  # no cluster at all


def _try_writing(out: Folder, work: Folder) -> None:
    """Object storage has no folders to make, so only a write shows a wrong bucket or key."""
    try:
        work.save("trial", None)
        work.clear("trial")
    except Exception as error:
        cure = "Check that the bucket exists, and the storage's address and credentials."
        if isinstance(error, ImportError):
            cure = "Install its package (for s3://, famrisk[s3])."
        kind = PassingFault if isinstance(safe(error), PassingFault) else InputError
        raise kind(f"Cannot use {out} as the output folder ({type(error).__name__}). {cure}") from None


@contextlib.contextmanager
def claimed(out: Folder, work_name: str = "work") -> Iterator[Folder]:
    """The run folder's private work folder, locked."""
    work = out / work_name
    try:
        out.make()
        work.make(private=True)
    except OSError as error:
        raise InputError(
            f"Cannot use {out} as the output folder: {error.strerror}. Choose another --out."
        ) from None
    if not work.is_local:
        _try_writing(out, work)
    with locked(work):
        yield work


@contextlib.contextmanager
def opened(study_path: Place, out: Place, work_name: str = "work") -> Iterator[Run]:
    """Everything that can fail quickly comes before any process starts."""
    study, base = load_study(study_path)
    files, folder = list_files(study.registry, base), Folder.at(out)
    with claimed(folder, work_name) as work:
        yield Run(study, base, files, folder, work, Tasks(Progress()))


@contextlib.contextmanager
def on_cluster(run: Run, where: Where) -> Iterator[None]:
    if where.workers is not None and where.workers < 1:
        raise InputError("--workers must be at least 1.")
    if where.in_process:
        yield
        return
    from famrisk.pipeline.cluster import connect, wait_seconds
    from famrisk.pipeline.dask_tasks import DaskTasks

    settings = run.study.cluster
    with connect(settings, where.workers, where.scheduler, run.work) as client:
        try:
            run.tasks = DaskTasks(client, run.work, run.files, wait_seconds(settings), run.tasks.progress)
            yield
        finally:
            outcome_of(run.work.clear, "visible-")


def attempt(run: Run, stage: Stage) -> None:
    """One try at a stage. Whatever it raises is safe to log."""
    name, started, before = stage.__name__, time.perf_counter(), run.tasks.submitted
    with run.tasks.progress.stage(name):
        value_of(outcome_of(stage, run))
    seconds = round(time.perf_counter() - started, 2)
    record = {"name": name, "seconds": seconds, "reused": name in run.done and run.done[name].reused}
    record["tasks"] = run.tasks.submitted - before
    if name in run.new_replicates:
        record |= {
            "new_replicates": run.new_replicates[name],
            "reused": record["reused"] and not run.new_replicates[name],
        }
    run.stages.append(record)
    run.tasks.progress.say(
        f"{name}: {'reused its checkpoint' if record['reused'] else f'done in {seconds:.1f} s'}"
    )


def run_directly(run: Run, stages: Sequence[Stage]) -> None:
    for stage in stages:
        for pause in (*RETRY_SECONDS, None):
            try:
                attempt(run, stage)
                break
            except PassingFault as fault:
                if pause is None:
                    raise
                run.tasks.progress.say(f"{stage.__name__}: {fault} Trying again.")
                time.sleep(pause)
