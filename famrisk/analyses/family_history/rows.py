"""Split each person's time at risk at the onsets of their relatives."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from famrisk.analyses.family_history.relatives import OLDEST, has_both_parents
from famrisk.columns import run_starts, values
from famrisk.dates import NEVER
from famrisk.family.intervals import FollowUp
from famrisk.family.onsets import Cases
from famrisk.tallies import Counts


@dataclass(frozen=True, repr=False)
class Changes:
    """A line for each affected relative in each relation, by person and day, with the history so far."""

    person: np.ndarray  # a position among the members
    day: np.ndarray
    relative: np.ndarray  # their key
    relation: np.ndarray
    age: np.ndarray  # at their onset
    affected: np.ndarray  # so far, each relative once
    by_relation: np.ndarray  # (lines, relations)
    youngest: np.ndarray

    @classmethod
    def of(cls, found: pa.Table, relations: int) -> "Changes":
        """`found` has each `person` as a position among the members."""
        person, *columns = (values(found, n) for n in ("person", "day", "relative", "relation", "age"))
        order = np.lexsort((columns[0], columns[1], person))
        new = np.empty(len(order), dtype=bool)
        new[order] = run_starts(person[order]) | run_starts(columns[1][order])
        order = np.lexsort((columns[0], person))
        person, new, (day, relative, relation, age) = person[order], new[order], (c[order] for c in columns)
        starts = run_starts(person)
        number = starts.cumsum() - 1

        def so_far(amounts: np.ndarray) -> np.ndarray:
            total = amounts.cumsum(axis=0, dtype=np.int32)
            return total - (total - amounts)[starts][number]

        apart = number * (OLDEST + 1)  # so that one person's minimum does not reach the next
        youngest = np.minimum.accumulate(age - apart) + apart
        by_relation = so_far(relation[:, None] == np.arange(relations))
        return cls(person, day, relative, relation, age, so_far(new), by_relation, youngest)


@dataclass(frozen=True, repr=False)
class HistoryRows:
    """The unexposed rows, then the exposed ones. A row covers the calendar days (entry, exit]."""

    person: np.ndarray
    entry: np.ndarray
    exit: np.ndarray
    event: np.ndarray
    died: np.ndarray
    changes: Changes
    latest: np.ndarray  # each exposed row's line among the changes

    def __len__(self) -> int:
        return len(self.person)

    @property
    def exposed(self) -> np.ndarray:
        return np.arange(len(self)) >= len(self) - len(self.latest)

    def history(self, so_far: np.ndarray) -> np.ndarray:
        """A column of the changes for each row, and 0 for the unexposed."""
        none = np.zeros((len(self) - len(self.latest), *so_far.shape[1:]), dtype=so_far.dtype)
        return np.concatenate([none, so_far[self.latest]])


def followed(members: pa.Table, follow: FollowUp, cases: Cases, outcome: str) -> tuple[np.ndarray, Counts]:
    """Who has time at risk, and the cohort by what became of them."""
    staying, counts = np.ones(len(members), dtype=bool), {}
    for reason, passes in (
        ("unknown_parent", has_both_parents(members)),
        ("excluded_by_outcome", ~cases.excluded(outcome)),
        ("no_time_at_risk", follow.risk_from < np.minimum(cases.onset(outcome), follow.risk_to)),
    ):
        counts[f"excluded:{reason}"] = int(np.count_nonzero(staying & ~passes))
        staying &= passes
    return staying, counts | {"people": int(np.count_nonzero(staying))}


def split(follow: FollowUp, onset: np.ndarray, staying: np.ndarray, changes: Changes) -> HistoryRows:
    starts, first = run_starts(changes.person), np.full(len(onset), NEVER, dtype=np.int32)
    first[changes.person[starts]] = changes.day[starts]
    following = np.where(np.roll(starts, -1), NEVER, np.roll(changes.day, -1))

    person = np.append(np.arange(len(onset)), changes.person)
    entry = np.maximum(np.append(follow.risk_from, changes.day), follow.risk_from[person])
    exit = np.minimum(np.append(first, following), np.minimum(onset, follow.risk_to)[person])
    kept = np.flatnonzero((entry < exit) & staying[person])
    person, entry, exit = person[kept], entry[kept], exit[kept]
    event, latest = exit == onset[person], kept[kept >= len(onset)] - len(onset)
    died = ~event & (exit == follow.death[person])
    return HistoryRows(person, entry, exit, event, died, changes, latest)
