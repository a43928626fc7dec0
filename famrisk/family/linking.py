"""Link the pedigree, check it, and shuffle people into shards of whole families.

Three passes, each over the partitions: by a person's own id, by their mother's and by their father's.
A parent's row lies in the same partition as the children sent to it. All outcomes share these passes.
Relations across generations take a fourth, which seats the relatives whom those rows name.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from famrisk.columns import Index, find, run_starts, take, values, with_columns
from famrisk.dates import NEVER
from famrisk.errors import InputError
from famrisk.family import cohort, covariates, onsets, pedigree
from famrisk.family.groupings import COUPLE, FATHER, MOTHER, Grouping, Lineage, by_parent
from famrisk.family.relations import RELATIONS
from famrisk.family.seating import Seating
from famrisk.files.exchange import gather, keep, scatter, scatter_rows
from famrisk.files.places import shown
from famrisk.files.store import Folder
from famrisk.records import Record
from famrisk.registry import merge, moves, problems
from famrisk.registry.audit import Audit
from famrisk.registry.delivery import Delivery, read
from famrisk.runtime.context import Checkpoint, Run
from famrisk.study.settings import Study
from famrisk.tallies import Counts, prefixed, summed

_ONLY_FOR_FOLLOW_UP = ["birth_earliest", "birth_latest", "death", "emigration", "immigration", "last_seen"]
_OF_EVERYONE = [*pedigree.IDENTITY, "sex", "zygosity", "cohort", "start", "end", "dies", "onsets"]


class CodeMatch(Record):
    definition: int
    code: str
    rows: int
    first_year: int
    last_year: int


class Linked(Record):
    counts: Counts
    largest: Counts  # the most people in one group, by grouping
    linked: np.ndarray  # (not found, found) by piece, among sampled diagnoses
    labelled: bool  # some id is not a plain integer
    text_ids: bool
    seen: list[dict[str, covariates.Seen]]
    seats: dict[str, list[str]]  # each grouping's kinds of file
    codes: list[CodeMatch]


@dataclass(repr=False)
class _Part:
    """What one task found."""

    counts: Counts
    largest: int = 0
    linked: np.ndarray | None = None
    labelled: bool = False
    text_ids: bool = False
    seen: dict[str, covariates.Seen] = field(default_factory=dict)
    seats: dict[str, list[str]] = field(default_factory=dict)
    codes: onsets.CodeUse = field(default_factory=dict)


def groupings(relations: Iterable[str]) -> dict[str, Grouping]:
    return {RELATIONS[name].grouping.name: RELATIONS[name].grouping for name in relations}


@dataclass(frozen=True, repr=False)
class _Linker:
    study: Study
    source: Folder
    read: Delivery
    folder: Folder

    @property
    def partitions(self) -> int:
        return self.read.partitions

    @property
    def groupings(self) -> dict[str, Grouping]:
        return {found.name: found for found in (MOTHER, FATHER)} | groupings(self.study.relations)

    @property
    def further(self) -> bool:
        return not self.groupings.keys() <= {MOTHER.name, FATHER.name, COUPLE.name}

    @property
    def seating(self) -> Seating:
        return Seating(self.folder, self.partitions)

    def _report(self, step: str, partition: int, audit: Audit, **found: Any) -> _Part:
        problems.record(self.folder, f"{step}-{partition}", audit.problems)
        return _Part(audit.counts, **found)

    def _with_parent(self, children: pa.Table, role: str, partition: int, audit: Audit) -> pa.Table:
        parents, histories = (
            gather(self.folder, [f"tmp-{n}-{partition}"], 0) for n in ("parents", "histories")
        )
        return pedigree.add_parent(children, role, parents, histories, self.further, audit)

    def _children(self, role: str, partition: int) -> pa.Table:
        return gather(self.folder, [f"tmp-to-{role}-{part}" for part in range(self.partitions)], partition)

    def by_id(self, partition: int) -> _Part:
        audit = Audit()
        joined = [gather(self.source, files, partition) for files in self.read.joined]
        persons = merge.one_row_each(gather(self.source, self.read.persons, partition), joined, audit)
        if self.read.migrations:
            persons = moves.add_moves(persons, gather(self.source, self.read.migrations, partition), audit)
        diagnoses = cohort.date_by_age(gather(self.source, self.read.diagnoses, partition), persons, audit)
        persons = cohort.follow_up(persons, self.study.cohort, audit)
        persons, histories, codes = onsets.add_onsets(persons, diagnoses, self.study, audit)
        del diagnoses
        persons = persons.drop_columns(
            _ONLY_FOR_FOLLOW_UP + [f"cov_{name}" for name in self.study.filter_columns]
        )
        keep(
            self.folder,
            f"tmp-parents-{partition}",
            persons.select(["key", "mother", "father", "birth", "cohort"]),
        )
        keep(self.folder, f"tmp-histories-{partition}", histories)
        member = values(persons, "cohort")
        if self.further:
            outside = take(persons.select(_OF_EVERYONE), np.flatnonzero(~member))
            keep(self.folder, f"tmp-outside-{partition}", outside)
        children = np.flatnonzero(
            (values(persons, "mother") != 0) | (values(persons, "father") != 0) | member
        )
        mothers = by_parent(take(persons.select(["key", "mother"]), children), "mother")
        scatter_rows(self.folder, f"tmp-to-mother-{partition}", persons, children, mothers, self.partitions)

        linked = np.zeros((2, len(self.read.piece_names)), dtype=np.int64)
        if self.read.samples:
            sample = gather(self.source, self.read.samples, partition)
            np.add.at(
                linked,
                (find(values(persons, "key"), values(sample, "key"))[1] * 1, values(sample, "piece")),
                1,
            )
        labels = persons["label"].drop_null()
        text_ids = len(labels) > 0 and not pc.all(pc.ascii_is_decimal(labels)).as_py()
        return self._report(
            "id", partition, audit, linked=linked, labelled=len(labels) > 0, text_ids=text_ids, codes=codes
        )

    def by_mother(self, partition: int) -> _Part:
        audit, limit = Audit(), self.study.registry.max_family_size
        children = pedigree.mark_multiple_births(self._children("mother", partition))
        largest = pedigree.largest_family(children, "mother", limit, audit)
        children = self._with_parent(children, "mother", partition, audit)
        mother = values(children, "mother")
        mothers = pa.table({"mother": mother.take(np.flatnonzero(run_starts(mother)))})
        keep(self.folder, f"tmp-mothers-{partition}", mothers)
        scatter(
            self.folder,
            f"tmp-to-father-{partition}",
            children,
            by_parent(children, "father"),
            self.partitions,
        )
        return self._report("mother", partition, audit, largest=largest)

    def by_father(self, partition: int) -> _Part:
        audit, study = Audit(), self.study
        children = self._children("father", partition)
        largest = pedigree.largest_family(children, "father", study.registry.max_family_size, audit)
        mothers = values(gather(self.folder, [f"tmp-mothers-{partition}"], 0), "mother")
        pedigree.check_both_roles(children, mothers, audit)
        children = self._with_parent(children, "father", partition, audit)
        if not self.further and study.cohort.relatives == "cohort":
            children = take(children, np.flatnonzero(values(children, "cohort")))
        children = with_columns(covariates.derive(children, study), born=values(children, "birth") != NEVER)
        usual = [
            *_OF_EVERYONE,
            "multiple",
            *(name for name in children.column_names if name.startswith("cov_")),
        ]
        people = Lineage(children, study.cohort.relatives == "all")
        seats = {
            name: self.seating.give(found, people, usual, partition) for name, found in self.groupings.items()
        }
        members = children.select(usual)
        members = members if people.cohort.all() else take(members, np.flatnonzero(people.cohort))
        if any("named" in kinds for kinds in seats.values()):
            scatter(self.folder, f"tmp-members-{partition}", members, values(members, "key"), self.partitions)
        for role in ("mother", "father"):
            audit.count(f"unknown_{role}", values(members, role) == 0)
        seen = covariates.seen_values(members, study)
        return self._report("father", partition, audit, largest=largest, seen=seen, seats=seats)

    def by_name(self, asking: list[str], partition: int) -> Counts:
        """Returns the most rows that name one id, by grouping."""
        members = gather(self.folder, [f"tmp-members-{part}" for part in range(self.partitions)], partition)
        outside = gather(self.folder, [f"tmp-outside-{partition}"], 0)
        people = pa.concat_tables([members, outside], promote_options="default").combine_chunks()
        # Someone outside the cohort is never the person, so needs no covariates, only no gaps in them.
        gapless = [name for name in people.column_names if people[name].type in (pa.int8(), pa.bool_())]
        people = with_columns(
            people, **{n: people[n].fill_null(pa.scalar(0).cast(people[n].type)) for n in gapless}
        )
        index = Index(values(people, "key"))
        return {name: self.seating.fill(self.groupings[name], people, index, partition) for name in asking}

    def by_group(self, seats: dict[str, list[str]], partition: int) -> dict[str, _Part]:
        parts, limit = {}, self.study.registry.max_family_size
        for name, kinds in seats.items():
            audit, groups = Audit(), self.seating.members(name, kinds, partition, only=["group"])
            if (largest := pedigree.largest_size(values(groups, "group"))) > limit:
                pedigree.largest_family(self.seating.members(name, kinds, partition), "group", limit, audit)
            parts[name] = self._report(name, partition, audit, largest=largest)
        return parts


def _conflict(counts: dict[str, int], columns: dict[str, list[str]], study: Study) -> str:
    differing = [name for name, count in prefixed(counts, "conflict:").items() if count]
    places = [place for name in differing for place in columns[name]]
    message = f"column 'id' has {counts['conflicting_ids']:,} duplicate id(s) whose rows conflict"
    message += f", in {'; '.join(places)}. " if places else ". "
    if any(source.take for source in (*study.registry.persons, *study.registry.joined)):
        return message + (
            "Their source has no `take`, or they tie in `order_by`, or two sources with `take` disagree. "
            "Mend those rows, or order them by another column."
        )
    return message + (
        'Keep one row for each person, or say in that source which row decides, such as take = "last" and '
        'order_by = "year".'
    )


def _link(run: Run, folder: Folder) -> Linked:
    study, source = run.study, run.of(read)
    linker, partitions = _Linker(study, source.folder, source.value, folder), range(source.value.partitions)
    persons = ", ".join(path for given in study.registry.persons for path in given.path)

    def refuse(message: str, reason: str | None = None) -> InputError:
        problems.collect(run.work, [source.folder, folder])
        where = f" The rows are in {problems.location(run.work, reason)}." if reason else ""
        return InputError(f"{shown(persons)}: {message}{where}")

    parts = {"id": run.tasks.map(linker.by_id, partitions)}
    counts = summed(part.counts for part in parts["id"])
    if counts["conflicting_ids"]:
        raise refuse(_conflict(counts, source.value.columns, study), "conflicting_rows")
    if not counts["cohort"] and counts.get("persons:failed_cohort_filter"):
        raise refuse(
            "the cohort is empty: nobody born in its years passes `filter` in [cohort]. Check its values."
        )
    if not counts["cohort"]:
        raise refuse(
            f"the cohort is empty: no birth_date is in {study.cohort.born_from}..{study.cohort.born_to} "
            f"({counts['persons:born_outside_cohort']:,} outside, "
            f"{counts['persons:no_birth_date']:,} missing). "
            "Check born_from and born_to in [cohort]."
        )
    largest: Counts = {}

    def check_size(name: str, sizes: Iterable[int], listed: str | None = "oversized_family") -> None:
        largest[name] = max(largest.get(name, 0), *sizes)
        if largest[name] > study.registry.max_family_size:
            raise refuse(
                f"{largest[name]:,} people {linker.groupings[name].shared_by}, and the limit for a family is "
                f"{study.registry.max_family_size:,}. "
                "If that id is a placeholder for an unknown parent, add it to "
                "`unknown_ids` in [registry]; if the family is real, raise `max_family_size` there.",
                listed,
            )

    for name, work in (("mother", linker.by_mother), ("father", linker.by_father)):
        parts[name] = run.tasks.map(work, partitions)
        check_size(name, (part.largest for part in parts[name]))
        folder.clear(f"tmp-to-{name}-")  # at once, so that the next pass can use their room
    seats = parts["father"][0].seats
    asking = [name for name, kinds in seats.items() if "named" in kinds]
    most_asked = run.tasks.map(partial(linker.by_name, asking), partitions) if asking else []
    others = {name: kinds for name, kinds in seats.items() if name not in parts}
    grouped = run.tasks.map(partial(linker.by_group, others), partitions) if others else []
    for name in others:
        parts[name] = [found[name] for found in grouped]
        check_size(name, (part.largest for part in parts[name]))
        if name in asking:
            check_size(name, (asked[name] for asked in most_asked), None)
    codes: onsets.CodeUse = {}
    for part in parts["id"]:
        onsets.add_code_use(codes, part.codes)
    folder.clear("tmp-")
    return Linked(
        counts=summed(part.counts for step in parts.values() for part in step),
        largest=largest,
        linked=np.sum([part.linked for part in parts["id"] if part.linked is not None], axis=0),
        labelled=any(part.labelled for part in parts["id"]),
        text_ids=any(part.text_ids for part in parts["id"]),
        seen=[part.seen for part in parts["father"]],
        seats=seats,
        codes=[
            CodeMatch(definition=definition, code=code, rows=rows, first_year=first, last_year=last)
            for (definition, code), (rows, first, last) in sorted(codes.items())
        ],
    )


def link(run: Run) -> Checkpoint[Linked]:
    study, source = run.study, run.of(read)
    derived = [name for name in study.covariates if name in covariates.PARENTAL_AGES]
    settings = (
        study.cohort,
        [one.identity for one in study.numbered.definitions],
        study.numbered.outcomes,
        study.parent_history,
        derived,
        study.model.parental_age_bands,
    )
    depends_on = (
        source.key,
        settings,
        sorted(groupings(study.relations).keys() - {MOTHER.name, FATHER.name}),
    )
    done = run.checkpoint("link", depends_on, Linked, lambda folder: _link(run, folder))
    problems.collect(run.work, [source.folder, done.folder])
    return done
