"""Build each shard's pairs, and write their common rows and every outcome's changes to them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from famrisk.columns import values
from famrisk.dates import DAYS_PER_YEAR
from famrisk.errors import FamriskError
from famrisk.family.changes import Coded, SharedRows
from famrisk.family.common_time import write_common
from famrisk.family.covariates import Coding, Variable, sex_digits, stratum_variable
from famrisk.family.intervals import FollowUp
from famrisk.family.linking import groupings, link
from famrisk.family.onsets import Cases
from famrisk.family.relations import RELATIONS, UNCLASSIFIED
from famrisk.family.row_files import write_changes, write_rows
from famrisk.family.sets import RowBuilder, RowSet, Statuses, designs_of, row_sets
from famrisk.family.shards import FamilyShards, Job, coding_of, relations_in
from famrisk.family.stored_rows import runs_of
from famrisk.family.strata import Strata
from famrisk.files.arrays import Arrays
from famrisk.files.store import Folder
from famrisk.records import Record
from famrisk.registry.delivery import read
from famrisk.runtime.context import Checkpoint, Run
from famrisk.study.settings import Study
from famrisk.tallies import Counts, summed

_MAX_ROWS = 2_000_000_000  # the grids of rows at risk hold 32-bit integers
# Common rows kept with their people, to show that many stand behind a large count: of a set, and of a shard.
_WITNESSES, _FEWEST_WITNESSES = 50_000, 500


class StoredSet(Record):
    counts: Counts  # `found` less the "excluded:" counts is `pairs`


class PairSets(Record):
    relations: Counts  # unordered pairs
    unclassified: Counts
    shards: dict[str, Counts]  # each one's common rows, by the name that sets share
    sets: dict[str, StoredSet]
    event_years: np.ndarray  # (outcomes, the nearest whole year on the time scale): the events of all sets


class _Part(NamedTuple):
    """One shard of a design and relation."""

    shards: Counts
    counts: list[Counts]  # by outcome


class _Report(NamedTuple):
    twice_the_pairs: Counts
    parts: dict[str, _Part]
    event_years: np.ndarray


def stratum_variables(run: Run) -> list[Variable]:
    seen, types = run.of(link).value.seen, run.of(read).value.covariate_types
    return [
        stratum_variable(name, run.study, seen, types.get(name) == "text") for name in run.study.model.strata
    ]


def row_strata(run: Run) -> Strata:
    return Strata.of(stratum_variables(run), run.study)


def row_coding(run: Run) -> Coding:
    """Sex and birth period are always coded, for the subgroups."""
    strata = row_strata(run)
    covariates = [name for name in run.study.model.covariates if not strata.absorb(name)]
    return coding_of(run, ["sex", "birth_period", *covariates]).knowing(strata.variables)


def _years_followed(study: Study) -> int:
    return study.cohort.follow_to.year - study.cohort.born_from.year + 2


@dataclass(frozen=True, repr=False)
class _Builder:
    study: Study
    source: FamilyShards
    coding: Coding
    strata: Strata
    folder: Folder

    def _write(self, shard: str, rows: SharedRows, cases: Cases, event_years: np.ndarray) -> _Part:
        counts: list[Counts] = []

        def changes() -> Iterator[Arrays]:
            for outcome, years in zip(self.study.outcomes, event_years, strict=True):
                columns, own = rows.changes(Statuses.of(cases, outcome, self.study))
                nearest = np.rint(columns["exit"][columns["event"]] / DAYS_PER_YEAR).astype(np.int64)
                years += np.bincount(nearest, minlength=len(years))
                counts.append(own)
                yield columns

        witnesses = rows.witnesses(max(_WITNESSES // self.source.partitions, _FEWEST_WITNESSES))
        write_rows(self.folder, shard, rows.columns, rows.family_keys, witnesses)
        write_changes(self.folder, shard, changes())
        return _Part({shard: len(rows)}, counts)

    def build(self, job: Job) -> _Report:
        candidates = self.source.candidates(job)
        study, members, parts = self.study, candidates.members, {}
        coded = Coded(
            values(members, "key"),
            self.coding.profile(members, study),
            self.strata.layers(members, study),
            sex_digits(members),
            [variable.floats(members) for variable in self.coding.continuous],
        )
        cases, follow, inside = Cases(members, study), FollowUp(members, study), values(members, "cohort")
        event_years = np.zeros((len(study.outcomes), _years_followed(study)), dtype=np.int32)

        def twice(proband: np.ndarray, mutual: bool = True) -> int:
            """A mutual relation finds a pair in both orders, unless one of the two is outside the cohort."""
            return 2 * len(proband) - (int(np.count_nonzero(inside[proband])) if mutual else 0)

        unfit = UNCLASSIFIED.get(job[0], {})
        counts = {name: twice(candidates.proband[holds(candidates)]) for name, holds in unfit.items()}
        counted = [name for name, one in RELATIONS.items() if one.by_default or name in study.model.relations]
        for relation in relations_in(job, counted):
            found = relation.pairs(candidates)
            counts[relation.name] = twice(found.proband, relation.mutual)
            if relation.name in study.model.relations:
                builder = RowBuilder(members, relation, found, follow)
                for design in designs_of(relation, study):
                    name, rows = RowSet("", design, relation.name).shared, SharedRows(builder, design, coded)
                    parts[name] = self._write(f"{name}-{job[1]}", rows, cases, event_years)
        return _Report(counts, parts, event_years)


def _pairs(run: Run, folder: Folder) -> PairSets:
    study, source, coding = run.study, FamilyShards.of(run), row_coding(run)
    builder = _Builder(study, source, coding, row_strata(run), folder)
    reports = run.tasks.map(builder.build, source.jobs({"mother", *groupings(study.model.relations)}))
    parts = defaultdict(list)
    for name, part in (item for report in reports for item in report.parts.items()):
        parts[name].append(part)
    shards = {name: summed(part.shards for part in found) for name, found in parts.items()}
    numbers = {outcome: number for number, outcome in enumerate(study.outcomes)}
    sets = {
        one.name(study): StoredSet(counts=summed(p.counts[numbers[one.outcome]] for p in parts[one.shared]))
        for one in row_sets(study)
    }
    sizes = [sum(own.values()) for own in shards.values()] + [s.counts.get("rows", 0) for s in sets.values()]
    if max(sizes) > _MAX_ROWS:
        raise FamriskError(f"A relation has over {_MAX_ROWS:,} rows, too many to count. Narrow [cohort].")
    runs = [(sum(map(own.__getitem__, one)), one) for own in shards.values() for one in runs_of(own)]
    run.tasks.map(partial(write_common, folder, coding.patterns), [one for _, one in sorted(runs)[::-1]])
    # Double cousins may meet once in each of two shards, so pairs are halved only when summed.
    unordered = {name: count // 2 for name, count in summed(one.twice_the_pairs for one in reports).items()}
    return PairSets(
        relations={name: unordered[name] for name in RELATIONS if name in unordered},
        unclassified={name: count for name, count in unordered.items() if name not in RELATIONS},
        shards=shards,
        sets=sets,
        event_years=np.sum([report.event_years for report in reports], axis=0),
    )


def pairs(run: Run) -> Checkpoint[PairSets]:
    study = run.study
    model = study.model.model_dump(
        include={"relations", "designs", "covariates", "strata", "birth_period_years", "time_scale"}
    )
    depends_on = (run.of(link).key, study.outcomes, model)
    return run.checkpoint("pairs", depends_on, PairSets, lambda folder: _pairs(run, folder))
