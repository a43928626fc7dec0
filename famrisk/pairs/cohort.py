"""From one partition's persons and their diagnoses to follow-up and onsets."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from famrisk.dates import NEVER, day_number
from famrisk.pairs.columns import Counts, find, pick, run_starts, values, with_columns
from famrisk.study import Cohort, Study


@dataclass(repr=False)
class Audit:
    """Counts for the flow and the checks, and the rows behind the checks."""

    counts: Counts = field(default_factory=dict)
    problems: dict[str, pa.Table] = field(default_factory=dict)

    def count(self, name: str, rows: np.ndarray | int) -> None:
        self.counts[name] = self.counts.get(name, 0) + int(np.sum(rows))

    def check(self, name: str, table: pa.Table, bad: np.ndarray, prefix: str = "check") -> None:
        self.count(f"{prefix}:{name}", bad)
        if bad.any():
            earlier = [self.problems[name]] if name in self.problems else []
            self.problems[name] = pa.concat_tables([*earlier, table.filter(bad)])


def merge_duplicates(persons: pa.Table, audit: Audit) -> pa.Table:
    """One row for each id, in order of key. Ids whose rows differ are counted as conflicting."""
    persons = persons.take(np.argsort(values(persons, "key")))
    key = values(persons, "key")
    first = run_starts(key)
    repeats = np.flatnonzero(~first)
    differs = np.zeros(len(repeats), dtype=bool)
    for name in persons.column_names if len(repeats) else ():
        this, last = persons[name].take(repeats), persons[name].take(repeats - 1)
        same = pc.coalesce(pc.equal(this, last), pc.and_(this.is_null(), last.is_null())).to_numpy()
        differs |= ~same & (key[repeats] < 0 if name == "label" else True)  # 123 may be spelled 0123
    conflicting = np.unique(key[repeats[differs]])
    audit.count("conflicting_ids", len(conflicting))
    audit.check("conflicting_rows", persons, np.isin(key, conflicting), prefix="rows")
    audit.check("duplicate_row", persons, ~first)
    audit.count("persons:duplicate_row", len(repeats))
    return persons.filter(first) if len(repeats) else persons


def follow_up(persons: pa.Table, cohort: Cohort, audit: Audit) -> pa.Table:
    """Add `cohort`, `start` and `end`. A link from a person to themselves becomes an unknown parent."""
    key, birth, immigration = (values(persons, name) for name in ("key", "birth", "immigration"))
    member = (birth >= day_number(cohort.born_from)) & (birth <= day_number(cohort.born_to))
    arrival = np.where(immigration == NEVER, birth, immigration)
    start = np.maximum(np.maximum(birth, arrival), day_number(cohort.follow_from))
    ends = [values(persons, name) for name in ("death", "emigration", "last_seen")]
    end = np.minimum(np.minimum.reduce(ends), day_number(cohort.follow_to))
    audit.count("persons:no_birth_date", birth == NEVER)
    audit.count("persons:born_outside_cohort", ~member & (birth != NEVER))
    audit.count("cohort", member)
    audit.count("never_followed", member & (end <= start))
    earliest = np.minimum(birth, values(persons, "birth_earliest"))
    audit.check("death_before_birth", persons, (birth != NEVER) & (ends[0] < earliest))
    audit.check(
        "emigration_before_immigration", persons, member & (ends[1] < immigration) & (immigration != NEVER)
    )
    parents = {name: values(persons, name) for name in ("mother", "father")}
    audit.check("own_parent", persons, (parents["mother"] == key) | (parents["father"] == key))
    known = {name: np.where(parent == key, 0, parent) for name, parent in parents.items()}
    return with_columns(persons, cohort=member, start=start, end=end, **known)


def _has_bit(diagnoses: pa.Table, bit: int) -> np.ndarray:
    return (values(diagnoses, "sets") >> np.uint64(bit)) & np.uint64(1) == 1


def add_onsets(persons: pa.Table, diagnoses: pa.Table, study: Study, audit: Audit) -> pa.Table:
    """Add `onset_<i>` for each of the study's onset sets. `persons` is in order of key."""
    found = find(values(persons, "key"), values(diagnoses, "key"))
    person, known = found
    birth, end, earliest = (
        pick(values(persons, n), found, NEVER) for n in ("birth", "end", "birth_earliest")
    )
    member = pick(values(persons, "cohort"), found, False)
    day, latest = values(diagnoses, "date"), values(diagnoses, "latest")
    # Where a partial date leaves it open, the diagnosis follows the birth.
    could_follow = (day < birth) & (latest >= np.minimum(birth, earliest))
    day = np.where(could_follow, (birth.astype(np.int64) + np.maximum(latest, birth) + 1) // 2, day).astype(
        np.int32
    )
    early, late = member & (day < birth), member & (day >= birth) & (day > end)
    used = member & ~early & ~late

    faults = {"unknown_person": ~known, "before_birth": early, "after_follow_up": late}
    for reason, bad in faults.items():
        audit.count(f"diagnoses:{reason}", bad)
        audit.check(f"diagnosis_{reason}", diagnoses, bad)
    audit.count("diagnoses:person_outside_cohort", known & ~member)
    audit.count("diagnoses_used", used)

    onsets, start = {}, values(persons, "start")
    for bit in range(len(study.onset_sets)):
        onset, counted = np.full(len(persons), NEVER, dtype=np.int32), used & _has_bit(diagnoses, bit)
        np.minimum.at(onset, person[counted], day[counted])
        onsets[f"onset_{bit}"] = onset
        audit.count(f"onset_{bit}:diagnosed", onset != NEVER)
        audit.count(f"onset_{bit}:before_start", (onset != NEVER) & (onset <= start))
    return with_columns(persons, **onsets)


def first_histories(diagnoses: pa.Table, study: Study) -> pa.Table:
    """Each id's first date for each parent_history, in order of key. The id needs no row among persons."""
    keys, owner = np.unique(values(diagnoses, "key"), return_inverse=True)
    columns = {"key": keys}
    for number in range(len(study.parent_history)):
        first, counted = (
            np.full(len(keys), NEVER, np.int32),
            _has_bit(diagnoses, len(study.onset_sets) + number),
        )
        np.minimum.at(first, owner[counted], values(diagnoses, "date")[counted])
        columns[f"history_{number}"] = first
    return pa.table(columns)
