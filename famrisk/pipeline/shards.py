"""A set's rows as Parquet shards: written by the pairs stage, and read by the Cox engine's passes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from famrisk.pairs.census import Census
from famrisk.pipeline.store import MARK, Folder
from famrisk.pipeline.tasks import Tasks
from famrisk.stats.cox.data import Events, Rows, add
from famrisk.stats.cox.slots import Axis

Part = TypeVar("Part")
_ROWS_PER_TASK = 3_000_000  # enough that the tally a task sends back is small beside its work


def write_parquet(folder: Folder, name: str, columns: dict[str, np.ndarray]) -> None:
    with folder.create(f"{name}{MARK}parquet") as file:
        pq.write_table(
            pa.table(columns),
            file,
            use_dictionary=False,
            compression="lz4",
            write_statistics=False,
            row_group_size=2**26,
        )


def read_parquet(folder: Folder, name: str) -> dict[str, np.ndarray]:
    """Writable arrays: Numba would compile each kernel again for read-only ones."""
    table = pq.ParquetFile(pa.py_buffer(folder.read(f"{name}{MARK}parquet")), pre_buffer=False).read(
        use_threads=False
    )
    return {name: np.require(table[name].to_numpy(), requirements="W") for name in table.column_names}


def grouped(parts: Sequence[Part], sizes: Sequence[int], limit: int) -> list[list[Part]]:
    """Runs of parts, of about equal size and not much above `limit`."""
    ends = np.cumsum(sizes)
    count = max(1, -(-int(ends[-1]) // limit))
    group = (ends - np.asarray(sizes) // 2) * count // (ends[-1] + 1)
    return [[parts[i] for i in np.flatnonzero(group == g).tolist()] for g in np.unique(group)]


def load_rows(folder: Folder, axis: Axis, shard: str) -> Rows:
    columns = read_parquet(folder, f"rows-{shard}")
    x = [column for name, column in columns.items() if name.startswith("x")]
    return Rows(
        entry=axis.slots(columns["entry"]),
        exit=axis.slots(columns["exit"]),
        event=columns["event"],
        pattern=columns["pattern"],
        family=columns["family"],
        x=np.column_stack(x) if x else np.empty((len(columns["exit"]), 0)),
        family_keys=read_parquet(folder, f"families-{shard}")["key"],
    )


def _over_shards(
    folder: Folder, axis: Axis, function: Callable[..., Any], arguments: tuple[Any, ...], shards: list[str]
) -> Any:
    return reduce(add, (function(load_rows(folder, axis, shard), *arguments) for shard in shards))


@dataclass(frozen=True, repr=False)
class StoredShards:
    """The engine's Shards, worked on the cluster."""

    folder: Folder
    sizes: dict[str, int]  # each shard's rows
    census: Census
    tasks: Tasks

    @property
    def rows(self) -> int:
        return sum(self.sizes.values())

    @property
    def slots(self) -> int:
        return len(self.census.axis)

    @property
    def events(self) -> Events:
        return self.census.events

    def total(self, function: Callable[..., Any], *arguments: Any) -> Any:
        groups = grouped(list(self.sizes), list(self.sizes.values()), _ROWS_PER_TASK)
        return self.tasks.total(
            partial(_over_shards, self.folder, self.census.axis, function, arguments), groups
        )
