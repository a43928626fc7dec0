"""What the steps of one run share, and their checkpoints."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from famrisk.files.store import MARK, Folder
from famrisk.records import Record
from famrisk.runtime import fingerprint
from famrisk.runtime.tasks import Tasks
from famrisk.study.settings import Study

Value = TypeVar("Value")
Stored = TypeVar("Stored", bound=Record)
_CHECKPOINT_FOLDER = re.compile(r"[a-z_]+-[0-9a-f]{16}")


@dataclass(frozen=True, repr=False)
class Checkpoint(Generic[Value]):
    key: str
    folder: Folder
    value: Value


class StageRecord(Record):
    name: str
    seconds: float
    reused: bool
    tasks: int
    new_replicates: int | None = None  # those that no checkpoint held


@dataclass(repr=False)
class Run:
    study: Study
    base: str  # the folder that the study's paths are relative to
    files: list[str]
    out: Folder
    work: Folder
    tasks: Tasks
    values: dict[Callable[..., Any], Any] = field(default_factory=dict)  # by step
    reused: dict[Folder, bool] = field(default_factory=dict)  # by checkpoint
    new_replicates: list[int] = field(default_factory=list)  # of each bootstrap in the current stage
    stages: list[StageRecord] = field(default_factory=list)
    count_workers: Callable[[], int] = lambda: 1
    after_stage: Callable[[str], None] = lambda name: None

    def of(self, step: Callable[["Run"], Value]) -> Value:
        """What an earlier step returned."""
        return self.values[step]

    def checkpoint(
        self, name: str, depends_on: Any, kind: type[Stored], compute: Callable[[Folder], Stored]
    ) -> Checkpoint[Stored]:
        """Compute in a folder of its own, unless that was done before and all its files are there."""
        key = fingerprint.of_settings(name, depends_on)
        folder = self.work / f"{name}-{key}"
        record = folder.load("done")
        reused = record is not None and record["files"].items() <= folder.listing().items()
        if not reused:
            folder.clear()
            folder.make(private=True)
            value = compute(folder).without()
            files = {
                file: size for file, size in folder.listing().items() if MARK in file and ".tmp" not in file
            }
            folder.save("done", {"files": files, "value": value})
            record = folder.load("done")  # so that a resumed run sees exactly what a fresh one does
        self.reused.setdefault(folder, reused)
        return Checkpoint(key, folder, kind.model_validate(record["value"]))


def clear_checkpoints(work: Folder, keep: Collection[Folder] = ()) -> None:
    for name, size in work.listing().items():
        if size is None and _CHECKPOINT_FOLDER.fullmatch(name) and work / name not in keep:
            (work / name).clear()
