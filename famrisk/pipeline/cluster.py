"""Start, or connect to, a Dask cluster."""

import contextlib
import logging
import sys
import tempfile
import types
from collections.abc import Iterator
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Nanny

from famrisk.errors import FamriskError, InputError
from famrisk.pipeline.fingerprint import code_version
from famrisk.pipeline.store import Folder
from famrisk.study import Cluster

_MAX_DEFAULT_WORKERS = 8
_LOOPBACK = "127.0.0.1:0"
_LOCAL_SETTINGS = {
    # A task's own arrays are all that a worker holds, so a paused worker would never resume.
    "distributed.worker.memory.pause": False,
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.http.routes": ["distributed.http.health"],
    "distributed.worker.http.routes": ["distributed.http.health"],
}


class _ScriptlessNanny(Nanny):
    """Starts its worker without running the user's script again, so that it needs no __main__ guard."""

    _starting = 0
    _script: Any = None

    async def instantiate(self) -> Any:
        if not _ScriptlessNanny._starting:
            _ScriptlessNanny._script, sys.modules["__main__"] = (
                sys.modules["__main__"],
                types.ModuleType("__main__"),
            )
        _ScriptlessNanny._starting += 1
        try:
            return await super().instantiate()
        finally:
            _ScriptlessNanny._starting -= 1
            if not _ScriptlessNanny._starting:
                sys.modules["__main__"] = _ScriptlessNanny._script


@contextlib.contextmanager
def local_cluster(workers: int | None, memory: str | None, secure: bool = True) -> Iterator[LocalCluster]:
    """On loopback. With `secure`, throwaway TLS keys keep out the machine's other users."""
    with (
        tempfile.TemporaryDirectory(prefix="famrisk-", ignore_cleanup_errors=True) as scratch,
        dask.config.set({**_LOCAL_SETTINGS, "temporary-directory": scratch}),
        LocalCluster(
            n_workers=workers or min(CPU_COUNT, _MAX_DEFAULT_WORKERS),
            threads_per_worker=1,
            memory_limit=memory or 0,
            worker_class=_ScriptlessNanny,
            host="127.0.0.1",
            dashboard_address=_LOOPBACK,
            scheduler_kwargs={"dashboard": False},
            security=secure or None,
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


def _slurm_cluster(settings: Cluster, workers: int, work: Folder) -> Any:
    try:
        from dask_jobqueue import SLURMCluster
    except ImportError:
        raise InputError(
            "[cluster.slurm] needs dask-jobqueue. Install famrisk with its `slurm` extra."
        ) from None
    assert settings.slurm
    if not work.is_local:
        raise InputError("[cluster.slurm] needs a run folder on a shared disk, for the jobs' logs and keys.")
    return SLURMCluster(
        n_workers=workers,
        cores=1,
        processes=1,
        memory=settings.memory or "4GB",
        queue=settings.slurm.queue,
        account=settings.slurm.account,
        walltime=settings.slurm.walltime,
        interface=settings.slurm.interface,
        job_extra_directives=settings.slurm.directives,
        job_script_prologue=settings.slurm.prologue,
        job_name="famrisk",
        log_directory=work.path("slurm"),
        shared_temp_directory=work.url,
        security=True,
        scheduler_options={"dashboard_address": _LOOPBACK, "dashboard": False},
        silence_logs="critical",
    )


def _check_versions(client: Client) -> None:
    def version() -> str | None:  # travels by value, so it runs where famrisk is not installed too
        try:
            from famrisk.pipeline.fingerprint import code_version
        except ImportError:
            return None
        return code_version()

    found = {"The scheduler": client.run_on_scheduler(version)}
    found |= {
        f"The worker at {address}": value for address, value in client.run(version, on_error="ignore").items()
    }
    for name, value in found.items():
        if value != code_version():
            has = "no famrisk" if value is None else "another famrisk version"
            raise FamriskError(f"{name} has {has}. Install the same famrisk there as here, and restart it.")


def wait_seconds(settings: Cluster) -> float:
    """How long to go on without any worker. A batch queue can be slow."""
    return settings.wait_seconds or (1800 if settings.slurm else 60)


@contextlib.contextmanager
def connect(settings: Cluster, workers: int | None, scheduler: str | None, work: Folder) -> Iterator[Client]:
    workers = workers or settings.workers
    with contextlib.ExitStack() as stack:
        if scheduler:
            target = scheduler
        elif settings.slurm:
            target = stack.enter_context(_slurm_cluster(settings, workers or 2, work))
        else:
            target = stack.enter_context(local_cluster(workers, settings.memory))
        try:
            client = Client(target, timeout=min(30, wait_seconds(settings)), set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError):
            raise FamriskError(
                f"No Dask scheduler answered at {scheduler or 'the address given'}. Check --scheduler, that the "
                "scheduler runs, and Dask's TLS settings."
            ) from None
        stack.callback(client.close)
        if scheduler:
            _check_versions(client)
        yield client
