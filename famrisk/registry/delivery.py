"""Read the registry's files, and shuffle persons and matching diagnoses by id."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pyarrow as pa

from famrisk.columns import find, run_starts, values, with_columns
from famrisk.errors import InputError, PassingFault
from famrisk.files.exchange import gather, scatter
from famrisk.files.places import shown
from famrisk.files.store import Folder
from famrisk.records import Record
from famrisk.registry import problems
from famrisk.registry import read as reader
from famrisk.registry.audit import Audit
from famrisk.registry.pieces import Piece
from famrisk.registry.plan import Plan, plan_registry
from famrisk.registry.unseen import unseen_values
from famrisk.runtime import fingerprint
from famrisk.runtime.context import Checkpoint, Run
from famrisk.tallies import Counts, summed

# A shuffle's reads grow with the square of the partitions, so a large registry takes larger ones.
_SMALL_PARTITION, _LARGE_PARTITION, _MANY_PARTITIONS = 500_000, 1_200_000, 48
_DIAGNOSIS = pa.schema(
    {"key": pa.int64(), "label": pa.string(), "date": pa.int32(), "latest": pa.int32()}
    | {"by_age": pa.bool_(), "rules": pa.list_(pa.int32()), "codes": pa.list_(pa.string())}
)


class InputFile(Record):
    file: str
    bytes: int
    sha256: str


class Delivery(Record):
    """The shuffled files of each table, and what reading them showed."""

    inputs: list[InputFile]
    partitions: int
    persons: list[str]
    joined: list[list[str]]
    migrations: list[str]
    diagnoses: list[str]
    samples: list[str]
    piece_names: list[str]
    columns: dict[str, list[str]]
    counts: dict[str, Counts]
    codes_met: list[str]
    covariate_types: dict[str, str]
    unseen: list[str]
    emptied: list[str]
    notes: list[str]


@dataclass(repr=False)
class _Part:
    """What one task read."""

    files: list[str]
    counts: Counts
    codes_met: set[str] = field(default_factory=set)
    samples: list[str] = field(default_factory=list)
    seen: set[tuple[str, str]] = field(default_factory=set)


def _batches(piece: Piece) -> Iterator[reader.Batch]:
    kind = piece.rules.kind
    if kind in ("persons", "joined"):
        return reader.read_persons(piece)
    if kind == "migrations":
        return reader.read_moves(piece)
    if kind == "contacts":
        return reader.read_contact_dates(piece)
    return (reader.read_diagnoses if kind == "diagnoses" else reader.read_contact_codes)(piece)


def _read_piece(folder: Folder, partitions: int, job: tuple[int, Piece]) -> _Part:
    (job_number, piece), seen, met = job, set(), set()
    kind = piece.rules.kind
    files, counts, samples = [], [], [np.zeros(0, dtype=np.int64)]
    for number, batch in enumerate(_batches(piece)):
        name = f"{kind}-{job_number}-{number}"
        route = values(batch.table, "contact" if kind in ("contacts", "codes") else "key")
        files.append(scatter(folder, name, batch.table, route, partitions))
        problems.record(folder, name, {f"{kind}_{reason}": rows for reason, rows in batch.problems.items()})
        seen |= batch.seen
        counts.append(batch.counts)
        met |= batch.codes_met
        samples.append(batch.sample)
    keys, sampled = np.concatenate(samples), []
    if len(keys):
        table = pa.table({"key": keys, "piece": np.full(len(keys), job_number, dtype=np.int32)})
        sampled.append(scatter(folder, f"sample-{job_number}", table, keys, partitions))
    return _Part(files, summed(counts), met, sampled, seen)


def _join_contacts(folder: Folder, partitions: int, job: tuple[int, list[str], list[str], int]) -> _Part:
    """Give each code its contact's person and date. A repeated contact takes its earliest date."""
    source, contact_files, code_files, partition = job
    audit, codes, contacts = (
        Audit(),
        gather(folder, code_files, partition),
        gather(folder, contact_files, partition),
    )
    contacts = contacts.filter(np.isin(values(contacts, "contact"), values(codes, "contact")))
    contacts = contacts.take(np.lexsort((values(contacts, "date"), values(contacts, "contact"))))
    contact, first = values(contacts, "contact"), run_starts(values(contacts, "contact"))
    shared = np.isin(contact, contact[~first & run_starts(values(contacts, "key"))])
    audit.check("contact_of_several_people", contacts, shared)
    audit.check("repeated_contact", contacts, ~first)
    position, found = find(contact[first], values(codes, "contact"))
    audit.check("unknown_contact", codes, ~found, prefix="excluded")
    matched = {name: codes[name].filter(found) for name in codes.column_names if name != "contact"}
    joined = with_columns(contacts.filter(first).take(position[found]), **matched)
    no_id = values(joined, "key") == 0
    no_date = joined["date"].is_null().to_numpy() & ~no_id
    audit.check("contact_without_id", joined, no_id, prefix="excluded")
    audit.check("contact_without_date", joined, no_date, prefix="excluded")
    joined = joined.filter(~no_id & ~no_date).drop_columns("contact")
    name = f"coded-{source}-{partition}"
    problems.record(folder, name, audit.problems)
    return _Part([scatter(folder, name, joined, values(joined, "key"), partitions)], audit.counts)


def _no_diagnoses(folder: Folder, partitions: int) -> str:
    """A task, since Arrow imports pandas with its first array, and the driver has no other use for that."""
    return scatter(folder, "diagnoses-none", _DIAGNOSIS.empty_table(), np.zeros(0, np.int64), partitions)


def _partitions(person_rows: int) -> int:
    """From the data alone, so that sums are added in one order on any cluster. Even, for two workers."""
    count = max(
        1, min(math.ceil(person_rows / _SMALL_PARTITION), _MANY_PARTITIONS), person_rows // _LARGE_PARTITION
    )
    return count + count % 2 if count > 1 else 1


def _person_columns(plan: Plan) -> dict[str, list[str]]:
    """Where each column of a person comes from, by its canonical name."""
    places: dict[str, list[str]] = {}
    for table in plan.tables:
        for ours in table.files[0].parts if table.rules.kind in ("persons", "joined") else ():
            name = ours if ours.startswith("cov_") else ours.removesuffix("_id").removesuffix("_date")
            places.setdefault(name, []).append(table.where(ours))
    return places


def _read(run: Run, folder: Folder, inputs: list[InputFile]) -> Delivery:
    study = run.study
    columns, as_text = (
        study.file_covariates + study.filter_columns,
        study.model.categorical + study.filter_columns,
    )
    plan = plan_registry(study.registry, run.base, columns, as_text, run.tasks.map, study.numbered.rules)
    partitions = study.cluster.partitions or _partitions(sum(p.rows for p in plan.pieces("persons")))
    pieces = [piece for table in plan.tables for piece in table.pieces()]
    results = run.tasks.map(partial(_read_piece, folder, partitions), enumerate(pieces))

    def of(name: str) -> list[_Part]:
        """The results for one source, or for all of a kind."""
        pairs = zip(pieces, results, strict=True)
        return [result for piece, result in pairs if name in (piece.rules.place, piece.rules.kind)]

    def files(parts: list[_Part]) -> list[str]:
        return [name for part in parts for name in part.files]

    def counted(parts: list[_Part]) -> dict[str, int]:
        return summed(part.counts for part in parts)

    for table in plan.tables:
        if table.rules.kind in ("persons", "joined", "contacts") and not files(of(table.rules.place)):
            raise InputError(f"{table.name} holds no rows. Check that the export finished.")
    joins = [
        (source, files(of(f"contacts {source}")), codes, partition)
        for source in range(1, len(study.registry.diagnoses) + 1)
        if (codes := files(of(f"codes {source}")))
        for partition in range(partitions)
    ]
    diagnoses = of("diagnoses") + run.tasks.map(partial(_join_contacts, folder, partitions), joins)
    joined = [table.rules.place for table in plan.tables if table.rules.kind == "joined"]
    counts = {name: counted(of(name)) for name in ("persons", *joined, "migrations", "contacts")}
    counts["diagnoses"] = counted(diagnoses + of("codes"))
    if shared := counts["diagnoses"].get("check:contact_of_several_people"):
        problems.collect(run.work, [folder])
        raise InputError(
            f"{shared:,} contact rows share their contact number with another person's. "
            "Check `contact` in the "
            f"source's columns. The rows are in {problems.location(run.work, 'contact_of_several_people')}."
        )
    for prefix in ("contacts-", "codes-"):
        folder.clear(prefix)
    nothing = run.tasks.one(partial(_no_diagnoses, folder), partitions)
    emptied, unseen = [], []
    for table in plan.tables:
        parts = of(table.rules.place)
        unseen += unseen_values(table, set().union(*(part.seen for part in parts)))
        rows = counted(parts)
        left = (
            rows.get("rows_read", 0) - rows.get("excluded:row_filter", 0) - rows.get("excluded:empty_row", 0)
        )
        emptied += [] if left else [table.described]
    return Delivery(
        inputs=inputs,
        partitions=partitions,
        persons=files(of("persons")),
        joined=[files(of(place)) for place in joined],
        migrations=files(of("migrations")),
        diagnoses=[nothing, *files(diagnoses)],
        samples=[name for result in results for name in result.samples],
        piece_names=[piece.parts[0].source.file.name for piece in pieces],
        columns=_person_columns(plan),
        counts=counts,
        codes_met=sorted(set().union(*(result.codes_met for result in results))),
        covariate_types={name: plan.covariate_types[name] for name in study.file_covariates},
        unseen=unseen,
        emptied=emptied,
        notes=plan.notes,
    )


def input_fingerprints(run: Run) -> list[InputFile]:
    """Names are relative to the study where they can be, so that a moved project keeps its checkpoints."""
    names = [shown(path.removeprefix(run.base + os.sep).removeprefix(run.base + "/")) for path in run.files]
    found = run.tasks.map(fingerprint.of_file, run.files)
    return [
        InputFile(file=n, bytes=size, sha256=digest) for n, (size, digest) in zip(names, found, strict=True)
    ]


def read(run: Run) -> Checkpoint[Delivery]:
    study, inputs = run.study, input_fingerprints(run)

    def compute(folder: Folder) -> Delivery:
        value = _read(run, folder, inputs)
        if input_fingerprints(run) != inputs:
            raise PassingFault(
                "An input file changed while it was read. Run again once the delivery is complete."
            )
        return value

    settings = (
        study.registry,
        study.numbered.rules,
        study.file_covariates,
        study.filter_columns,
        study.model.categorical,
    )
    return run.checkpoint("read", (inputs, settings, study.cluster.partitions), Delivery, compute)
