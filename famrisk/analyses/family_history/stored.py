"""Store each outcome's rows for the Cox engine, with a pattern for each profile and history that occurs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from famrisk.analyses.family_history import witnesses
from famrisk.analyses.family_history.relatives import affected_relatives
from famrisk.analyses.family_history.rows import HistoryRows
from famrisk.analyses.family_history.settings import settings_of
from famrisk.analyses.family_history.timelines import Shard, Shards, timelines
from famrisk.family import row_counts
from famrisk.family.covariates import Coding
from famrisk.family.pair_rows import row_coding, row_strata
from famrisk.family.row_files import write_rows
from famrisk.family.stored_rows import StoredRows
from famrisk.family.strata import Strata
from famrisk.files.store import Folder
from famrisk.records import Record
from famrisk.runtime.context import Checkpoint, Run
from famrisk.tallies import Counts, summed

# A row's key holds, from the top: its profile, a bit for each relation, its band, and 0, 1 or 2 relatives.
_PROFILE, _RELATIONS, _BAND = 32, 10, 2


@dataclass(frozen=True)
class HistoryCoding(Coding):
    keys: np.ndarray  # of the patterns, in order

    @property
    def patterns(self) -> int:
        return len(self.keys)

    @cached_property
    def _digits(self) -> dict[str, np.ndarray]:
        return self.profile_digits(self.keys >> _PROFILE)

    def digits(self, name: str) -> np.ndarray:
        return self._digits[name]

    @property
    def affected(self) -> np.ndarray:
        return self.keys & (2**_BAND - 1)

    @property
    def exposed(self) -> np.ndarray:
        return self.affected > 0

    @property
    def band(self) -> np.ndarray:
        return (self.keys & (2**_RELATIONS - 1)) >> _BAND

    def has(self, relation: int) -> np.ndarray:
        return (self.keys >> (_RELATIONS + relation)) & 1 == 1


class StoredOutcome(Record):
    cuts: list[int]  # of the youngest onset
    keys: np.ndarray
    shards: Counts
    cells: row_counts.Cells
    families: int
    relatives: np.ndarray  # behind the events of each of `_term_cells`


class Stored(Record):
    outcomes: list[StoredOutcome]


@dataclass(frozen=True, repr=False)
class _Timed:
    entry: np.ndarray
    exit: np.ndarray
    exposed: np.ndarray
    event: np.ndarray
    died: np.ndarray


def _tertiles(by_age: np.ndarray) -> list[int]:
    """The ages that start the upper bands. No band is empty."""
    starts = np.searchsorted(by_age.cumsum(), by_age.sum() * np.array([1, 2]) / 3) + 1
    return sorted({int(age) for age in starts if by_age[age:].any()})


@dataclass(frozen=True, repr=False)
class _Writer:
    shards: Shards
    coding: Coding
    strata: Strata
    cuts: list[list[int]]  # by outcome
    folder: Folder

    def _keyed(self, shard: Shard) -> list[tuple[HistoryRows, np.ndarray]]:
        study, found = self.shards.study, []
        profile = self.coding.profile(shard.members, study).astype(np.int64) << _PROFILE
        for outcome, cuts in enumerate(self.cuts):
            rows = shard.rows(outcome)
            changes = rows.changes
            history = (changes.by_relation > 0) @ (2**_RELATIONS << np.arange(changes.by_relation.shape[1]))
            history += (np.searchsorted(cuts, changes.youngest, "right") << _BAND) + changes.affected.clip(
                max=2
            )
            found.append((rows, profile[rows.person] + rows.history(history)))
        return found

    def keys(self, partition: int) -> list[np.ndarray]:
        return [np.unique(keys) for _, keys in self._keyed(self.shards.load(partition))]

    def _term_cells(self, rows: HistoryRows, coding: HistoryCoding, pattern: np.ndarray) -> np.ndarray:
        """The relatives behind each term's events, for the terms of the four models one after another."""
        names = [*self.shards.study.model.covariates, *self.strata.required]
        known = [coding.digits(one.name) < one.levels for one in coding.variables if one.name in names]
        complete = np.all([coding.exposed, *known], axis=0)
        row, line = witnesses.behind(rows, rows.event & complete[pattern], rows.entry)
        changes, relative = rows.changes, rows.changes.relative[line]
        youngest = changes.age[line] == rows.history(changes.youngest)[row]
        bands = 3 + changes.by_relation.shape[1] + coding.band[pattern[row]]
        cells = [0 * line, coding.affected[pattern[row]], 3 + changes.relation[line], bands[youngest]]
        return witnesses.sample(np.concatenate(cells), np.concatenate([*[relative] * 3, relative[youngest]]))

    def write(self, job: tuple[int, list[np.ndarray]]) -> list[StoredOutcome]:
        shard, parts = self.shards.load(job[0]), []
        layer = self.strata.layers(shard.members, self.shards.study)
        for number, ((rows, keys), seen) in enumerate(zip(self._keyed(shard), job[1], strict=True)):
            name, person, origin = f"{number}-{job[0]}", rows.person, shard.follow.origin[rows.person]
            timed = _Timed(rows.entry - origin, rows.exit - origin, rows.exposed, rows.event, rows.died)
            pattern = np.searchsorted(seen, keys).astype(np.int32)
            columns = {"family": shard.family[person], "pattern": pattern, "layer": layer[person]}
            columns |= {"entry": timed.entry, "exit": timed.exit, "event": rows.event}
            columns |= {
                f"x{i}": v.floats(shard.members)[person] for i, v in enumerate(self.coding.continuous)
            }
            write_rows(self.folder, name, columns, shard.family_keys)
            parts.append(
                StoredOutcome(
                    cuts=self.cuts[number],
                    keys=seen[:0],
                    shards={name: len(rows)} if len(rows) else {},
                    cells=row_counts.tally(timed, pattern, columns["layer"], len(seen)),
                    families=int(np.count_nonzero(np.bincount(columns["family"]))),
                    relatives=self._term_cells(rows, HistoryCoding(self.coding.variables, seen), pattern),
                )
            )
        return parts


def _store(run: Run, folder: Folder) -> Stored:
    settings, shards = settings_of(run.study), Shards.of(run)
    cuts = [
        settings.onset_age_bands or _tertiles(ages) for ages in run.of(affected_relatives).value.onset_ages
    ]
    writer = _Writer(shards, row_coding(run), row_strata(run), cuts, folder)
    found = run.tasks.map(writer.keys, shards.partitions)
    keys = [np.unique(np.concatenate(parts)) for parts in zip(*found, strict=True)]
    written = run.tasks.map(writer.write, [(partition, keys) for partition in shards.partitions])
    return Stored(
        outcomes=[
            StoredOutcome(
                cuts=own,
                keys=seen,
                shards=summed(part.shards for part in parts),
                cells=row_counts.merge([part.cells for part in parts]),
                families=sum(part.families for part in parts),
                relatives=witnesses.distinct(
                    [p.relatives for p in parts], 4 + len(settings.relations) + len(own)
                ),
            )
            for own, seen, parts in zip(cuts, keys, zip(*written, strict=True), strict=True)
        ]
    )


def history_rows(run: Run) -> Checkpoint[Stored]:
    depends_on = run.of(timelines).key, run.study.model, settings_of(run.study).onset_age_bands
    return run.checkpoint("history", depends_on, Stored, lambda folder: _store(run, folder))


def stored_rows(run: Run, outcome: int) -> tuple[StoredRows, HistoryCoding]:
    done = run.of(history_rows)
    found = done.value.outcomes[outcome]
    coding = HistoryCoding(row_coding(run).variables, found.keys)
    counts, continuous = (
        row_counts.RowCounts(found.cells, coding.patterns),
        [v.name for v in coding.continuous],
    )
    return StoredRows(done.folder, found.shards, counts, run.tasks, row_strata(run), continuous), coding
