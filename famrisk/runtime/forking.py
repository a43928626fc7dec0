"""Local workers as copies of one process that has loaded the code, so that they need not each load it.

That process is Python's fork server. A program has only one, so famrisk takes it in its own command alone.
"""

import contextlib
import multiprocessing
import os
import sys
from collections.abc import Iterator, Mapping

import dask
import distributed.utils
import psutil

IS_POSSIBLE = sys.platform == "linux" and sys.version_info >= (3, 11, 1)  # in 3.11.0, any user can reach it


def _start(environment: Mapping[str, object], module: str) -> bool:
    from multiprocessing import forkserver

    # It must find the same modules as this process, and not those of the current folder.
    path = {"PYTHONSAFEPATH": 1, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    before = dict(os.environ)
    os.environ.update({name: str(value) for name, value in {**environment, **path}.items()})
    multiprocessing.set_forkserver_preload([module])
    distributed.utils._forkserver_preload_set = True  # or Dask imports its own list, here too
    try:
        forkserver.ensure_running()
    except OSError:  # such as a temporary folder whose path is too long for a socket
        return False
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)
    return True


def _stop() -> None:
    """Left alone, it would first finish its imports."""
    for child in psutil.Process().children():
        with contextlib.suppress(psutil.Error):
            if any("multiprocessing.forkserver" in word for word in child.cmdline()):
                child.kill()


@contextlib.contextmanager
def forked_workers(environment: Mapping[str, object], module: str) -> Iterator[None]:
    """The server starts now, and imports `module`. If it cannot start, each worker starts afresh."""
    try:
        method = "forkserver" if _start(environment, module) else "spawn"
        with dask.config.set({"distributed.worker.multiprocessing-method": method}):
            yield
    finally:
        _stop()
