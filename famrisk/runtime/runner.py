"""Open a run on a cluster, and take it through its stages."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from famrisk.errors import InputError, PassingFault
from famrisk.files.faults import passing_cause, retrying
from famrisk.files.store import Folder
from famrisk.runtime.context import Run, StageRecord
from famrisk.runtime.failures import is_full, outcome_of, safe, value_of
from famrisk.runtime.lock import locked

Step = tuple[str, Callable[[Run], Any]]  # the name of its stage, and its work
RETRY_SECONDS = [2.0, 10.0]


@dataclass(frozen=True)
class Where:
    workers: int | None = None
    scheduler: str | None = None
    in_process: bool = False  # no cluster at all
    may_fork: bool = False  # this process is famrisk's own command


def _try_writing(out: Folder, work: Folder) -> None:
    """Object storage has no folders to make, so only a write shows a wrong bucket or key."""
    try:
        work.save("trial", None)
        work.clear("trial")
    except Exception as error:
        cure = "Check that the bucket exists, and the storage's address and credentials."
        if isinstance(error, ImportError):
            cure = "Install its package (for s3://, famrisk[s3])."
        kind = PassingFault if passing_cause(error) else InputError
        raise kind(f"Cannot use {out} as the output folder ({type(error).__name__}). {cure}") from None


def _make(out: Folder, work: Folder) -> None:
    try:
        out.make()
        work.make(private=True)
    except OSError as error:
        if passing_cause(error) or is_full(error):
            raise safe(error) from None
        raise InputError(
            f"Cannot use {out} as the output folder: {error.strerror}. Choose another --out."
        ) from None


@contextlib.contextmanager
def claimed(out: Folder, work_name: str = "work") -> Iterator[Folder]:
    """The run folder's private work folder, locked."""
    work = out / work_name
    retrying(lambda: _make(out, work) if work.is_local else _try_writing(out, work))
    with locked(work):
        yield work


@contextlib.contextmanager
def forking_ahead(run: Run, where: Where, module: str) -> Iterator[bool]:
    """Whether workers are to be forked from a process that now imports `module`."""
    if not where.may_fork or where.in_process or where.scheduler or run.study.cluster.slurm:
        yield False
        return
    from famrisk.runtime.cluster import worker_environment
    from famrisk.runtime.forking import IS_POSSIBLE, forked_workers

    with forked_workers(worker_environment(), module) if IS_POSSIBLE else contextlib.nullcontext():
        yield IS_POSSIBLE


@contextlib.contextmanager
def on_cluster(run: Run, where: Where) -> Iterator[None]:
    if where.workers is not None and where.workers < 1:
        raise InputError("--workers must be at least 1.")
    if where.in_process:
        yield
        return
    from famrisk.runtime.cluster import connect, wait_seconds
    from famrisk.runtime.dask_tasks import DaskTasks

    settings = run.study.cluster
    with connect(settings, where.workers, where.scheduler, run.work) as client:
        try:
            wait = wait_seconds(settings)
            run.tasks = DaskTasks(client, run.work, run.files, wait, run.tasks.progress, run.study)
            run.count_workers = lambda: sum(client.nthreads().values())
            yield
        finally:
            outcome_of(run.work.clear, "visible-")


def stage_names(steps: Sequence[Step]) -> list[str]:
    return list(dict.fromkeys(name for name, _ in steps))


def attempt(run: Run, name: str, steps: Sequence[Step]) -> None:
    """One try at the steps of a stage. Whatever it raises is safe to log."""
    started, tasks, checkpoints = time.perf_counter(), run.tasks.submitted, len(run.reused)
    run.new_replicates.clear()
    # Workers have one thread, and sums split among more would differ from theirs in the last bit.
    with run.tasks.progress.stage(name), threadpool_limits(1):
        for step in (step for stage, step in steps if stage == name):
            run.values[step] = value_of(outcome_of(step, run))
    found = list(run.reused.values())[checkpoints:]
    record = StageRecord(
        name=name,
        seconds=round(time.perf_counter() - started, 2),
        reused=bool(found) and all(found) and not any(run.new_replicates),
        tasks=run.tasks.submitted - tasks,
    )
    if run.new_replicates:
        record.new_replicates = max(run.new_replicates)
    run.stages.append(record)
    said = "reused its checkpoint" if record.reused else f"done in {record.seconds:.1f} s"
    run.tasks.progress.say(f"{name}: {said}")
    outcome_of(run.after_stage, name)  # it only informs; the next stage meets the same fault, and reports it


def run_directly(run: Run, steps: Sequence[Step]) -> None:
    for name in stage_names(steps):
        for pause in (*RETRY_SECONDS, None):
            try:
                attempt(run, name, steps)
                break
            except PassingFault as fault:
                if pause is None:
                    raise
                run.tasks.progress.say(f"{name}: {fault} Trying again.")
                time.sleep(pause)
