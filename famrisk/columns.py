"""Small array tools that the steps from files to pairs share."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from famrisk.dates import NEVER

_FEW = 2000  # wanted keys, for which a binary search is quicker than a hash table
_FAR = 2**17  # days: those beyond, such as NEVER, are told apart with the ties
_MULTIPLIER = 0x9E3779B97F4A7C15


def values(table: pa.Table, name: str, missing: bool | int | None = None) -> np.ndarray:
    """A column as NumPy. By default a missing date is NEVER, and a missing number NaN."""
    column = table[name] if missing is None else table[name].fill_null(missing)
    return (column.fill_null(NEVER) if column.null_count and column.type == pa.int32() else column).to_numpy()


def with_columns(table: pa.Table, **columns: np.ndarray | pa.Array) -> pa.Table:
    return pa.table({**dict(zip(table.column_names, table.columns, strict=True)), **columns})


def whole(column: pa.ChunkedArray) -> pa.Array:
    """Arrow would copy even a single chunk."""
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _taken_lists(lists: pa.Array, rows: np.ndarray) -> pa.Array:
    """Arrow works row by row, though most people have no onset, and most diagnoses one code."""
    offsets = lists.offsets.to_numpy()
    sizes = np.diff(offsets)
    if (sizes == 1).all():
        return pa.ListArray.from_arrays(
            np.arange(len(rows) + 1, dtype=np.int32), taken(lists.flatten(), rows)
        )
    filled = np.flatnonzero((sizes > 0).take(rows))
    starts, sizes = offsets.take(rows[filled]), sizes.take(rows[filled])
    ends = np.append(0, sizes.cumsum())
    items = taken(lists.values, np.arange(ends[-1]) + np.repeat(starts - ends[:-1], sizes))
    spread = np.repeat(ends.astype(np.int32), np.diff(filled, prepend=-1, append=len(rows)))
    return pa.ListArray.from_arrays(spread, items)


def taken(column: pa.Array, rows: np.ndarray) -> pa.Array:
    """column.take(rows), for rows that are known to be there."""
    if column.null_count == len(column):
        return pa.nulls(len(rows), column.type)
    if pa.types.is_list(column.type) and not column.null_count:
        return _taken_lists(column, rows)
    return pc.take(column, rows, boundscheck=False)


def take(table: pa.Table, rows: np.ndarray) -> pa.Table:
    return pa.table([taken(whole(column), rows) for column in table.columns], schema=table.schema)


class Index:
    """Finds 64-bit keys, in any order, by their hashes. A binary search waits for memory at every step.

    Each slot holds one key, and the eighth or so that lose their slots get an index of their own.
    """

    def __init__(self, keys: np.ndarray, depth: int = 1) -> None:
        self._keys, self._multiplier = keys, np.uint64(pow(_MULTIPLIER, depth, 2**64))
        self._bits = (3 * len(keys) + 1).bit_length()
        slots = self._slots(keys)
        self._held = np.full(2**self._bits, -1, dtype=np.int32)
        self._held[slots[::-1]] = np.arange(len(keys), dtype=np.int32)[::-1]  # the first of equal keys stays
        self._lost = np.flatnonzero(keys.take(self._held.take(slots)) != keys)
        self._next = Index(keys[self._lost], depth + 1) if len(self._lost) else None

    def _slots(self, keys: np.ndarray) -> np.ndarray:
        slots = np.asarray(keys, dtype=np.int64).view(np.uint64) * self._multiplier
        slots >>= np.uint64(64 - self._bits)
        return slots.view(np.int64)

    def find(self, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `find`."""
        position = self._held.take(self._slots(wanted)).astype(np.intp)
        if len(self._keys):
            others = np.flatnonzero((self._keys.take(position) != wanted) & (position >= 0))
            further = self._next.find(wanted[others])[0] if self._next and len(others) else -1
            position[others] = np.append(self._lost, -1)[further]
        return position, position >= 0


def find(sorted_keys: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each key's first position among sorted ones, or else -1; and whether it is there."""
    if len(keys) > max(_FEW, len(sorted_keys) // 16) and sorted_keys.dtype.kind == "i":
        return Index(sorted_keys).find(keys)
    position = np.searchsorted(sorted_keys, keys).clip(max=max(len(sorted_keys) - 1, 0))
    there = sorted_keys[position] == keys if len(sorted_keys) else np.zeros(len(keys), dtype=bool)
    return np.where(there, position, -1), there


def pick(column: np.ndarray, found: tuple[np.ndarray, np.ndarray], default: int) -> np.ndarray:
    """The values at what `find` found."""
    return np.append(column, np.array(default, np.result_type(column, default))).take(found[0])


def run_starts(keys: np.ndarray) -> np.ndarray:
    """Whether each key differs from the one before it."""
    starts = np.ones(len(keys), dtype=bool)
    starts[1:] = keys[1:] != keys[:-1]
    return starts


def distinct(keys: np.ndarray) -> np.ndarray:
    """np.unique(keys), which since NumPy 2.3 hashes them, and is then far slower than this."""
    ordered = np.sort(keys)
    return ordered.take(np.flatnonzero(run_starts(ordered)))


def stable_order(keys: np.ndarray) -> np.ndarray:
    """np.argsort(keys, kind="stable") of whole numbers. NumPy sorts values several times as fast, so each
    carries its position in its last bits.
    """
    if not len(keys):
        return np.arange(0)
    bits, packed = len(keys).bit_length(), (keys.astype(np.int64) - keys.min()).view(np.uint64)
    dropped = max(0, int(packed.max()).bit_length() + bits - 64)
    packed >>= np.uint64(dropped)
    packed <<= np.uint64(bits)
    packed |= np.arange(len(keys), dtype=np.uint64)
    packed.sort()
    order = (packed & np.uint64(2**bits - 1)).view(np.int64)
    if dropped and ((ordered := keys.take(order))[1:] < ordered[:-1]).any():
        return order.take(np.argsort(ordered, kind="stable"))  # quick for hashes, which are nearly in order
    return order


def order_by(group: np.ndarray, day: np.ndarray, key: np.ndarray) -> np.ndarray:
    """np.lexsort((key, day, group)), through sorts of one column, which are far faster."""
    order = stable_order(group)
    combined = run_starts(group.take(order)).cumsum() * 4 * _FAR + day.take(order).clip(-_FAR, _FAR)
    again = stable_order(combined)
    order, combined = order.take(again), combined.take(again)
    repeated = ~run_starts(combined)
    tied = np.flatnonzero(repeated | np.roll(repeated, -1))
    order[tied] = order[tied][np.lexsort((key[order[tied]], day[order[tied]], combined[tied]))]
    return order


def run_sizes(keys: np.ndarray) -> np.ndarray:
    return np.diff(np.append(np.flatnonzero(run_starts(keys)), len(keys)))
