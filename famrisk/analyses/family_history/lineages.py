"""Clusters with signs, such that the weights of those which two blood relatives share add up to 1.

Relatives' risks are correlated, and each generation of common ancestors adds about as much to a variance as
the last. No clusters that keep apart can hold that, since nearly everyone is joined by some chain. But the
ancestors whom two people share form a tree, and a tree has one node more than it has edges. So the
descendants of each ancestor count once, and those of each link upward are taken off: from a person to their
parents, and from a couple to its second member. People who are related in two ways count twice.

Full siblings have the same ancestors, and travel as one sibship.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from famrisk.analyses.family_history.relatives import has_both_parents
from famrisk.analyses.family_history.timelines import Shards, timelines
from famrisk.columns import find, run_starts, values, with_columns
from famrisk.family.groupings import PARENTS, couple_keys
from famrisk.files.arrays import read_part, write_parts
from famrisk.files.exchange import gather, scatter
from famrisk.files.store import Folder
from famrisk.hashing import mix_pair
from famrisk.records import Record
from famrisk.registry import merge
from famrisk.registry.audit import Audit
from famrisk.registry.delivery import Delivery, read
from famrisk.runtime.context import Checkpoint, Run

GENERATIONS = 4  # as far as third cousins


@dataclass(frozen=True, repr=False)
class Lineages:
    """A cluster lies in the partition of its ancestor. A *branch* is one mother's children within it."""

    folder: Folder
    partitions: range

    def seats(self, partition: int) -> pa.Table:
        """For a shard of mothers: each `sibship` with each of its `branch`es, and the `ancestor` of that."""
        return gather(self.folder, [f"seats-{part}" for part in self.partitions], partition)

    def clusters(self, partition: int) -> tuple[np.ndarray, np.ndarray]:
        """For a partition of ancestors: each branch's cluster, and each cluster's weight."""
        found = read_part(self.folder, f"clusters-{partition}")
        return found["cluster"], found["weight"]


class _Candidates(NamedTuple):
    """Clusters of one kind, among the lines of descent that reached a partition."""

    lines: np.ndarray  # cluster by cluster
    sizes: np.ndarray
    content: np.ndarray  # a hash of each one's sibships
    weight: np.ndarray  # 0 where there is one mother, since hers are counted together in any case

    @classmethod
    def of(cls, chosen: np.ndarray, key: np.ndarray, weight: int, reached: pa.Table) -> "_Candidates":
        lines = np.flatnonzero(chosen)
        lines = lines[np.argsort(key[lines])]
        mother, first = values(reached, "mother")[lines], run_starts(key[lines])
        starts = np.flatnonzero(first)
        content = np.add.reduceat(mix_pair(mother, values(reached, "sibship")[lines]), starts)
        several = np.logical_or.reduceat(run_starts(mother) & ~first, starts)
        return cls(lines, np.diff(starts, append=len(lines)), content, weight * several)


def _merged(kinds: Iterable[_Candidates]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Clusters with the same members become one, and most then cancel. Lines, their clusters, and weights."""
    found = _Candidates(*map(np.concatenate, zip(*kinds, strict=True)))
    counted = np.flatnonzero(found.weight)
    counted = counted[np.argsort(found.content[counted])]
    starts, weight = np.flatnonzero(run_starts(found.content[counted])), np.zeros(len(found.weight))
    weight[np.minimum.reduceat(counted, starts)] = np.add.reduceat(found.weight[counted], starts)
    kept = weight != 0
    cluster = np.repeat(np.arange(np.count_nonzero(kept), dtype=np.int32), found.sizes[kept])
    return found.lines[np.repeat(kept, found.sizes)], cluster, weight[kept]


@dataclass(frozen=True, repr=False)
class _Tracer:
    shards: Shards
    source: Folder
    delivery: Delivery
    folder: Folder

    def _send(self, generation: int, partition: int, parents: list[np.ndarray], lines: pa.Table) -> int:
        """Pass each line of descent to the known ones of these parents. The mother stands for the couple."""
        parents = [parents[0], np.where(parents[1] == parents[0], 0, parents[1])]  # one id in both roles
        known = [np.flatnonzero(parent) for parent in parents]
        ancestor = np.concatenate([parent[at] for parent, at in zip(parents, known, strict=True)])
        couple = np.append(couple_keys(*parents)[known[0]], np.zeros_like(known[1]))
        own = {name: values(lines, name)[np.concatenate(known)] for name in ("mother", "sibship")}
        table = pa.table({"ancestor": ancestor, "couple": couple, **own})
        scatter(self.folder, f"tmp-lines-{generation}-{partition}", table, ancestor, self.delivery.partitions)
        return len(table)

    def _received(self, generation: int, partition: int) -> pa.Table:
        names = [f"tmp-lines-{generation}-{part}" for part in self.shards.partitions]
        return gather(self.folder, names, partition)

    def _keep_parents(self, partition: int) -> None:
        """Of everyone who has a known one, in the cohort or not, in order of key."""
        wanted = ("key", "label", "rank", *PARENTS)
        tables = (gather(self.source, f, partition) for f in (self.delivery.persons, *self.delivery.joined))
        persons, *joined = (one.select([n for n in wanted if n in one.column_names]) for one in tables)
        people = merge.one_row_each(persons, joined, Audit())
        known = (values(people, "mother") != 0) | (values(people, "father") != 0)
        arrays = {name: values(people, name)[known] for name in ("key", *PARENTS)}
        write_parts(self.folder, f"tmp-parents-{partition}", [arrays])

    def start(self, partition: int) -> int:
        self._keep_parents(partition)
        shard = self.shards.load(partition)
        first = run_starts(shard.sibship) & has_both_parents(shard.members)
        parents = [values(shard.members, role)[first] for role in PARENTS]
        lines = pa.table({"mother": parents[0], "sibship": shard.sibship[first]})
        return self._send(1, partition, parents, lines)

    def climb(self, generation: int, partition: int) -> int:
        """Send the lines that have reached this generation on to the next, and note which could go."""
        lines = self._received(generation, partition)
        people = read_part(self.folder, f"tmp-parents-{partition}")
        order = np.argsort(values(lines, "ancestor"))  # a search in order is several times as fast
        position, there = find(people["key"], values(lines, "ancestor")[order])
        founder = np.ones(len(lines), dtype=bool)
        founder[order[there]] = False
        write_parts(self.folder, f"tmp-founders-{generation}-{partition}", [{"founder": founder}])
        if generation == GENERATIONS:
            return 0
        parents = [people[role][position[there]] for role in PARENTS]
        going = lines.select(["mother", "sibship"]).take(order[there])
        return self._send(generation + 1, partition, parents, going)

    def _candidates(self, reached: pa.Table) -> Iterator[_Candidates]:
        ancestor, couple = values(reached, "ancestor"), values(reached, "couple")
        founder, last = values(reached, "founder"), values(reached, "last")
        # Where all of an ancestor's lines go on to their parents, the node and its edge cancel.
        cut_short = ~founder & np.isin(ancestor, ancestor[last])
        yield _Candidates.of(founder | cut_short, ancestor, 1, reached)
        yield _Candidates.of(cut_short & ~last, ancestor, -1, reached)
        yield _Candidates.of(couple != 0, couple, -1, reached)

    def _reached(self, generation: int, partition: int) -> pa.Table:
        lines = self._received(generation, partition)
        founder = read_part(self.folder, f"tmp-founders-{generation}-{partition}")["founder"]
        return with_columns(lines, founder=founder, last=np.full(len(lines), generation == GENERATIONS))

    def seat(self, generations: int, partition: int) -> None:
        by_generation = [self._reached(n + 1, partition) for n in range(generations)]
        reached = pa.concat_tables(by_generation).combine_chunks()
        lines, cluster, weight = _merged(self._candidates(reached))
        seats = reached.select(["ancestor", "mother", "sibship"]).take(lines)
        mother = values(seats, "mother")
        branches, branch = np.unique(mix_pair(mother, cluster), return_inverse=True)
        cluster_of = np.empty(len(branches), dtype=np.int32)
        cluster_of[branch] = cluster
        write_parts(self.folder, f"clusters-{partition}", [{"cluster": cluster_of, "weight": weight}])
        seats = with_columns(seats.drop_columns("mother"), branch=branch.astype(np.int32))
        scatter(self.folder, f"seats-{partition}", seats, mother, self.delivery.partitions)


def lineages(run: Run) -> Checkpoint[Record]:
    def compute(folder: Folder) -> Record:
        shards, source = Shards.of(run), run.of(read)
        tracer, generation = _Tracer(shards, source.folder, source.value, folder), 1
        run.tasks.map(tracer.start, shards.partitions)
        while any(run.tasks.map(partial(tracer.climb, generation), shards.partitions)):
            generation += 1
        run.tasks.map(partial(tracer.seat, generation), shards.partitions)
        folder.clear("tmp-")
        return Record()

    return run.checkpoint("lineages", run.of(timelines).key, Record, compute)
