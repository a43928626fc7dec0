"""From diagnoses that match a rule to each person's onsets.

A person carries their onsets as one list, so a thousand rare outcomes cost little more than a few.
"""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from famrisk.columns import distinct, find, pick, run_starts, take, values, whole, with_columns
from famrisk.dates import NEVER, birthday, day_number, years
from famrisk.registry.audit import Audit
from famrisk.study.outcomes import Numbered
from famrisk.study.settings import Study

_DAY_BITS = 20
_DAY_ZERO = 2**19  # so that days before 1970 are positive too
_CODE_LENGTH, _DIGITS = 8, 5  # of a code that is shown: a longer one may be an id in the wrong column
_LONG_NUMBER = re.compile(r"\d{6}")
_SLICE = 500_000  # diagnoses worked on at once, which takes about 300 bytes for each

CodeUse = dict[tuple[int, str], tuple[int, int, int]]  # by definition and code: rows, first and last year


class Cases:
    """The onsets of a table of people."""

    def __init__(self, people: pa.Table, study: Study) -> None:
        self._people, self._outcomes = people, study.numbered.outcomes

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        lists = whole(self._people["onsets"])
        packed = lists.flatten().to_numpy()
        order = np.argsort(packed)
        return packed[order], pc.list_parent_indices(lists).to_numpy()[order]

    def of(self, definition: int) -> tuple[np.ndarray, np.ndarray]:
        """The positions of those with an onset by this definition, and their days."""
        packed, person = self._sorted
        own = slice(
            packed.searchsorted(definition << _DAY_BITS), packed.searchsorted((definition + 1) << _DAY_BITS)
        )
        return person[own], ((packed[own] & (2**_DAY_BITS - 1)) - _DAY_ZERO).astype(np.int32)

    def days(self, definition: int) -> np.ndarray:
        days, (person, day) = np.full(len(self._people), NEVER, dtype=np.int32), self.of(definition)
        days[person] = day
        return days

    def onset(self, outcome: str) -> np.ndarray:
        """Everyone's onset as the person; NEVER for none."""
        return self.days(self._outcomes[outcome].person)

    def exposure(self, outcome: str) -> np.ndarray:
        """The same as the proband."""
        return self.days(self._outcomes[outcome].proband)

    def excluded(self, outcome: str) -> np.ndarray:
        """Who leaves this outcome's analyses, as person and as proband, for an onset of another."""
        excluded = np.zeros(len(self._people), dtype=bool)
        for definition in self._outcomes[outcome].excluding:
            excluded[self.of(definition)[0]] = True
        return excluded


class _Matches(NamedTuple):
    """A line for each code of a diagnosis that passes a rule."""

    row: np.ndarray
    definition: np.ndarray
    code: pa.Array


def _passing(diagnoses: pa.Table, day: np.ndarray, numbered: Numbered) -> _Matches:
    """The reader has matched the codes. Dates and filters can be judged only once tables are joined."""
    lists = whole(diagnoses["rules"])
    row, rule = pc.list_parent_indices(lists).to_numpy(), lists.flatten().to_numpy()
    since = np.array([day_number(one.since) if one.since else -NEVER for one in numbered.rules])
    until = np.array([day_number(one.to) if one.to else NEVER for one in numbered.rules])
    passes = (day[row] >= since[rule]) & (day[row] <= until[rule])
    for name in diagnoses.column_names:
        if name.startswith("passes_"):
            passes &= (rule != int(name.split("_")[1])) | values(diagnoses, name, True)[row]
    codes = whole(diagnoses["codes"]).flatten()
    return _Matches(row[passes], np.array(numbered.owners)[rule[passes]], codes.filter(passes))


def _nth_dates(
    person: np.ndarray, definition: np.ndarray, day: np.ndarray, numbered: Numbered
) -> tuple[np.ndarray, np.ndarray]:
    """Each person's `min_records`-th distinct date by each definition: the people in order, and it packed."""
    bits = _DAY_BITS + len(numbered.definitions).bit_length()
    dates = distinct((person.astype(np.int64) << bits) + (definition << _DAY_BITS) + day + _DAY_ZERO)
    firsts = np.flatnonzero(run_starts(dates >> _DAY_BITS))
    needed = np.array([one.min_records for one in numbered.definitions])
    nth = firsts + needed[(dates[firsts] & (2**bits - 1)) >> _DAY_BITS] - 1
    chosen = dates[nth[nth < np.append(firsts[1:], len(dates))]]
    return chosen >> bits, chosen & (2**bits - 1)


def _as_lists(person: np.ndarray, packed: np.ndarray, people: int) -> pa.Array:
    ends = np.bincount(person + 1, minlength=people + 1).cumsum()
    return pa.ListArray.from_arrays(ends.astype(np.int32), packed)


def _code_use(matches: _Matches, day: np.ndarray) -> CodeUse:
    dated = np.flatnonzero(day[matches.row] != NEVER)
    row, codes = matches.row[dated], matches.code.dictionary_encode()
    names = codes.dictionary.to_pylist()
    lines = pa.array((matches.definition * len(names) + codes.indices.to_numpy())[dated]).dictionary_encode()
    line, count = lines.indices.to_numpy().astype(np.int64), len(lines.dictionary)
    rows = np.bincount(distinct((line << 32) + row) >> 32, minlength=count)
    first, last = np.full(count, NEVER, day.dtype), np.full(count, -NEVER, day.dtype)
    np.minimum.at(first, line, day[row])
    np.maximum.at(last, line, day[row])
    keys = ((key // len(names), names[key % len(names)]) for key in lines.dictionary.to_pylist())
    uses = zip(rows.tolist(), years(first).tolist(), years(last).tolist(), strict=True)
    return dict(zip(keys, uses, strict=True))


def _shortened(uses: CodeUse) -> CodeUse:
    found: CodeUse = {}
    for (definition, code), use in uses.items():
        length = _DIGITS if _LONG_NUMBER.match(code) else _CODE_LENGTH
        add_code_use(found, {(definition, code[:length] + ("…" if len(code) > length else "")): use})
    return found


def add_code_use(total: CodeUse, part: CodeUse) -> None:
    for key, (rows, first, last) in part.items():
        before = total.get(key, (0, first, last))
        total[key] = before[0] + rows, min(before[1], first), max(before[2], last)


class Diagnosed(NamedTuple):
    persons: pa.Table  # with `onsets`
    histories: pa.Table  # each id's date for each parent_history, in order of key; it needs no row in persons
    code_use: CodeUse


def _histories(diagnoses: pa.Table, matches: _Matches, counted: np.ndarray, study: Study) -> pa.Table:
    keys, owner = np.unique(values(diagnoses, "key")[matches.row[counted]], return_inverse=True)
    day = values(diagnoses, "date")[matches.row[counted]]
    onsets = _as_lists(*_nth_dates(owner, matches.definition[counted], day, study.numbered), len(keys))
    cases, columns = Cases(pa.table({"onsets": onsets}), study), {"key": keys}
    for number in range(len(study.parent_history)):
        columns[f"history_{number}"] = cases.days(study.numbered.onsets + number)
    return pa.table(columns)


def _count_cases(persons: pa.Table, study: Study, audit: Audit) -> None:
    cases, member, start = Cases(persons, study), values(persons, "cohort"), values(persons, "start")
    for number, (name, onsets) in enumerate(study.numbered.outcomes.items()):
        person, day = cases.of(onsets.person)
        counted = member[person]
        if onsets.excluding:
            excluded = cases.excluded(name)
            audit.count(f"outcome {number}:excluded", excluded & member)
            counted &= ~excluded[person]
        audit.count(f"outcome {number}:diagnosed", counted)
        audit.count(f"outcome {number}:before_start", counted & (day <= start[person]))


def _diagnosed(persons: pa.Table, diagnoses: pa.Table, study: Study, audit: Audit) -> Diagnosed:
    numbered, found = study.numbered, find(values(persons, "key"), values(diagnoses, "key"))
    person, known = found
    birth, end, earliest = (
        pick(values(persons, n), found, NEVER) for n in ("birth", "end", "birth_earliest")
    )
    member = pick(values(persons, "cohort"), found, False)
    day, latest = values(diagnoses, "date"), values(diagnoses, "latest")
    # Where a partial date leaves it open, the diagnosis follows the birth.
    could_follow = (birth != NEVER) & (day < birth) & (latest >= np.minimum(birth, earliest))
    middle = (birth.astype(np.int64) + np.maximum(latest, birth) + 1) // 2
    day = np.where(could_follow, middle, day).astype(np.int32)

    matches = _passing(diagnoses, day, numbered)
    row, definition = matches.row, matches.definition
    min_age = np.array([one.min_age for one in numbered.definitions])[definition]
    limited = np.flatnonzero((min_age > 0) & (birth[row] != NEVER))
    old_enough = np.ones(len(row), dtype=bool)
    old_enough[limited] = day[row[limited]] >= birthday(birth[row[limited]], min_age[limited])
    in_life = (birth != NEVER) & (day >= birth) & (day <= end)
    counted = old_enough & in_life[row] & (definition < numbered.onsets)
    onsets = _nth_dates(person[row[counted]], definition[counted], day[row[counted]], numbered)
    persons = with_columns(persons, onsets=_as_lists(*onsets, len(persons)))

    early, late = member & (day < birth), member & (day >= birth) & (day > end)
    for reason, bad in {"unknown_person": ~known, "before_birth": early, "after_follow_up": late}.items():
        audit.count(f"diagnoses:{reason}", bad)
        audit.check(f"diagnosis_{reason}", diagnoses, bad)
    audit.count("diagnoses:person_outside_cohort", known & ~member)
    passes, old = (np.bincount(rows, minlength=len(day)) > 0 for rows in (row, row[old_enough]))
    for reason, bad in {"outside_rules": ~passes, "before_min_age": passes & ~old}.items():
        if (bad & member & in_life).any():
            audit.count(f"diagnoses:{reason}", bad & member & in_life)
    audit.count("diagnoses_used", member & in_life & old)
    of_parents = old_enough & (definition >= numbered.onsets) & (day[row] != NEVER)
    return Diagnosed(persons, _histories(diagnoses, matches, of_parents, study), _code_use(matches, day))


def _slices(persons: pa.Table, diagnoses: pa.Table) -> Iterator[tuple[pa.Table, pa.Table]]:
    """Runs of people, each with the diagnoses of its range of keys."""
    count = min(-(-len(diagnoses) // _SLICE), len(persons))
    if count <= 1:
        yield persons, diagnoses
        return
    starts, key = np.arange(count + 1) * len(persons) // count, values(diagnoses, "key")
    run = np.zeros(len(key), np.int16)
    for first in values(persons, "key")[starts[1:-1]]:
        run += key >= first
    for number in range(count):
        yield persons[starts[number] : starts[number + 1]], take(diagnoses, np.flatnonzero(run == number))


def add_onsets(persons: pa.Table, diagnoses: pa.Table, study: Study, audit: Audit) -> Diagnosed:
    """`persons` is in order of key. Everyone with a birth date gets their onsets, in the cohort or not."""
    parts = [_diagnosed(*both, study, audit) for both in _slices(persons, diagnoses)]
    onsets = pa.concat_arrays([whole(part.persons["onsets"]) for part in parts])
    persons = with_columns(persons, onsets=onsets)
    _count_cases(persons, study, audit)
    uses: CodeUse = {}
    for part in parts:
        add_code_use(uses, part.code_use)
    return Diagnosed(persons, pa.concat_tables(part.histories for part in parts), _shortened(uses))
