"""Shuffle tables through the work folder.

A writer leaves one Arrow file with a record batch for each partition; a reader takes its batch from every
file. Unlike a shuffle held by the workers, this survives their deaths, and is the checkpoint too.

A file is an Arrow stream, and then where each of its messages ends, the last first. Arrow's own index of
batches takes longer to open than a batch takes to read.
"""

import os
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from famrisk.columns import taken, whole
from famrisk.files.narrow_types import packed, unpacked
from famrisk.files.store import MARK, Folder
from famrisk.hashing import mix

_SCHEMA = b"unpacked"  # in a file's metadata
_END_OF_STREAM = b"\xff" * 4 + bytes(4)


def partition_of(keys: np.ndarray, partitions: int) -> np.ndarray:
    place = ((mix(keys) >> np.uint64(32)) * np.uint64(partitions)) >> np.uint64(32)
    return place.astype(np.uint16 if partitions <= 2**16 else np.uint32)  # 16 bits sort in linear time


def _write(folder: Folder, name: str, columns: list[pa.Array], schema: pa.Schema, ends: np.ndarray) -> str:
    batch = pa.record_batch(columns, names=schema.names, metadata={_SCHEMA: schema.serialize().to_pybytes()})
    with folder.create(f"{name}{MARK}arrow") as file:
        sizes = [file.write(batch.schema.serialize())]
        # An empty slice would be written with the whole batch's list offsets.
        empty = pa.RecordBatch.from_pylist([], batch.schema)
        for start, end in pairwise([0, *ends.tolist()]):
            sizes.append(file.write((batch.slice(start, end - start) if end > start else empty).serialize()))
        file.write(_END_OF_STREAM + np.cumsum(sizes)[::-1].astype("<i8").tobytes())
    return name


@lru_cache(maxsize=256)
def _schemas(message: bytes) -> tuple[pa.Schema, bytes]:
    stored = pa.ipc.read_schema(pa.py_buffer(message))
    return stored.remove_metadata(), stored.metadata[_SCHEMA]


def _read(folder: Folder, name: str, partition: int) -> tuple[pa.RecordBatch, bytes]:
    """The packed batch, and the schema that it had."""
    with folder.open(f"{name}{MARK}arrow") as file:
        file.seek(-8 * (partition + 2), os.SEEK_END)
        ends = np.frombuffer(file.read(), "<i8")[::-1].tolist()
        file.seek(0)
        stored, original = _schemas(file.read(ends[0]))
        file.seek(ends[-2])
        return pa.ipc.read_record_batch(pa.py_buffer(file.read(ends[-1] - ends[-2])), stored), original


def scatter_rows(
    folder: Folder,
    name: str,
    table: pa.Table,
    rows: np.ndarray | None,
    keys: np.ndarray,
    partitions: int,
    added: Mapping[str, np.ndarray] | None = None,
) -> str:
    """`scatter` of `table.take(rows)` with further columns, but copying each value once."""
    more = pa.table(dict(added or {}))
    order, ends = None, np.array([len(keys)])
    if partitions > 1:
        place = partition_of(keys, partitions)
        order = np.argsort(place, kind="stable")
        ends = np.searchsorted(place, np.arange(partitions, dtype=place.dtype), side="right", sorter=order)
        rows = order if rows is None else rows.take(order)
    columns = [
        packed(whole(column)) if at is None else taken(packed(whole(column)), at)
        for source, at in ((table, rows), (more, order))
        for column in source.columns
    ]
    return _write(folder, name, columns, pa.schema([*table.schema, *more.schema]), ends)


def scatter(folder: Folder, name: str, table: pa.Table, keys: np.ndarray, partitions: int) -> str:
    """Rows with equal keys go to one partition. Returns `name`."""
    return scatter_rows(folder, name, table, None, keys, partitions)


def keep(folder: Folder, name: str, table: pa.Table) -> str:
    """Store a table whole, for `gather(folder, [name], 0)`."""
    columns = [packed(whole(column)) for column in table.columns]
    return _write(folder, name, columns, table.schema, np.array([len(table)]))


def gather(folder: Folder, names: Sequence[str], partition: int, only: Sequence[str] = ()) -> pa.Table:
    """A column that only some of the files have is null for the others. `only` limits the columns."""
    parts, schemas = zip(*(_read(folder, name, partition) for name in names), strict=True)
    schema = pa.unify_schemas([pa.ipc.read_schema(pa.py_buffer(one)) for one in dict.fromkeys(schemas)])
    if only:
        return unpacked([part.select(only) for part in parts], pa.schema(map(schema.field, only)))
    return unpacked(parts, schema)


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
