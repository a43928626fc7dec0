"""Shuffle people to their seats, and gather a shard of whole groups.

Someone who takes a seat through their own row goes straight to its group. Someone whom a row names, such as a
grandmother, is first asked for in the partition that holds her own row.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from famrisk.columns import Index, run_sizes, run_starts, stable_order, values
from famrisk.dates import NEVER
from famrisk.family.groupings import FATHER, ROLES, Grouping, Lineage, Seats
from famrisk.files.exchange import gather, scatter, scatter_rows
from famrisk.files.store import Folder
from famrisk.hashing import mix_pair


def _seated(seats: Sequence[Seats]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The row behind each seat, and the seats' own columns."""
    rows = [np.flatnonzero(one.rows) for one in seats]
    columns = {"group": np.concatenate([one.group[at] for one, at in zip(seats, rows, strict=True)])}
    if any(one.role for one in seats):
        columns["role"] = np.repeat([np.int8(ROLES[one.role]) for one in seats], list(map(len, rows)))
    if seats[0].since is not None:
        columns["since"] = np.concatenate(
            [s.since[at] for s, at in zip(seats, rows, strict=True) if s.since is not None]
        )
    return np.concatenate(rows), columns


@dataclass(frozen=True, repr=False)
class Seating:
    folder: Folder
    partitions: int

    def _parts(self, name: str) -> list[str]:
        return [f"{name}-{part}" for part in range(self.partitions)]

    def give(self, grouping: Grouping, people: Lineage, usual: list[str], partition: int) -> list[str]:
        """Returns the kinds of file that it wrote: "own" seats, and "named" ones yet to be filled."""
        seats, kinds = list(grouping.seats(people)), []
        if own := [one for one in seats if one.who == "key"]:
            rows, columns = _seated(own)
            table, name = people.table.select([*usual, *grouping.columns]), f"{grouping.name}-own-{partition}"
            # They were linked to their fathers last, and so are in place for that grouping.
            partitions = 1 if grouping is FATHER else self.partitions
            scatter_rows(self.folder, name, table, rows, columns["group"], partitions, columns)
            kinds.append("own")
        if named := [one for one in seats if one.who != "key"]:
            keys = np.concatenate([people[one.who].take(np.flatnonzero(one.rows)) for one in named])
            asked = pa.table({"key": keys, **_seated(named)[1]})
            scatter(self.folder, f"tmp-asked-{grouping.name}-{partition}", asked, keys, self.partitions)
            kinds.append("named")
        return kinds

    def fill(self, grouping: Grouping, people: pa.Table, index: Index, partition: int) -> int:
        """Seat those of `people` who were asked for, once in each group. Returns the most asks for one id."""
        asked = gather(self.folder, self._parts(f"tmp-asked-{grouping.name}"), partition)
        key, group = values(asked, "key"), values(asked, "group")
        order = stable_order(mix_pair(key, group).view(np.int64))
        starts = np.flatnonzero(run_starts(key.take(order)) | run_starts(group.take(order)))
        position, there = index.find(key.take(order.take(starts)))
        found = np.flatnonzero(there)
        found = found[values(people, "birth").take(position[found]) != NEVER]
        first = order.take(starts[found])
        columns = {name: values(asked, name).take(first) for name in asked.column_names if name != "key"}
        if "since" in columns:
            columns["since"] = np.minimum.reduceat(values(asked, "since").take(order), starts)[found]
        name = f"{grouping.name}-named-{partition}"
        scatter_rows(self.folder, name, people, position[found], columns["group"], self.partitions, columns)
        return int(run_sizes(np.sort(key)).max(initial=0))

    def members(
        self, grouping: str, kinds: Sequence[str], partition: int, only: Sequence[str] = ()
    ) -> pa.Table:
        if grouping == FATHER.name:
            return gather(self.folder, [f"{grouping}-own-{partition}"], 0, only)
        names = [name for kind in kinds for name in self._parts(f"{grouping}-{kind}")]
        return gather(self.folder, names, partition, only)
