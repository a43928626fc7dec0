"""Small array tools that the steps from files to pairs share."""

import numpy as np
import pyarrow as pa

from famrisk.dates import NEVER


def values(table: pa.Table, name: str, missing: bool | int | None = None) -> np.ndarray:
    """A column as NumPy. By default a missing date is NEVER, and a missing number NaN."""
    column = table[name] if missing is None else table[name].fill_null(missing)
    return (column.fill_null(NEVER) if column.null_count and column.type == pa.int32() else column).to_numpy()


def with_columns(table: pa.Table, **columns: np.ndarray | pa.Array) -> pa.Table:
    return pa.table({**dict(zip(table.column_names, table.columns, strict=True)), **columns})


def find(sorted_keys: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each key's position among sorted ones, and whether it is there."""
    position = np.searchsorted(sorted_keys, keys).clip(max=max(len(sorted_keys) - 1, 0))
    return position, sorted_keys[position] == keys if len(sorted_keys) else np.zeros(len(keys), dtype=bool)


def pick(column: np.ndarray, found: tuple[np.ndarray, np.ndarray], default: int) -> np.ndarray:
    """The values at what `find` found."""
    position, there = found
    return (
        np.where(there, column[position], default)
        if len(column)
        else np.full(len(there), default, column.dtype)
    )


def run_starts(keys: np.ndarray) -> np.ndarray:
    """Whether each key differs from the one before it."""
    starts = np.ones(len(keys), dtype=bool)
    starts[1:] = keys[1:] != keys[:-1]
    return starts


def order_by(group: np.ndarray, day: np.ndarray, key: np.ndarray) -> np.ndarray:
    """np.lexsort((key, day, group)), through NumPy's vectorised sorts of one column, which are far faster."""
    order = np.argsort(group)
    combined = (run_starts(group[order]).cumsum() << 32) + day[order]
    again = np.argsort(combined)
    order, combined = order[again], combined[again]
    repeated = ~run_starts(combined)
    tied = np.flatnonzero(repeated | np.roll(repeated, -1))
    order[tied] = order[tied][np.lexsort((key[order[tied]], combined[tied]))]
    return order


def run_sizes(keys: np.ndarray) -> np.ndarray:
    return np.diff(np.append(np.flatnonzero(run_starts(keys)), len(keys)))


def distinct(keys: np.ndarray) -> np.ndarray:
    """np.unique by sorting, which is several times as fast as its hashing."""
    ordered = np.sort(keys)
    return ordered[run_starts(ordered)]
