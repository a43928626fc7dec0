"""Prefect's embedded server, on loopback and with telemetry off.

Prefect would start it only once a flow begins, give up on it after 20 seconds, and leave it running if
famrisk were killed. Here it starts early, and stops when the pipe from its parent closes. It opens no
database before a byte has come through that pipe, so until then it can be stopped at once.
"""

import contextlib
import gc
import os
import re
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from typing import IO

from famrisk.errors import FamriskError
from famrisk.runtime.garbage import collect_less_often
from famrisk.runtime.proxies import bypass_for_loopback

_QUIET_DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",  # famrisk reports progress and errors itself
}
# A run has no use for blocks or automations. Left on, the memo would say that the blocks were registered.
_SERVER_DEFAULTS = {"PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "0"}
_SERVER_SETTINGS = {
    "PREFECT_UI_ENABLED": "0",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "ERROR",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "0",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "0",
}
_START_SECONDS = 300
_TRIES = 3  # two first runs can race to create Prefect's database


def set_quiet_defaults() -> None:
    """Call before importing Prefect, whose telemetry starts at import."""
    for name, value in _QUIET_DEFAULTS.items():
        os.environ.setdefault(name, value)
    bypass_for_loopback()


def _cause(log: str) -> str:
    """The last error that a server logged. One that never answered has seen nothing of a study."""
    lines = [line.strip(" |") for line in log.splitlines() if line.strip(" |")]
    errors = [line for line in lines if re.match(r"[\w.]*(Error|Exception)\b", line)]
    last = (errors or lines or ["nothing"])[-1]
    return re.sub(r"://\S*@", "://", last)[:500]  # a database's address can hold a password


class Server:
    def __init__(self) -> None:
        self._process: subprocess.Popen[str] | None = None
        self._log: IO[bytes] | None = None
        self._said = ""

    def start(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115  (a pipe that nobody reads would fill)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            text=True,
            start_new_session=True,  # it must outlive Ctrl-C long enough to record the interrupted run
            env={**_SERVER_DEFAULTS, **os.environ, **_SERVER_SETTINGS},
        )

    def open(self) -> None:
        """Let it go on from its imports to its database."""
        if self._process and self._process.stdin:
            with contextlib.suppress(OSError):  # if it has died, `api_url` says why
                os.write(self._process.stdin.fileno(), b"\n")

    def api_url(self) -> str:
        """Wait until the server answers."""
        import httpx

        for _ in range(_TRIES):
            if self._process is None:
                self.start()
            self.open()
            assert self._process and self._process.stdout
            port = self._process.stdout.readline().strip()
            with contextlib.suppress(httpx.HTTPError), httpx.Client(trust_env=False, verify=False) as client:
                if (
                    port.isdigit()
                    and client.get(f"http://127.0.0.1:{port}/api/health", timeout=_START_SECONDS).is_success
                ):
                    return f"http://127.0.0.1:{port}/api"
            self.stop()
        cause = _cause(self._said)
        if re.search(r"(?i)database|sqlite|alembic|permission|read-only|errno", cause):
            cure = "Set PREFECT_HOME to a new folder that you can write on a local disk"
        else:
            cure = "Its packages may not fit together: install famrisk in a new environment"
        raise FamriskError(
            f"Prefect's embedded server did not start. {cure}, or run with --no-prefect. It said: {cause}"
        )

    def dismiss(self) -> None:
        """Tell it to stop, and do not wait."""
        if self._process and self._process.stdin:
            self._process.stdin.close()
            self._process.stdin = None

    def stop(self) -> None:
        self.dismiss()
        process, self._process = self._process, None
        if process:
            try:
                process.communicate(timeout=15)
            except subprocess.TimeoutExpired:
                process.kill()
                process.communicate()
        if self._log:
            with self._log as log:
                log.seek(0)
                self._said, self._log = log.read().decode(errors="replace"), None


@contextlib.contextmanager
def starting() -> Iterator[Server]:
    """A server that is already on its way, unless the environment names another."""
    set_quiet_defaults()
    server = Server()
    if not os.environ.get("PREFECT_API_URL"):
        server.start()
    try:
        yield server
    finally:
        server.stop()


def _serve() -> None:
    import socket

    import uvicorn

    gc.disable()  # the imports make a million lasting objects, and next to no garbage
    listener = socket.create_server(("127.0.0.1", 0))  # early callers wait in its queue
    wanted = threading.Event()

    def app() -> object:
        from prefect.server.api.server import create_app

        wanted.wait()
        made = create_app(ephemeral=True)
        gc.freeze()
        gc.enable()
        collect_less_often()
        return made

    server = uvicorn.Server(
        uvicorn.Config(app, factory=True, log_level="error", lifespan="on", timeout_graceful_shutdown=2)
    )

    def stop_with_parent() -> None:
        while os.read(0, 1):
            wanted.set()
        if wanted.is_set():
            server.should_exit = True
            threading.Event().wait(10)
        os._exit(1)

    threading.Thread(target=stop_with_parent, daemon=True).start()
    print(listener.getsockname()[1], flush=True)
    server.run([listener])
    os._exit(0)  # tearing down the interpreter would keep the parent waiting for a second


if __name__ == "__main__":
    _serve()
