"""Start, or connect to, a Dask cluster."""

import contextlib
import logging
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import types
from collections.abc import Iterator
from typing import Any

import dask
import psutil
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Nanny, Security
from distributed.deploy.spec import ProcessInterface

from famrisk.errors import FamriskError, InputError
from famrisk.pipeline.fingerprint import code_version
from famrisk.pipeline.progress import Progress
from famrisk.pipeline.store import MARK, Folder
from famrisk.study import Cluster

_MAX_DEFAULT_WORKERS = 8
_LOOPBACK = "127.0.0.1:0"
_WORKER_SETTINGS = {
    # A task's own arrays are all that a worker holds, so a paused worker would never resume.
    "distributed.worker.memory.pause": False,
    "distributed.worker.profile.enabled": False,
    "distributed.worker.http.routes": ["distributed.http.health"],
}
_LOCAL_SETTINGS = _WORKER_SETTINGS | {"distributed.scheduler.http.routes": ["distributed.http.health"]}
_CERTIFICATE, _KEY = f"tls-certificate{MARK}pem", f"tls-key{MARK}pem"
_ROLES = ("scheduler", "worker", "client")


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


class _Client(Client):
    def start(self, **options: Any) -> None:
        try:
            super().start(**options)
        except BaseException:
            # Or it tries to close when it is collected, which fails at exit with a traceback.
            with contextlib.suppress(Exception):
                self.close()
            raise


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


def _job_prologue(keys: Folder) -> list[str]:
    """Dask's settings for a job. dask-jobqueue's own flags for the keys break on a path with a space."""
    certificate, key = keys.path(_CERTIFICATE), keys.path(_KEY)
    settings = _WORKER_SETTINGS | {
        "distributed.comm.require-encryption": True,
        "distributed.comm.tls.ca-file": certificate,
        "distributed.comm.tls.worker.cert": certificate,
        "distributed.comm.tls.worker.key": key,
    }
    return [
        f"export DASK_{name.upper().replace('.', '__').replace('-', '_')}={shlex.quote(str(value))}"
        for name, value in settings.items()
    ]


def _have_ended(jobs: list[str]) -> bool:
    try:
        asked = ["squeue", "--noheader", "--all", "--format=%i", f"--jobs={','.join(jobs)}"]
        queue = subprocess.run(asked, capture_output=True, text=True, timeout=30)
    except (OSError, subprocess.TimeoutExpired):
        return False
    return "Invalid job id" in queue.stderr if queue.returncode else not queue.stdout.strip()


def _await_first_job(cluster: Any, refusals: list[str], seconds: float, logs: Folder) -> None:
    """A queue may be slow, but jobs that were refused or have ended will never bring a worker."""
    started, next_look = time.monotonic(), 2.0
    while not cluster.scheduler.workers:
        waited = time.monotonic() - started
        jobs = [job.job_id for job in list(cluster.workers.values()) if job.job_id]
        if len(refusals) >= len(cluster.worker_spec):
            raise FamriskError(f"Slurm refused the jobs. Check [cluster.slurm]. It said: {refusals[0]}")
        if waited > seconds:
            raise FamriskError(
                f"No Slurm job brought a worker in {seconds:g} seconds. Look at the queue and at the logs in "
                f"{logs}, or raise `wait_seconds` in [cluster]."
            )
        if jobs and waited > next_look:
            if _have_ended(jobs):
                raise FamriskError(
                    f"The Slurm jobs ended before a worker reached the scheduler. Their logs are in {logs}. "
                    "Check `prologue` and `interface` in [cluster.slurm], and that the nodes see that folder."
                )
            next_look = waited + min(waited, 30)  # seldom, since the controller serves a whole site
        time.sleep(0.1)


@contextlib.contextmanager
def _replacing_lost_jobs(cluster: Any, workers: int) -> Iterator[None]:
    """A job that is preempted or reaches its time limit is submitted again."""
    stopped = threading.Event()

    def keep_up() -> None:
        while not stopped.wait(5):
            cluster.scale(workers)

    keeper = threading.Thread(target=keep_up, daemon=True)
    keeper.start()
    try:
        yield
    finally:
        stopped.set()
        keeper.join()


@contextlib.contextmanager
def _slurm_cluster(settings: Cluster, workers: int, work: Folder) -> Iterator[Any]:
    from unittest import mock

    try:
        # Its import would make Ctrl-C exit with 0, as if the run had finished, and fails in a thread.
        with mock.patch("signal.signal"):
            from dask_jobqueue.slurm import SLURMCluster, SLURMJob
    except ImportError:
        raise InputError(
            "[cluster.slurm] needs dask-jobqueue. Install famrisk with its `slurm` extra."
        ) from None
    slurm, folder = settings.slurm, work / "slurm"
    assert slurm
    if not work.is_local:
        raise InputError("[cluster.slurm] needs a run folder on a shared disk, for the jobs' logs and keys.")
    if not shutil.which("sbatch"):
        raise InputError("[cluster.slurm] needs sbatch on the PATH. Run on a node that can submit jobs.")
    if slurm.interface and slurm.interface not in (names := sorted(psutil.net_if_addrs())):
        raise InputError(f"cluster.slurm.interface must be one of this machine's: {', '.join(names)}.")
    refusals: list[str] = []

    class Job(SLURMJob):
        def __init__(self, *arguments: Any, **options: Any) -> None:
            super().__init__(*arguments, **options | {"security": None})  # the prologue names the keys

        async def start(self) -> None:
            try:
                await super().start()
            except (RuntimeError, OSError, ValueError) as error:  # or it would only be logged
                refusals.append(" ".join(str(error).rpartition("stderr:")[2].split()))
                await ProcessInterface.start(self)

    with contextlib.ExitStack() as stack:
        folder.clear()  # the last run's logs, and the keys of one that was killed
        folder.make(private=True)
        stack.callback(folder.clear, "tls-")
        throwaway = Security.temporary()
        folder.write(_CERTIFICATE, throwaway.tls_worker_cert.encode())
        folder.write(_KEY, throwaway.tls_worker_key.encode())
        files = {"cert": folder.path(_CERTIFICATE), "key": folder.path(_KEY)}
        roles = {f"tls_{role}_{kind}": files[kind] for role in _ROLES for kind in files}
        log = os.path.join(folder.url.replace("%", "%%"), f"job-%j{MARK}log")
        stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
        cluster = SLURMCluster(
            job_cls=Job,  # type: ignore[arg-type]
            cores=1,
            processes=1,
            memory=settings.memory or "4GB",
            queue=slurm.queue,
            account=slurm.account,
            walltime=slurm.walltime,
            interface=slurm.interface,
            job_name="famrisk",
            job_extra_directives=[f'--output="{log}"', *slurm.directives],
            job_script_prologue=[*slurm.prologue, *_job_prologue(folder)],
            python=shlex.quote(sys.executable),
            worker_extra_args=["--no-dashboard", "--dashboard-address", _LOOPBACK],
            security=Security(require_encryption=True, tls_ca_file=files["cert"], **roles),
            scheduler_options={"dashboard_address": _LOOPBACK, "dashboard": False},
            silence_logs="critical",
        )
        stack.enter_context(cluster)
        cluster.scale(workers)
        Progress().say(f"Waiting for Slurm to start the first of {workers} jobs.")
        _await_first_job(cluster, refusals, wait_seconds(settings), folder)
        stack.enter_context(_replacing_lost_jobs(cluster, workers))
        yield cluster


def _started(settings: Cluster, workers: int | None, work: Folder) -> contextlib.AbstractContextManager[Any]:
    workers = workers or settings.workers
    if settings.slurm:
        return _slurm_cluster(settings, workers or 2, work)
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
        if scheduler:
            _check_versions(client)
        yield client
