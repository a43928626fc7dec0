"""One shard of a design and relation: its common rows, and what each outcome's cases change of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from famrisk.columns import Index, distinct, run_starts
from famrisk.family.covariates import Coding
from famrisk.family.intervals import PairRows
from famrisk.family.sets import RowBuilder, Statuses
from famrisk.files.arrays import Arrays
from famrisk.tallies import Counts


class Coded(NamedTuple):
    """Each array has a value for each member."""

    key: np.ndarray
    profile: np.ndarray
    layer: np.ndarray
    sex: np.ndarray
    continuous: Sequence[np.ndarray]


def _numbered(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct labels and each one's place, by first appearance, so that passes read memory in turn."""
    starts = run_starts(labels)
    runs = labels.take(np.flatnonzero(starts))
    first = Index(runs).find(runs)[0]
    is_first = first == np.arange(len(runs))
    return runs[is_first], (is_first.cumsum() - 1).take(first).take(starts.cumsum() - 1)


class SharedRows:
    def __init__(self, builder: RowBuilder, design: str, coded: Coded) -> None:
        self._builder, self._design, self._coded = builder, design, coded
        self._common = builder.rows(design, builder.nobody)
        rows, pairs = self._common, builder.eligible
        persons = np.flatnonzero(np.bincount(pairs.person))
        self._family = np.zeros(len(coded.key), dtype=np.int32)
        self.family_keys, self._family[persons] = _numbered(pairs.family_of[persons])
        self.columns = self._columns(rows)
        self._row_of = np.full(len(pairs), -1, dtype=np.int32)
        self._row_of[rows.pair] = np.arange(len(rows), dtype=np.int32)
        self._family_rows = self._by_family(self.columns["family"])

    def __len__(self) -> int:
        return len(self._common)

    def _by_family(self, family: np.ndarray) -> np.ndarray:
        return np.bincount(family, minlength=len(self.family_keys))

    def _columns(self, rows: PairRows) -> Arrays:
        coded, person = self._coded, rows.person
        return {
            "family": self._family[person],
            **{name: getattr(rows, name) for name in ("entry", "exit", "event", "died")},
            "pattern": Coding.pattern(coded.profile[person], coded.sex[rows.proband], rows.exposed),
            "layer": coded.layer[person],
            **{f"x{place}": numbers[person] for place, numbers in enumerate(coded.continuous)},
        }

    def _with_people(self, rows: PairRows, place: np.ndarray) -> Arrays:
        people = {"person": self._coded.key[rows.person], "proband": self._coded.key[rows.proband]}
        return self._columns(rows) | people | {"place": place}

    def witnesses(self, about: int) -> Arrays:
        """Evenly spread common rows: all of them, unless they are twice so many."""
        place = np.arange(0, len(self), max(1, len(self) // about))
        found = self._with_people(self._common.take(place), place)
        return {name: found[name] for name in ("place", "person", "proband", "exit", "event", "pattern")}

    def _families(self, before: PairRows, after: PairRows) -> Counts:
        family = self._family[after.person]
        unexposed = self._family_rows - self._by_family(self._family[before.person])
        unexposed += self._by_family(family[~after.exposed])
        exposed = distinct(family[after.exposed])
        return {
            "families": int(np.count_nonzero(unexposed) + np.count_nonzero(unexposed[exposed] == 0)),
            "unexposed_families": int(np.count_nonzero(unexposed)),
            "exposed_families": len(exposed),
            "exposed_event_families": len(distinct(family[after.event & after.exposed])),
        }

    def changes(self, statuses: Statuses) -> tuple[Arrays, Counts]:
        """As row_files describes them; and the counts of the outcome's whole shard."""
        builder, common = self._builder, self._common
        touched = builder.touched(self._design, statuses)
        before, after = (builder.rows(self._design, one, touched) for one in (builder.nobody, statuses))
        counts = {
            name: common.counts.get(name, 0) - before.counts.get(name, 0) + count
            for name, count in after.counts.items()
        }
        counts |= {"rows": len(common) - len(before) + len(after), "events": int(after.event.sum())}

        old, place = self._row_of[before.pair], np.where(after.exposed, -1, self._row_of[after.pair])
        replaces, gone = place >= 0, np.ones(len(old), dtype=bool)
        replaced = np.searchsorted(old, place[replaces])
        gone[replaced] = False
        exit_before, died_before = after.entry.copy(), np.zeros(len(after), dtype=bool)
        exit_before[replaces], died_before[replaces] = before.exit[replaced], before.died[replaced]
        place[~replaces] = len(common) + np.arange(len(after) - len(replaced))
        differs = np.flatnonzero(after.event | (after.exit != exit_before))
        changed = self._with_people(after.take(differs), place[differs])
        changed |= {"exit_before": exit_before[differs], "died_before": died_before[differs]}

        lost = self._with_people(before.take(np.flatnonzero(gone)), old[gone])
        lost |= {"exit_before": lost["exit"], "died_before": lost["died"]}
        lost |= {"exit": lost["entry"], "died": lost["event"]}  # no common row has an event
        columns = {name: np.concatenate([column, lost[name]]) for name, column in changed.items()}
        return columns, builder.counts | counts | self._families(before, after)
