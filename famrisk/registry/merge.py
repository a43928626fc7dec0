"""One row for each person, from snapshots and joined tables.

Each column is settled by itself. A missing value yields to a known one, and a partial date to a whole one
that lies within it. Values that still differ are a conflict, unless a source has `take`.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from famrisk.columns import distinct, find, run_starts, take, values, with_columns
from famrisk.dates import NEVER
from famrisk.registry.audit import Audit

DATES = ("birth", "death", "emigration", "immigration", "last_seen")
_ZERO_IS_UNKNOWN = {"mother": pa.int64(), "father": pa.int64(), "sex": pa.int8(), "zygosity": pa.int8()}
_LISTED_REPEATS = 10_000  # in a partition; ten snapshots of a country repeat tens of millions of rows


def _differing(person: np.ndarray, value: np.ndarray) -> np.ndarray:
    """The people, who are in order, that have more than one value."""
    return distinct(person[1:][(person[1:] == person[:-1]) & (value[1:] != value[:-1])])


def _comparable(rows: pa.Table, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The rows that have a value, and their values as numbers."""
    column = rows[name].combine_chunks()
    known = np.flatnonzero(column.is_valid().to_numpy(zero_copy_only=False))
    column = column.drop_null()
    value = (column.dictionary_encode().indices if column.type == pa.string() else column).to_numpy()
    return (known[value != 0], value[value != 0]) if name in _ZERO_IS_UNKNOWN else (known, value)


def _refined(rows: pa.Table, name: str, at: np.ndarray, person: np.ndarray) -> np.ndarray:
    """Which of these rows have a partial date that holds a whole date of the same person."""
    day, earliest, latest = (values(rows, name + end)[at] for end in ("", "_earliest", "_latest"))
    whole = np.full(person.max(initial=0) + 1, NEVER)
    np.minimum.at(whole, person[latest == NEVER], day[latest == NEVER])
    return (latest != NEVER) & (earliest <= whole[person]) & (whole[person] <= latest)


def _taken(person: np.ndarray, source: np.ndarray, rank: np.ndarray) -> np.ndarray:
    """The rows that `take` leaves: each such source's best. They outrank the rows of other sources."""
    ranked = ~np.isnan(rank)
    group = np.unique(person * (int(source.max()) + 1) + source, return_inverse=True)[1]
    best = np.full(len(group), -np.inf)
    np.maximum.at(best, group[ranked], rank[ranked])
    return (rank == best[group]) | ~np.isin(person, person[ranked])


class _Merger:
    def __init__(self, rows: pa.Table) -> None:
        self.rows = rows
        self.person = run_starts(values(rows, "key")).cumsum() - 1
        self.own = values(rows, "source") == 0  # from the persons table, not from a joined one
        self.people = int(self.person[-1]) + 1
        self.own_rows = np.bincount(self.person[self.own], minlength=self.people)
        self.uneven, self.overruled, self.conflicting = np.zeros((3, self.people), dtype=bool)

    def _note_uneven(self, at: np.ndarray, value: np.ndarray) -> None:
        """The people whose own rows do not simply repeat one another."""
        own = self.own[at]
        known = np.bincount(self.person[at[own]], minlength=self.people)
        self.uneven |= (known > 0) & (known < self.own_rows)
        self.uneven[_differing(self.person[at[own]], value[own])] = True

    def deciding_rows(self, name: str, audit: Audit) -> pa.Array:
        """For each person, a row that holds their value; null where none does."""
        rows, (at, value) = self.rows, _comparable(self.rows, name)
        self._note_uneven(at, value)
        if f"{name}_latest" in rows.column_names:
            kept = ~_refined(rows, name, at, self.person[at])
            at, value = at[kept], value[kept]
        differing = _differing(self.person[at], value)
        if len(differing) and "rank" in rows.column_names:
            self.overruled[differing] = True
            kept = ~np.isin(self.person[at], differing)
            rivals = at[~kept]
            kept[~kept] = _taken(self.person[rivals], *(values(rows, n)[rivals] for n in ("source", "rank")))
            at, differing = at[kept], _differing(self.person[at[kept]], value[kept])
        self.conflicting[differing] = True
        audit.count(f"conflict:{name}", len(differing))
        chosen = np.full(self.people, -1)
        chosen[self.person[at]] = at
        return pa.array(chosen, mask=chosen < 0)

    def merged(self, audit: Audit) -> pa.Table:
        rows, first_own = self.rows, np.flatnonzero(self.own)[run_starts(self.person[self.own])]
        columns = {name: rows[name].take(first_own) for name in ("key", "label")}
        for name in rows.column_names:
            if name in (*DATES, *_ZERO_IS_UNKNOWN) or name.startswith("cov_"):
                chosen = self.deciding_rows(name, audit)
                ends = (f"{name}_earliest", f"{name}_latest") if name in DATES else ()
                columns |= {n: rows[n].take(chosen) for n in (name, *ends) if n in rows.column_names}
        # Two text ids may hash to one key. A number's spelling is free: 123 may be 0123.
        hashed = np.flatnonzero(values(rows, "key") < 0)
        at, label = _comparable(rows.select(["label"]).take(hashed), "label")
        self.conflicting[_differing(self.person[hashed[at]], label)] = True

        repeat = self.own.copy()
        repeat[first_own] = False
        exact = np.flatnonzero(repeat & ~self.uneven[self.person])
        audit.count("check:duplicate_row", len(exact))
        audit.keep("duplicate_row", rows.take(exact[:_LISTED_REPEATS]))
        audit.count("persons:duplicate_row", len(exact))
        if merged := np.count_nonzero(repeat) - len(exact):
            audit.count("persons:merged_row", merged)
        audit.count("overruled", self.overruled)
        audit.count("conflicting_ids", self.conflicting)
        audit.check("conflicting_rows", rows, self.conflicting[self.person], prefix="rows")
        return pa.table(columns)


def _sorted(table: pa.Table) -> pa.Table:
    key = values(table, "key")
    return table if (key[1:] > key[:-1]).all() else take(table, np.argsort(key))


def of_known_people(table: pa.Table, keys: np.ndarray, place: str, audit: Audit) -> pa.Table:
    """The rows whose id is among the sorted `keys`. The others are counted under their table's `place`."""
    known = find(keys, values(table, "key"))[1]
    audit.count(f"{place}:unknown_person", ~known)
    audit.check(f"{place.split()[0]}_unknown_person", table, ~known)
    return table.filter(known)


def completed(persons: pa.Table) -> pa.Table:
    """With every column, whichever the sources gave, and with partial dates placed after the birth."""
    kinds = _ZERO_IS_UNKNOWN | dict.fromkeys((*DATES, "birth_earliest", "birth_latest"), pa.int32())
    absent = {name: pa.nulls(len(persons), kinds[name]) for name in kinds if name not in persons.column_names}
    persons = with_columns(persons, **absent)
    persons = with_columns(persons, **{name: persons[name].fill_null(0) for name in _ZERO_IS_UNKNOWN})
    birth = values(persons, "birth")
    for name in DATES[1:]:
        if f"{name}_latest" in persons.column_names:
            day = after_birth(values(persons, name), values(persons, f"{name}_latest"), birth)
            persons = with_columns(persons, **{name: pa.array(day, mask=day == NEVER)})
    further = sorted(name for name in persons.column_names if name.startswith("cov_"))
    return persons.select(["key", "label", *kinds, *further])


def after_birth(day: np.ndarray, latest: np.ndarray, birth: np.ndarray) -> np.ndarray:
    """A partial date whose middle is before the birth, but whose end is not, goes midway between those."""
    early = (day < birth) & (latest >= birth) & (latest != NEVER)
    return np.where(early, (birth.astype(np.int64) + latest + 1) // 2, day).astype(np.int32)


def one_row_each(persons: pa.Table, joined: Sequence[pa.Table], audit: Audit) -> pa.Table:
    """The people of one partition in order of key, each with what their rows in all these tables say."""
    persons = _sorted(persons)
    keys, tables = values(persons, "key"), [persons]
    for number, table in enumerate(joined, 1):
        tables.append(of_known_people(table, keys, f"joined {number}", audit))
        repeats = np.count_nonzero(~run_starts(np.sort(values(tables[-1], "key"))))
        audit.count(f"joined {number}:merged_row", repeats)
    for name in ("conflicting_ids", "persons:duplicate_row"):
        audit.count(name, 0)
    if sum(map(len, tables[1:])) == 0 and run_starts(keys).all():
        return completed(pa.concat_tables(tables, promote_options="default"))
    marked = [with_columns(table, source=np.full(len(table), n, np.int16)) for n, table in enumerate(tables)]
    rows = pa.concat_tables(marked, promote_options="default")
    rows = rows.take(np.argsort(values(rows, "key"), kind="stable")) if joined else rows
    return completed(_Merger(rows).merged(audit))
