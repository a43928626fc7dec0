"""The quick lookups and shuffles, against plain loops."""

import numpy as np
import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from famrisk.columns import Index, find, order_by, pick, stable_order, take
from famrisk.files.exchange import gather, keep, partition_of, scatter, scatter_rows
from famrisk.files.store import Folder

EDGES = [sign * 2**bits + step for bits in (7, 15, 31) for sign in (1, -1) for step in (-1, 0, 1)]
KEYS = st.integers(-3, 3) | st.sampled_from(EDGES) | st.integers(-(2**63), 2**63 - 1)
KINDS = {
    "wide": (pa.int64(), KEYS),
    "day": (pa.int32(), st.sampled_from([edge for edge in EDGES if -(2**31) <= edge < 2**31])),
    "flag": (pa.bool_(), st.booleans()),
    "number": (pa.float64(), st.floats(allow_nan=False)),
    "text": (pa.string(), st.text(max_size=2)),
    "coded": (pa.dictionary(pa.int32(), pa.string()), st.sampled_from(["a", "b"])),
    "onsets": (pa.list_(pa.int64()), st.just([]) | st.lists(KEYS, max_size=2)),
    "codes": (pa.list_(pa.string()), st.lists(st.text(max_size=1), max_size=2)),
}


@st.composite
def tables(draw):
    rows, columns = draw(st.integers(0, 6)), {}
    for name, (kind, value) in KINDS.items():
        cell = draw(st.sampled_from([value, value, value | st.none(), st.none()]))
        columns[name] = pa.array(draw(st.lists(cell, min_size=rows, max_size=rows)), kind)
    return pa.table(columns).slice(min(rows, draw(st.integers(0, 1))))


def first_places(keys, wanted):
    places = {key: place for place, key in reversed(list(enumerate(keys)))}
    return [places.get(key, -1) for key in wanted]


@given(st.lists(KEYS), st.lists(KEYS))
def test_an_index_finds_the_first_of_each_key(keys, others):
    position, there = Index(np.array(keys, np.int64)).find(np.array(others + keys, np.int64))
    assert position.tolist() == first_places(keys, others + keys)
    assert there.tolist() == [key in keys for key in others + keys]


@given(st.lists(KEYS))
def test_the_stable_order_is_that_of_a_plain_sort(keys):
    assert stable_order(np.array(keys, np.int64)).tolist() == sorted(range(len(keys)), key=keys.__getitem__)


@given(st.lists(st.tuples(KEYS, st.integers(-2, 2) | KINDS["day"][1], KEYS), unique=True))
def test_the_order_by_three_columns_is_that_of_a_plain_sort(rows):
    group, day, key = np.array(rows, np.int64).reshape(-1, 3).T
    assert [rows[at] for at in order_by(group, day.astype(np.int32), key)] == sorted(rows)


def test_few_keys_and_many_are_found_alike():
    random = np.random.default_rng(1)
    for step in (1, 2**40):  # ids that differ only in their high bits must not all share a slot
        keys = np.sort(random.integers(-30_000, 30_000, 20_000)) * step
        for size in (50, 30_000):
            wanted = random.integers(-31_000, 31_000, size) * step
            found, expected = find(keys, wanted), first_places(keys.tolist(), wanted.tolist())
            picked = pick(np.arange(len(keys), dtype=np.int32), found, -1)
            assert found[0].tolist() == picked.tolist() == expected and picked.dtype == np.int32


@given(st.lists(st.integers(0, 39), max_size=60), st.sets(st.integers(0, 39), max_size=4))
def test_lists_that_are_mostly_empty_are_taken_whole(rows, cases):
    lists = [[row, -row] if row in cases else [] for row in range(-2, 40)]
    table = pa.table({"onsets": pa.array(lists, pa.list_(pa.int64()))}).slice(2)
    found = take(table, np.array(rows, np.int64))
    found.validate(full=True)
    assert found["onsets"].to_pylist() == [lists[row + 2] for row in rows]


@given(st.lists(tables(), min_size=1, max_size=3), st.integers(1, 3))
def test_a_shuffle_gives_back_every_value_in_its_type_and_order(tmp_path_factory, parts, partitions):
    folder = Folder.at(tmp_path_factory.mktemp("shuffle"))
    keys = [np.arange(len(part)) for part in parts]
    names = [scatter(folder, str(n), part, keys[n], partitions) for n, part in enumerate(parts)]
    for partition in range(partitions):
        found = gather(folder, names, partition)
        assert found.schema == parts[0].schema
        assert found.to_pylist() == [
            row
            for part, own in zip(parts, keys, strict=True)
            for row, place in zip(part.to_pylist(), partition_of(own, partitions), strict=True)
            if place == partition
        ]
    assert gather(folder, [keep(folder, "whole", parts[0])], 0).to_pylist() == parts[0].to_pylist()


def test_chosen_rows_with_further_columns_and_a_column_that_one_file_lacks(tmp_path):
    folder, group = Folder.at(tmp_path), np.array([7, 2**40, 7])
    scatter_rows(
        folder, "a", pa.table({"key": [10, 11, 12]}), np.array([2, 2, 0]), group, 2, {"group": group}
    )
    scatter(folder, "b", pa.table({"key": [13]}), np.array([7]), 2)
    found = [row for part in (0, 1) for row in gather(folder, ["a", "b"], part).to_pylist()]
    assert sorted((row["key"], row["group"]) for row in found) == [(10, 7), (12, 7), (12, 2**40), (13, None)]
    assert gather(folder, ["a"], 0, only=["group"]).schema == pa.schema({"group": pa.int64()})


def test_empty_partitions_take_next_to_no_room(tmp_path):
    table = pa.table({"onsets": [[1]] * 50_000, "label": ["x"] * 50_000})
    for partitions in (1, 40):
        scatter(Folder.at(tmp_path), f"in-{partitions}", table, np.zeros(len(table), int), partitions)
    one, forty = (path.stat().st_size for path in sorted(tmp_path.glob("in-*")))
    assert forty < 1.1 * one
    assert pa.concat_tables(gather(Folder.at(tmp_path), ["in-40"], part) for part in range(40)) == table
