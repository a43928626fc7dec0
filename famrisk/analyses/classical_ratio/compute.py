"""Relatives of affected probands, and the cohort, counted by their status at the end of follow-up."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from famrisk.analyses.classical_ratio.result import ClassicalResult, Ratio, Resampled, Standardised
from famrisk.analyses.findings import Caution
from famrisk.columns import Index, distinct, run_starts, take, values
from famrisk.dates import NEVER, years
from famrisk.family.covariates import SEXES, sex_digits
from famrisk.family.linking import groupings, link
from famrisk.family.onsets import Cases
from famrisk.family.pairing import Candidates, Pairs, family_labels, ranges
from famrisk.family.relations import RELATIONS, Relation
from famrisk.family.shards import FamilyShards, Job, relations_in
from famrisk.files.arrays import Arrays, read_part, write_parts
from famrisk.files.store import Folder
from famrisk.hashing import mix
from famrisk.records import Record
from famrisk.runtime import replicates
from famrisk.runtime.context import Checkpoint, Run
from famrisk.runtime.replicates import Draws, Series, block_for
from famrisk.runtime.runner import Step
from famrisk.stats.resample import BLOCK, resampled_cells, summarise
from famrisk.study.settings import Study
from famrisk.tallies import grouped

_ENTRIES_PER_TASK = 2_000_000
_COHORT = "population"
_PEOPLE = ("relatives", "relatives_affected", "relatives_unaffected")


class _Statuses(Record):
    """Of a relation or of the cohort. Each array has a line for each outcome."""

    shards: list[str]
    entries: np.ndarray  # in each shard, where the study has a bootstrap
    cells: np.ndarray  # for each birth year and sex, the unaffected and the affected
    people: np.ndarray  # behind each of _PEOPLE


class _Tallied(Record):
    statuses: dict[str, _Statuses]


class _Counted(NamedTuple):
    """One outcome's people in a shard."""

    family: np.ndarray
    cell: np.ndarray


def fewest_people(by_shard: list[int], most_shards: int | None) -> int:
    """A lower bound on distinct people: those of any one shard, and the sum if each stood in every shard
    that they can.
    """
    return max(*by_shard, math.ceil(sum(by_shard) / (most_shards or len(by_shard))))


def _cells(study: Study) -> int:
    return (study.cohort.born_to.year - study.cohort.born_from.year + 1) * (len(SEXES) + 1) * 2


@dataclass(frozen=True, repr=False)
class _Counter:
    study: Study
    source: FamilyShards
    folder: Folder

    def _unaffected_cell(self, members: pa.Table) -> np.ndarray:
        """Meaningless outside the cohort, where only a proband may be."""
        year = years(values(members, "birth")) - self.study.cohort.born_from.year
        return (year * (len(SEXES) + 1) + sex_digits(members)) * 2

    def _write(self, shard: str, outcomes: Iterable[_Counted]) -> np.ndarray:
        """Keep what the bootstrap needs. Returns each outcome's number of entries."""
        if not self.study.bootstrap.replicates:
            return np.zeros((len(self.study.outcomes), 1), dtype=np.int64)
        cells, sizes = _cells(self.study), []

        def entries(counted: _Counted) -> Arrays:
            keys, amount = np.unique(
                counted.family * cells + counted.cell, return_counts=True
            )  # 49 bits a label
            label, cell = np.divmod(keys, cells)
            starts = run_starts(label)
            sizes.append([len(keys)])
            columns = {"cell": cell, "family": starts.cumsum() - 1, "amount": amount}
            return {name: one.astype(np.int32) for name, one in columns.items()} | {
                "family_keys": label[starts]
            }

        write_parts(self.folder, shard, map(entries, outcomes))
        return np.array(sizes)

    def _cohort(self, shard: str, members: pa.Table) -> _Statuses:
        cases, inside, cell = (
            Cases(members, self.study),
            values(members, "cohort"),
            self._unaffected_cell(members),
        )
        tally = partial(np.bincount, minlength=_cells(self.study))
        everyone, cells = tally(cell[inside]), []
        for outcome, own in self.study.numbered.outcomes.items():
            staying = inside & ~cases.excluded(outcome) if own.excluding else inside
            case = cases.of(own.person)[0]
            ill = cell[case[staying[case]]]
            cells.append((tally(cell[staying]) if own.excluding else everyone) - tally(ill) + tally(ill + 1))

        def counted(outcome: str) -> _Counted:
            at = np.flatnonzero(inside & ~cases.excluded(outcome))
            family = family_labels(mix(values(members, "group")[at]))
            return _Counted(family, cell[at] + (cases.onset(outcome)[at] != NEVER))

        entries = self._write(shard, map(counted, self.study.outcomes))
        return _Statuses(shards=[shard], entries=entries, cells=np.array(cells), people=np.zeros(0))

    def _relatives(self, shard: str, members: pa.Table, cases: Cases, pairs: Pairs) -> _Statuses:
        pairs, key = pairs.take(np.argsort(pairs.proband)), values(members, "key")
        firsts, cell = np.searchsorted(pairs.proband, np.arange(len(key) + 1)), self._unaffected_cell(members)
        counted, cells, people = [], [], []
        for outcome, own in self.study.numbered.outcomes.items():
            ill = cases.of(own.proband)[0]
            found = pairs.take(ranges(firsts[ill], firsts[ill + 1] - firsts[ill]))
            if own.excluding:
                excluded = cases.excluded(outcome)
                found = found.only(~excluded[found.proband] & ~excluded[found.person])
            status, ids = cases.onset(outcome)[found.person] != NEVER, (key[found.person], key[found.proband])
            people.append(
                [min(len(distinct(one[at])) for one in ids) for at in (slice(None), status, ~status)]
            )
            own_cell = cell[found.person] + status
            cells.append(np.bincount(own_cell, minlength=_cells(self.study)).astype(np.int32))
            if self.study.bootstrap.replicates:
                counted.append(_Counted(found.family_of[found.person], own_cell))
        entries = self._write(shard, counted)
        return _Statuses(shards=[shard], entries=entries, cells=np.array(cells), people=np.array(people))

    def _ordered(self, relation: Relation, candidates: Candidates) -> Pairs:
        """Within the cohort an unordered pair serves both ways, so that double cousins stay in one family."""
        pairs = relation.pairs(candidates)
        if not relation.by_default or self.study.cohort.relatives == "all":
            return pairs
        once = pairs.unordered()
        return Pairs(
            np.append(once.proband, once.person), np.append(once.person, once.proband), pairs.family_of
        )

    def count(self, job: Job) -> dict[str, _Statuses]:
        everyone = self.source.members(job)
        found = {_COHORT: self._cohort(f"{_COHORT}-{job[1]}", everyone)} if job[0] == "mother" else {}
        group = values(everyone, "group")
        has_onset = pc.list_value_length(everyone["onsets"]).to_numpy() > 0
        with_a_case = np.flatnonzero(Index(group[has_onset]).find(group)[1])
        candidates = self.source.candidates(job, take(everyone, with_a_case))
        cases = Cases(candidates.members, self.study)
        for relation in relations_in(job, self.study.model.relations):
            pairs, name = self._ordered(relation, candidates), relation.name
            found[name] = self._relatives(f"{name}-{job[1]}", candidates.members, cases, pairs)
        return found


def _joined(name: str, parts: list[_Statuses]) -> _Statuses:
    people = np.stack([part.people for part in parts], axis=-1).tolist() if name != _COHORT else []
    return _Statuses(
        shards=[shard for part in parts for shard in part.shards],
        entries=np.hstack([part.entries for part in parts]),
        cells=np.sum([part.cells for part in parts], axis=0),
        people=np.array([[fewest_people(one, RELATIONS[name].most_shards) for one in own] for own in people]),
    )


def tally(run: Run) -> Checkpoint[_Tallied]:
    study, source = run.study, FamilyShards.of(run)

    def compute(folder: Folder) -> _Tallied:
        parts = defaultdict(list)
        for found in run.tasks.map(
            _Counter(study, source, folder).count, source.jobs({"mother", *groupings(study.model.relations)})
        ):
            for name, part in found.items():
                parts[name].append(part)
        return _Tallied(statuses={name: _joined(name, found) for name, found in parts.items()})

    depends_on = run.of(link).key, study.outcomes, study.model.relations, study.bootstrap.replicates > 0
    return run.checkpoint("ratio", depends_on, _Tallied, compute)


def _resampled(
    source: Folder, outcome: int, seed: int, cells: int, block: range, shards: list[str]
) -> np.ndarray:
    total = np.zeros((cells, len(block)), dtype=np.int64)
    for shard in shards:
        total += resampled_cells(
            **read_part(source, shard, outcome), cells=cells, seed=seed, replicates=block
        )
    return total


def resample(run: Run) -> dict[str, np.ndarray]:
    """By an outcome's number, and a relation or the cohort."""
    done, seed = run.of(tally), run.study.bootstrap.seed

    def compute(found: _Statuses, outcome: int, block: range) -> Draws:
        groups = grouped(
            dict(zip(found.shards, found.entries[outcome].tolist(), strict=True)), _ENTRIES_PER_TASK
        )
        work = partial(_resampled, done.folder, outcome, seed, _cells(run.study), block)
        return {"cells": run.tasks.total(work, groups).T}

    series = {
        f"{place}-{name}": Series(
            f"{place}-{name}-seed{seed}",
            block_for(int(found.entries[place].sum()), 4 * BLOCK),
            partial(compute, found, place),
        )
        for place in range(len(run.study.outcomes))
        for name, found in done.value.statuses.items()
    }
    draws = replicates.draw(run, done.folder, list(series.values()), run.study.bootstrap.replicates)
    return {name: draws[one.name]["cells"] for name, one in series.items()}


def steps(study: Study) -> list[Step]:
    return [("pairs", tally), ("bootstrap", resample)] if study.bootstrap.replicates else [("pairs", tally)]


def _by_group(cells: np.ndarray) -> np.ndarray:
    """With two last axes: the sex and birth year, and the status."""
    return cells.reshape(*cells.shape[:-1], -1, 2)


@np.errstate(divide="ignore", invalid="ignore")
def _share(cells: np.ndarray) -> np.ndarray:
    return cells[..., 1] / cells.sum(axis=-1)


@np.errstate(divide="ignore", invalid="ignore")
def _classical(relatives: np.ndarray, cohort: np.ndarray) -> np.ndarray:
    return _share(relatives.sum(axis=-2)) / _share(cohort.sum(axis=-2))


@np.errstate(divide="ignore", invalid="ignore")
def _standardised(cells: list[np.ndarray], resampled: list[np.ndarray] | None) -> Standardised:
    """Each list holds the relatives' cells and the cohort's."""
    shares = np.nan_to_num(_share(cells[1]))
    expected, draws = float(cells[0].sum(axis=-1) @ shares), np.zeros(0)
    if resampled:
        relatives, cohort = resampled
        # The two are resampled by different families, so a replicate's cohort may lack a relative's group.
        own = np.where(cohort.any(axis=-1), _share(cohort), shares)
        draws = relatives[..., 1].sum(axis=-1) / (relatives.sum(axis=-1) * own).sum(axis=-1)
    ratio = float(cells[0][:, 1].sum() / expected) if expected else None
    return Standardised(ratio=ratio, expected=expected, bootstrap=Resampled(**summarise(draws)))


def _ratio(run: Run, place: int, outcome: str, relation: str) -> Ratio:
    names = (relation, _COHORT)
    found = [run.of(tally).value.statuses[name] for name in names]
    cells = [_by_group(one.cells[place]) for one in found]
    relatives, cohort = (one.sum(axis=0) for one in cells)
    status = "no_events" if not cohort[1] else "ok" if relatives.any() else "no_affected_probands"
    everyone = {"population_affected": cohort[1], "population": cohort.sum()}
    resampled = None
    if run.study.bootstrap.replicates and relatives[1]:  # with no affected relative, every replicate is 0
        resampled = [_by_group(run.of(resample)[f"{place}-{name}"]) for name in names]
    return Ratio(
        outcome=outcome,
        relation=relation,
        status=status,
        ratio=float(_classical(*cells)) if status == "ok" else None,
        relatives_affected=relatives[1],
        relatives=relatives.sum(),
        people=dict(zip(_PEOPLE, found[0].people[place], strict=True)) | everyone,
        bootstrap=Resampled(**summarise(_classical(*resampled) if resampled else np.zeros(0))),
        standardised=_standardised(cells, resampled),
        **everyone,
    )


def result(run: Run) -> tuple[ClassicalResult, list[Caution]]:
    outcomes, relations = enumerate(run.study.outcomes), run.study.model.relations
    return ClassicalResult(
        classical_ratio=[_ratio(run, *one, name) for one in outcomes for name in relations]
    ), []
