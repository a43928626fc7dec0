"""Bootstrap replicates, kept block by block, so that a rerun computes only those it lacks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from famrisk.files.store import MARK, Folder
from famrisk.runtime.context import Run
from famrisk.tallies import blocks

Draws = dict[str, np.ndarray]  # the first axis of each array counts the replicates

_WORTH_A_TASK = 500_000_000  # rows times replicates: below it, sending and saving take much of the time
_MOST_TURNS = 8


def block_for(rows: int, least: int) -> int:
    """How many replicates to give a task: a multiple of `least`, which is larger for fewer rows."""
    return least * max(1, min(_MOST_TURNS, _WORTH_A_TASK // max(1, rows * least)))


@dataclass(frozen=True)
class Series:
    name: str
    block: int  # replicates computed at once
    compute: Callable[[range], Draws]


def _stored(folder: Folder, names: list[str], series: str) -> Iterator[tuple[range, Draws]]:
    for name in names:
        if name.startswith(f"draws-{series}@") and (found := folder.load(name.split(MARK)[0])):
            yield range(*found["replicates"]), found["draws"]


def _gaps(parts: list[tuple[range, Draws]], count: int) -> Iterator[range]:
    reached = 0
    for block in sorted((block for block, _ in parts), key=lambda block: block.start):
        yield range(reached, min(block.start, count))
        reached = max(reached, block.stop)
    yield range(reached, count)


def draw(run: Run, folder: Folder, wanted: Sequence[Series], count: int) -> dict[str, Draws]:
    """Replicates 0..count-1 of each series."""
    return draw_lacking(run, folder, [series.name for series in wanted], lambda _: wanted, count)


def draw_lacking(
    run: Run,
    folder: Folder,
    names: Sequence[str],
    prepare: Callable[[list[str]], Sequence[Series]],
    count: int,
) -> dict[str, Draws]:
    """The same, for series that take work to set up. `prepare` is given the names of those that lack any."""
    files = list(folder.listing())
    parts = {name: list(_stored(folder, files, name)) for name in names}
    gaps = {name: list(_gaps(found, count)) for name, found in parts.items()}
    wanted = prepare([name for name in names if any(gaps[name])])
    jobs = [
        (series, block)
        for series in wanted
        for gap in gaps[series.name]
        for block in blocks(gap, series.block)
    ]

    def compute(job: tuple[Series, range]) -> Draws:
        series, block = job
        draws = series.compute(block)
        folder.save(
            f"draws-{series.name}@{block.start}", {"replicates": [block.start, block.stop], "draws": draws}
        )
        return draws

    for (series, block), draws in zip(jobs, run.tasks.each(compute, jobs), strict=True):
        parts[series.name].append((block, draws))
    joined = {}
    for name, found in parts.items():
        numbers = np.concatenate([np.array(block) for block, _ in found])
        order = np.unique(numbers, return_index=True)[1][:count]
        joined[name] = {key: np.concatenate([draws[key] for _, draws in found])[order] for key in found[0][1]}
    run.new_replicates.append(max((sum(map(len, found)) for found in gaps.values()), default=0))
    return joined
