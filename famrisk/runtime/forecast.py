"""How long the stages ahead will take, from the work that they state and this machine's speed."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from famrisk.files.store import MARK, Folder
from famrisk.records import Record
from famrisk.runtime import fingerprint
from famrisk.runtime.context import Run

_MARGIN = 2  # the range is this factor either way
_STEADYING_SECONDS = 3  # work much shorter than this shows the cluster's delays, and not its speed
_UNITS = (("hours", 3600), ("minutes", 60))


@dataclass(frozen=True)
class Work:
    """A part of a stage, in seconds of one core of the machine in docs/performance.md."""

    stage: str
    seconds: float = 0  # shared among the workers
    alone: float = 0  # in one process
    replicates: int = 0
    each_replicate: float = 0  # shared among the workers
    settings: Any = None  # whose change makes the stage run again, besides the outcomes and [model]


class _Finished(Record):
    key: str
    checkpoints: list[str]
    seed: int
    replicates: int


class _Notes(Record):
    slowness: float = 1
    stages: dict[str, _Finished] = {}


class Forecast:
    """Notes in `folder` what has been done, so that a later run need not count that."""

    def __init__(self, run: Run, folder: Folder, work: Iterable[Work]) -> None:
        self._run, self._folder = run, folder
        self._work: dict[str, list[Work]] = {}
        for part in work:
            self._work.setdefault(part.stage, []).append(part)
        self._notes = _Notes.model_validate(folder.load("forecast") or {})
        self._checkpoints = len(run.reused)

    def _key(self, stage: str) -> str:
        study = self._run.study
        return fingerprint.of_settings(study.outcomes, study.model, [p.settings for p in self._work[stage]])

    def _save(self) -> None:
        self._folder.save("forecast", self._notes.model_dump())

    def measured(self, seconds: float, expected: float) -> None:
        """Work that would take the `expected` seconds there took these here."""
        self._notes.slowness = (seconds + _STEADYING_SECONDS) / (expected + _STEADYING_SECONDS)
        self._save()

    def finished(self, stage: str) -> None:
        paths = [folder.url for folder in list(self._run.reused)[self._checkpoints :]]
        self._checkpoints += len(paths)
        if paths and stage in self._work:
            self._notes.stages[stage] = _Finished(
                key=self._key(stage),
                checkpoints=[path[len(self._run.work.url) + 1 :] for path in paths],
                seed=self._run.study.bootstrap.seed,
                replicates=max(self._kept_replicates(stage) or 0, *(p.replicates for p in self._work[stage])),
            )
            self._save()

    def _kept_replicates(self, stage: str) -> int | None:
        """None if the stage's checkpoints will not be reused."""
        done = self._notes.stages.get(stage)
        if not done or done.key != self._key(stage):
            return None
        if not all((self._run.work / name).exists(f"done{MARK}json") for name in done.checkpoints):
            return None
        return done.replicates if done.seed == self._run.study.bootstrap.seed else 0

    def seconds(self, workers: int) -> dict[str, float]:
        """Of each stage that states its work. One that will be reused takes 0."""
        found = {}
        for stage, parts in self._work.items():
            kept = self._kept_replicates(stage)
            shared = sum(part.each_replicate * max(0, part.replicates - (kept or 0)) for part in parts)
            once = sum(part.seconds / workers + part.alone for part in parts) if kept is None else 0
            found[stage] = (once + shared / workers) * self._notes.slowness
        return found


def _rounded(number: float) -> int:
    """To one digit, or to two if the first is 1 or 2. More would promise too much."""
    step = 10 ** max(0, math.floor(math.log10(max(number, 1) / 3)))
    return max(1, round(number / step) * step)


def _span(seconds: float) -> str:
    low, high = seconds / _MARGIN, max(seconds * _MARGIN, 2)
    unit, size = next((unit for unit in _UNITS if low >= 0.75 * unit[1]), ("seconds", 1))
    return f"{_rounded(low / size):,} to {_rounded(high / size):,} {unit}"


def in_words(seconds: Mapping[str, float], stages: Sequence[str], workers: int) -> str:
    """`stages` are all that lie ahead."""
    longest = max(seconds, key=seconds.__getitem__)
    said = (
        f"The rest should take {_span(sum(seconds.values()))} on {workers} worker{'s' * (workers > 1)}, "
        f"and its longest stage is {longest}."
    )
    if reused := [stage for stage in stages if seconds.get(stage) == 0]:
        said += f" Done before: {', '.join(reused)}."
    if unknown := [stage for stage in stages if stage not in seconds]:
        said += f" Not counted: {', '.join(unknown)}."
    return said
