"""What the stages of one run share, and their checkpoints."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from famrisk.pipeline import fingerprint
from famrisk.pipeline.store import MARK, Folder
from famrisk.pipeline.tasks import Tasks
from famrisk.study import Study

_STAGE_FOLDER = re.compile(r"[a-z]+-[0-9a-f]{16}")


@dataclass(frozen=True, repr=False)
class Checkpoint:
    key: str
    folder: Folder
    value: Any
    reused: bool


@dataclass(repr=False)
class Run:
    study: Study
    base: str  # the folder that the study's paths are relative to
    files: list[str]
    out: Folder
    work: Folder
    tasks: Tasks
    done: dict[str, Checkpoint] = field(default_factory=dict)
    found: dict[str, Any] = field(default_factory=lambda: {"draws": {}, "heritability": []})
    stages: list[dict[str, Any]] = field(default_factory=list)  # what each stage took
    new_replicates: dict[str, int] = field(default_factory=dict)  # by stage: those that no checkpoint held

    def checkpoint(self, name: str, depends_on: Any, compute: Callable[[Folder], Any]) -> Checkpoint:
        """Compute in a folder of its own, unless that was done before and all its files are there."""
        key = fingerprint.of_settings(name, depends_on)
        folder = self.work / f"{name}-{key}"
        record = folder.load("done")
        reused = record is not None and record["files"].items() <= folder.listing().items()
        if not reused:
            folder.clear()
            folder.make(private=True)
            value = compute(folder)
            files = {
                file: size for file, size in folder.listing().items() if MARK in file and ".tmp" not in file
            }
            folder.save("done", {"files": files, "value": value})
            record = folder.load("done")  # so that a resumed run sees exactly what a fresh one does
        self.done[name] = Checkpoint(key, folder, record["value"], reused)
        return self.done[name]

    def clear_checkpoints(self, keep_current: bool) -> None:
        kept = {f"{name}-{done.key}" for name, done in self.done.items() if keep_current}
        for name, size in self.work.listing().items():
            if size is None and _STAGE_FOLDER.fullmatch(name) and name not in kept:
                (self.work / name).clear()
