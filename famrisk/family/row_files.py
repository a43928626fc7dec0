"""A shard's rows on disk.

Pairs, and their time with nobody diagnosed, are the same for every outcome. So `rows-SHARD` holds those
*common* rows once, and `changes-SHARD` has a part for each outcome with the few rows that its cases change.

Rows have the columns family, entry, exit, event, died, pattern and layer, and x0, x1 and so on for the
continuous covariates. A change has these too, with its `person` and `proband`, and the `place` of the row
that it replaces. That row has the same entry, ends at `exit_before`, and has `died_before`. A new row has a
place after the common ones, and replaces a row of no length. A change of no length takes a row out.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from famrisk.files.arrays import Arrays, narrowed, read_part, write_parts
from famrisk.files.store import Folder

_ROWS, _WITNESSES = range(2)
_OF_WITNESSES = ("person", "proband", "exit", "event", "pattern")


def _narrow(columns: Arrays) -> Arrays:
    return {name: narrowed(column) for name, column in columns.items()}


def _engine_type(column: np.ndarray) -> np.dtype:
    return np.dtype(np.int32) if column.dtype.kind in "iu" else column.dtype


def write_rows(
    folder: Folder, shard: str, columns: Arrays, family_keys: np.ndarray, witnesses: Arrays | None = None
) -> None:
    """`family` is a position in `family_keys`. `witnesses` are some rows, with their place and people."""
    parts = [_narrow(columns) | {"family_keys": family_keys}, _narrow(witnesses or {})]
    write_parts(folder, f"rows-{shard}", parts)


def write_changes(folder: Folder, shard: str, outcomes: Iterable[Arrays]) -> None:
    write_parts(folder, f"changes-{shard}", map(_narrow, outcomes))


def read_changes(folder: Folder, shards: Sequence[str], outcome: int, names: Sequence[str]) -> Arrays:
    """Those of several shards, end to end."""
    parts = [read_part(folder, f"changes-{shard}", outcome, names) for shard in shards]
    return {
        name: np.concatenate([part[name] for part in parts], dtype=_engine_type(parts[0][name]))
        for name in names
    }


def read_rows(
    folder: Folder, shard: str, outcome: int | None, names: Sequence[str] | None = None
) -> tuple[Arrays, np.ndarray]:
    """The columns, by default all, and the families' keys. A row that was taken out has no length."""
    common = read_part(folder, f"rows-{shard}", _ROWS)
    keys, size = common.pop("family_keys"), len(common["exit"])
    if outcome is None:
        return {n: common[n].astype(_engine_type(common[n]), copy=False) for n in names or common}, keys
    changes, columns = read_part(folder, f"changes-{shard}", outcome), {}
    place = changes["place"].astype(np.intp)
    for name in names or common:
        columns[name] = np.empty(max(size, place.max(initial=-1) + 1), _engine_type(common[name]))
        columns[name][:size] = common[name]
        columns[name][place] = changes[name]
    return columns, keys


def read_witnesses(folder: Folder, shard: str, outcome: int | None) -> Arrays:
    """Rows with their two people: every one that is exposed or has an event, and a sample of the others."""
    assert outcome is not None
    sample = read_part(folder, f"rows-{shard}", _WITNESSES)
    changes = read_part(folder, f"changes-{shard}", outcome)
    unchanged = ~np.isin(sample["place"], changes["place"], kind="table")
    lasts = changes["entry"] < changes["exit"]
    return {
        name: np.concatenate(
            [sample[name][unchanged], changes[name][lasts]], dtype=bool if name == "event" else np.int64
        )
        for name in _OF_WITNESSES
    }
