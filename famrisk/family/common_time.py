"""The time that a set's pairs have with nobody diagnosed, tallied once for all outcomes.

An outcome's counts are then these, corrected by its changes, and need no pass over its rows. Each function
works on one run of shards, whose tally is kept under the name of the first.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from famrisk.family import row_counts
from famrisk.family.row_counts import Cells, Spans
from famrisk.family.row_files import read_changes, read_rows
from famrisk.files.arrays import narrowed, read_part, write_parts
from famrisk.files.store import Folder

_CELLS, _STEPS = range(2)
_ENDING = ("exit", "event", "died")


class Steps(NamedTuple):
    """After each `day`, the rows at risk of a layer and pattern grow by an `amount`."""

    layer: np.ndarray
    pattern: np.ndarray
    day: np.ndarray
    amount: np.ndarray


def write_common(folder: Folder, patterns: int, shards: Sequence[str]) -> None:
    cells, keys, amounts = [], [], []
    for shard in shards:
        rows, _ = read_rows(folder, shard, None, ["entry", *_ENDING, "pattern", "layer"])
        cells.append(row_counts.tally(Spans.of(rows), rows["pattern"], rows["layer"], patterns))
        for side, sign in (("entry", 1), ("exit", -1)):
            key, count = np.unique(
                row_counts.packed(rows["layer"], rows["pattern"], rows[side]), return_counts=True
            )
            keys.append(key)
            amounts.append(sign * count)
    key, amount = row_counts.by_key(np.concatenate(keys), np.concatenate(amounts))
    steps = Steps(*row_counts.unpacked(key[amount != 0]), amount[amount != 0])
    parts = [dict(row_counts.merge(cells)), {name: narrowed(one) for name, one in steps._asdict().items()}]
    write_parts(folder, f"common-{shards[0]}", parts)


def outcome_cells(folder: Folder, patterns: int, outcome: int, shards: Sequence[str]) -> Cells:
    names = ["entry", *_ENDING, "pattern", "layer", "exit_before", "died_before"]
    now = read_changes(folder, shards, outcome, names)
    before = now | {"exit": now["exit_before"], "died": now["died_before"], "event": now["event"] & False}
    parts = [Cells(**read_part(folder, f"common-{shards[0]}", _CELLS))]
    for rows in (now, before):
        lasts = np.flatnonzero(rows["entry"] < rows["exit"])
        rows = {name: rows[name][lasts] for name in names[:-2]}
        parts.append(row_counts.tally(Spans.of(rows), rows["pattern"], rows["layer"], patterns))
    return row_counts.merge(parts, signs=[1, 1, -1])


def outcome_steps(folder: Folder, outcome: int, shards: Sequence[str]) -> Iterator[Steps]:
    common = read_part(folder, f"common-{shards[0]}", _STEPS)
    yield Steps(*(common[name].astype(np.int32, copy=False) for name in Steps._fields))
    changes = read_changes(folder, shards, outcome, ["layer", "pattern", "exit_before", "exit"])
    for side, sign in (("exit_before", 1), ("exit", -1)):
        amount = np.full(len(changes[side]), sign, dtype=np.int32)
        yield Steps(changes["layer"], changes["pattern"], changes[side], amount)
