"""The weight that the variance of a landmark risk gives to each pair of people, against plain loops."""

import tempfile
from collections import Counter, defaultdict
from datetime import date
from itertools import permutations, product
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from famrisk.analyses.family_history.lineages import Lineages, lineages
from famrisk.analyses.family_history.relatives import affected_relatives
from famrisk.analyses.family_history.timelines import Shards, timelines
from famrisk.entry import opened
from famrisk.family.linking import link
from famrisk.files.exchange import partition_of
from famrisk.registry.delivery import read
from tests.plain_pairs import Person
from tests.studies import ASD, write_people

BORN = date(1990, 1, 1)


def pair_weights(parents, partitions, change=lambda study: None):
    """From each id's mother and father. Pairs with one mother are left out, as they are in the variance."""
    people = [Person(key, *both, BORN) for key, both in parents.items()]
    text = f"{ASD}[family_history]\n[cluster]\npartitions = {partitions}"
    with tempfile.TemporaryDirectory() as folder:
        study = write_people(Path(folder), people, text)
        change(study)
        with opened(study, Path(folder) / "run") as run:
            for step in (read, link, affected_relatives, timelines, lineages):
                run.values[step] = step(run)
            shards, members = Shards.of(run), defaultdict(list)
            found = Lineages(run.of(lineages).folder, shards.partitions)
            clusters = [found.clusters(partition) for partition in shards.partitions]
            for shard in map(shards.load, shards.partitions):
                keys = shard.members["key"].to_numpy()
                for seat in found.seats(shard.partition).to_pylist():
                    (home,) = partition_of(np.array([seat["ancestor"]]), partitions)
                    own = keys[shard.sibship == seat["sibship"]].tolist()
                    members[home, clusters[home][0][seat["branch"]]] += own
    weights = Counter()
    for (home, cluster), keys in members.items():
        for one, other in product(keys, keys):
            if parents[one][0] != parents[other][0]:
                weights[one, other] += clusters[home][1][cluster]
    return {pair: weight for pair, weight in weights.items() if weight}


def plain_weights(parents):
    """The ways in which one descends from the other, or the two from siblings or half siblings."""

    def line(key, generations=3):
        known = set(parents.get(key, ())) - {None} if generations else ()
        return [key, *(elder for parent in known for elder in line(parent, generations - 1))]

    def shared(one, other):
        first, second = (parents.get(key, (None, None)) for key in (one, other))
        common = set(first) & set(second) - {None}
        return len(common) - (len(common) == 2 and first == second)  # a couple counts once

    weights = {}
    for one, other in permutations([key for key, both in parents.items() if all(both)], 2):
        ways = sum(shared(a, b) for a, b in product(line(one), line(other)) if a != b)
        ways += line(one).count(other) + line(other).count(one)
        if ways and parents[one][0] != parents[other][0]:
            weights[one, other] = ways
    return weights


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(1, 4))
def test_each_pair_counts_once_for_each_way_in_which_it_is_related(seed, generations, partitions):
    random, parents = np.random.default_rng(seed), {}
    for key in range(11, 11 + 6 * generations):  # the first parents have no row
        first = 11 + 6 * ((key - 11) // 6 - 1)
        both = [int(first + 2 * random.integers(3) + role) for role in range(2)]
        odd = random.integers(20)
        parents[key] = tuple(
            {0: (None, both[1]), 1: (both[0], None), 2: both[::-1], 3: both[:1] * 2}.get(odd, both)
        )
    assert pair_weights(parents, partitions) == plain_weights(parents)


def two_lines():
    """10 and 20 are siblings, 11 and 21 their children, and so on. The other parents are unrelated."""
    parents = {10: (1, 2), 20: (1, 2)}
    return parents | {key: (key - 1, 100 + key) for first in (11, 21) for key in range(first, first + 4)}


def test_relatives_count_as_far_as_third_cousins():
    weights = pair_weights(two_lines(), 3)
    assert [weights.get((10 + n, 20 + n), 0) for n in range(1, 5)] == [1, 1, 1, 0]
    assert [weights.get((10, 10 + n), 0) for n in range(1, 5)] == [1, 1, 1, 0]
    assert set(weights.values()) == {1}


def test_parents_may_come_from_repeated_rows():
    def repeat_without_parents(study):
        persons = pd.read_parquet(study.parent / "persons.parquet", dtype_backend="pyarrow")
        blank = persons.copy()
        blank.loc[:, ["mother_id", "father_id"]] = None
        pd.concat([blank, persons, blank]).to_parquet(study.parent / "persons.parquet", index=False)

    assert pair_weights(two_lines(), 2, repeat_without_parents) == plain_weights(two_lines())


def test_a_cycle_comes_to_an_end():
    assert pair_weights({1: (2, 7), 2: (3, 8), 3: (1, 9)}, 2)[1, 2] >= 1
