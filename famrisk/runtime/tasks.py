"""Where a stage's tasks run. Tasks take paths and return tallies; rows travel through the work folder."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from typing import Any, TypeVar

from famrisk.runtime.progress import Progress
from famrisk.tallies import add

Item = TypeVar("Item")
Value = TypeVar("Value")
FAN_IN = 8  # tallies that are added at once


def _sum(function: Callable[[Item], Any], items: Sequence[Item]) -> Any:
    """By the same tree as on a cluster, so that the last bit is the same too."""
    size = 1
    while size * FAN_IN < len(items):
        size *= FAN_IN
    if size == 1:
        return reduce(add, map(function, items))
    return reduce(add, (_sum(function, items[at : at + size]) for at in range(0, len(items), size)))


def unchanged(value: Any) -> Any:
    return value


class Tasks:
    """Runs them one after another in this process. DaskTasks runs them on a cluster."""

    def __init__(self, progress: Progress | None = None) -> None:
        self.progress = progress or Progress()
        self.submitted = 0  # to a cluster

    def __reduce__(self) -> tuple[type["Tasks"], tuple[()]]:
        """What is sent to a worker runs its own tasks there."""
        return Tasks, ()

    def warm_up(self, function: Callable[[], None]) -> None:
        """Have each worker call it, and do not wait. Nothing may depend on it."""

    @contextlib.contextmanager
    def ahead(self, work: Callable[[], Value]) -> Iterator[Callable[[], Value]]:
        """Gives what waits for the value of `work`, which on a cluster begins at once. Leaving stops it."""
        yield work

    def map(self, function: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
        return [function(item) for item in items]

    def total(
        self, function: Callable[[Item], Any], items: Sequence[Item], finish: Callable[[Any], Any] = unchanged
    ) -> Any:
        """finish(the sum of function(item)), added in an order that depends on the items alone."""
        return finish(_sum(function, items))

    def one(self, function: Callable[[Item], Value], item: Item) -> Value:
        """As a single task."""
        return self.total(function, [item])

    def each(self, function: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
        """`map` for a function that stays in this process and itself starts tasks."""
        return [function(item) for item in items]
