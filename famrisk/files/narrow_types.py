"""Tables in their narrowest types, for the shuffles. These take most of their time to copy bytes."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_WIDE = (pa.int64(), pa.int32())
_NARROW = (np.int8, np.int16, np.int32)


def packed(column: pa.Array) -> pa.Array:
    """The same values. A column that has none takes no room."""
    if column.null_count == len(column):
        return pa.nulls(len(column))
    if pa.types.is_dictionary(column.type):  # a batch is read without the file's other messages
        return column.dictionary_decode()
    if pa.types.is_list(column.type) and not column.null_count and not column.offset:
        return pa.ListArray.from_arrays(column.offsets, packed(column.values))
    if column.type not in _WIDE:
        return column
    if column.null_count:
        low, high = (end.as_py() for end in pc.min_max(column).values())
    else:
        low, high = column.to_numpy().min(), column.to_numpy().max()
    for kind in _NARROW:
        if np.iinfo(kind).min <= low and high <= np.iinfo(kind).max:
            return column.cast(pa.from_numpy_dtype(kind), safe=False)
    return column


def _as_type(column: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray | pa.Array:
    if column.type == kind:
        return column
    if pa.types.is_null(column.type):
        return pa.nulls(len(column), kind)
    return (column.dictionary_encode() if pa.types.is_dictionary(kind) else column).cast(kind, safe=False)


def unpacked(parts: Sequence[pa.RecordBatch], schema: pa.Schema) -> pa.Table:
    """The rows of all parts, in one piece. Each part may have been packed to other types."""
    runs = [pa.Table.from_batches(list(run)) for _, run in groupby(parts, lambda part: part.schema)]
    table = pa.concat_tables(runs, promote_options="permissive").combine_chunks()
    return pa.table([_as_type(table[field.name], field.type) for field in schema], schema=schema)
