"""Progress on standard error: a bar on a terminal, and now and then a line in a log."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

_SECONDS_BETWEEN_LINES = 15


class Progress:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._bar: Any = None
        self._name, self._done, self._total, self._said = "", 0, 0, 0.0

    def say(self, message: str) -> None:
        print(message, file=sys.stderr, flush=True)

    @contextlib.contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self._name, self._done, self._total, self._said = name, 0, 0, time.monotonic()
        if not sys.stderr.isatty():
            self.say(f"{name}: started")
            yield
            return
        from rich.console import Console  # slow to import, and no worker needs it
        from rich.progress import BarColumn, MofNCompleteColumn, TextColumn, TimeElapsedColumn
        from rich.progress import Progress as Bar

        columns = (TextColumn(name), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
        self._bar = Bar(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
        try:
            self._bar.add_task(name, total=None)
            with self._bar:
                yield
        finally:
            self._bar = None

    def expect(self, steps: int) -> None:
        with self._lock:
            self._total += steps

    def advance(self) -> None:
        with self._lock:
            self._done += 1
            if self._bar:
                self._bar.update(0, completed=self._done, total=self._total)
            elif time.monotonic() - self._said > _SECONDS_BETWEEN_LINES:
                self._said = time.monotonic()
                self.say(f"{self._name}: {self._done} of {self._total} steps")
