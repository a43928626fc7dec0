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

from famrisk.errors import FamriskError
from famrisk.files.store import Folder
from famrisk.runtime import versions, worker_start
from famrisk.runtime.certificate import new_keys, security
from famrisk.runtime.dask_settings import CLIENT_SETTINGS, DRIVER_SETTINGS, LOOPBACK
from famrisk.runtime.slurm import slurm_cluster
from famrisk.study.settings import Cluster

_MAX_DEFAULT_WORKERS = 8
_SPAWN = "distributed.nanny.pre-spawn-environ"


class _ScriptlessNanny(Nanny):
    """Starts its worker without running the user's script again, so that it needs no __main__ guard."""

    _starting = 0
    _script: Any = None

    async def instantiate(self) -> Any:
        if not _ScriptlessNanny._starting:
            stand_in = types.ModuleType("__main__")
            stand_in.__spec__ = worker_start.__spec__  # which the worker then runs first
            _ScriptlessNanny._script, sys.modules["__main__"] = sys.modules["__main__"], stand_in
        _ScriptlessNanny._starting += 1
        try:
            return await super().instantiate()
        finally:
            _ScriptlessNanny._starting -= 1
            if not _ScriptlessNanny._starting:
                sys.modules["__main__"] = _ScriptlessNanny._script


class _Client(Client):
    def start(self, **options: Any) -> None:
        try:
            super().start(**options)
        except BaseException:
            # Or it tries to close when it is collected, which fails at exit with a traceback.
            with contextlib.suppress(Exception):
                self.close()
            raise


def worker_environment() -> dict[str, Any]:
    return dask.config.get(_SPAWN) | worker_start.ENVIRONMENT


@contextlib.contextmanager
def local_cluster(workers: int | None, memory: str | None) -> Iterator[LocalCluster]:
    """On loopback, with throwaway TLS keys that keep out the machine's other users."""
    with (
        tempfile.TemporaryDirectory(prefix="famrisk-", ignore_cleanup_errors=True) as scratch,
        dask.config.set({**DRIVER_SETTINGS, "temporary-directory": scratch, _SPAWN: worker_environment()}),
        LocalCluster(
            n_workers=workers or min(CPU_COUNT, _MAX_DEFAULT_WORKERS),
            threads_per_worker=1,
            memory_limit=memory or 0,
            worker_class=_ScriptlessNanny,
            preload=[worker_start.__name__],
            host="127.0.0.1",
            dashboard_address=LOOPBACK,
            scheduler_kwargs={"dashboard": False},
            security=security(*new_keys()),
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


def _started(settings: Cluster, workers: int | None, work: Folder) -> contextlib.AbstractContextManager[Any]:
    workers = workers or settings.workers
    if settings.slurm:
        return slurm_cluster(settings, workers or 2, work, wait_seconds(settings))
    return local_cluster(workers, settings.memory)


@contextlib.contextmanager
def shared_cluster(settings: Cluster, work: Folder) -> Iterator[str]:
    """The address of a cluster for several runs. Meanwhile, this process's Dask settings hold its keys."""
    with _started(settings, None, work) as cluster:
        keys = {
            "distributed.comm.tls.ca-file": cluster.security.tls_ca_file,
            "distributed.comm.tls.client.cert": cluster.security.tls_client_cert,
            "distributed.comm.tls.client.key": cluster.security.tls_client_key,
        }
        with dask.config.set(keys):
            yield cluster.scheduler_address


def wait_seconds(settings: Cluster) -> float:
    """How long to go on without any worker. A batch queue can be slow."""
    return settings.wait_seconds or (1800 if settings.slurm else 60)


@contextlib.contextmanager
def connect(settings: Cluster, workers: int | None, scheduler: str | None, work: Folder) -> Iterator[Client]:
    with contextlib.ExitStack() as stack:
        target = scheduler or stack.enter_context(_started(settings, workers, work))
        try:
            client = _Client(target, timeout=min(30, wait_seconds(settings)), set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError):
            raise FamriskError(
                f"No Dask scheduler answered at {scheduler or 'the address given'}. Check --scheduler, "
                "that the scheduler runs, and Dask's TLS settings."
            ) from None
        stack.callback(client.close)
        stack.enter_context(dask.config.set(CLIENT_SETTINGS))
        if scheduler:
            versions.check_cluster(client)
        yield client
