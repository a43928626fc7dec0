"""Run famrisk as a user does, in processes of its own, and watch them."""

import contextlib
import os
import subprocess
import sys
import time

import psutil

from tests.helpers import ROOT


def wait_until(condition, what, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.01)
    return found


class Driver:
    def __init__(self, study, out, *options, before=(), **environment):
        self.out, self.log = out, study.parent / f"{out.name}.log"
        inherited = {
            name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_", "DO_NOT"))
        }
        environment = inherited | {"PREFECT_HOME": str(study.parent / "prefect")} | environment
        with self.log.open("w") as log:
            command = [*before, sys.executable, "-m", "famrisk", "run", study, "--out", out, *options]
            self.process = psutil.Popen(
                command,
                stdout=log,
                stderr=subprocess.STDOUT,
                env=environment,
                cwd=ROOT,
                start_new_session=True,
            )
        self.seen = {self.process}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.alive():
            with contextlib.suppress(psutil.Error):
                process.kill()
        self.process.wait()

    @property
    def said(self):
        return self.log.read_text()

    def alive(self):
        """The driver and every process that it was seen to start."""
        with contextlib.suppress(psutil.Error):
            self.seen |= set(self.process.children(recursive=True))
        found = []
        for process in self.seen:
            with contextlib.suppress(psutil.Error):
                found += (
                    [process] if process.is_running() and process.status() != psutil.STATUS_ZOMBIE else []
                )
        return found

    def workers(self):
        """They are spawned by the driver, or else forked by its child."""
        return [
            process
            for process in self.alive()
            if ("spawn_main" if process.ppid() == self.process.pid else "forkserver")
            in " ".join(process.cmdline())
        ]

    def reach(self, stage, files=None):
        """Wait until a stage has begun, and has written some of these files."""

        def there():
            assert self.process.poll() is None, self.said
            return f"{stage}: started" in self.said and (
                not files or any(self.out.glob(f"work/{stage}-*/{files}"))
            )

        wait_until(there, stage)
        self.alive()

    def finish(self):
        wait_until(lambda: self.process not in self.alive(), "the run to end", 300)
        return self.process.wait()

    def assert_nothing_left(self):
        wait_until(lambda: not self.alive(), "every process to end", 30)
