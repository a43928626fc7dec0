"""The subgroups that `--by` asks for: each combination of its columns' values that occurs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from famrisk.errors import InputError

if TYPE_CHECKING:
    from famrisk.registry.table import Table

# More than this is an id or a measurement named by mistake, whose values must not be printed.
MOST_SUBGROUPS = 200


class Subgroup(NamedTuple):
    label: str | None  # None for everybody
    levels: dict[str, str]
    rows: np.ndarray


def subgroups(table: "Table", by: Sequence[str], rows: np.ndarray) -> tuple[list[Subgroup], int]:
    """Everybody in `rows`, then each subgroup of them; and how many lack a value, and so are in none."""
    groups = [Subgroup(None, {}, rows)]
    if not by:
        return groups, 0
    columns = {name: table.labels(name) for name in by}
    known = rows[np.all([codes[rows] >= 0 for codes, _ in columns.values()], axis=0)]
    key = np.zeros(len(known), dtype=np.int64)
    for codes, levels in columns.values():
        keys, key = np.unique(key * len(levels) + codes[known], return_inverse=True)
        if len(keys) > MOST_SUBGROUPS:
            raise InputError(
                f"{table.name}: --by {','.join(by)} makes more than {MOST_SUBGROUPS} subgroups. "
                "Name columns with few values, such as sex or an age group."
            )
    for number in range(len(keys)):
        members = known[key == number]
        values = {name: levels[codes[members[0]]] for name, (codes, levels) in columns.items()}
        groups.append(Subgroup(", ".join(values.values()), values, members))
    return groups, len(rows) - len(known)
