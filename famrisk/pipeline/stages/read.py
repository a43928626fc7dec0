"""Read the registry's files, and shuffle persons and matching diagnoses by id."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from famrisk.errors import InputError, PassingFault
from famrisk.pairs.cohort import Audit
from famrisk.pairs.columns import find, run_starts, values, with_columns
from famrisk.pipeline import fingerprint, problems
from famrisk.pipeline.context import Run
from famrisk.pipeline.exchange import gather, scatter
from famrisk.pipeline.store import Folder
from famrisk.registry import read as reader
from famrisk.registry.files import shown
from famrisk.registry.plan import Piece, plan_registry

# A shuffle's reads grow with the square of the partitions, so a large registry takes larger ones.
_SMALL_PARTITION, _LARGE_PARTITION, _MANY_PARTITIONS = 300_000, 1_200_000, 48
_DIAGNOSIS = pa.schema(
    {"key": pa.int64(), "label": pa.string(), "date": pa.int32(), "latest": pa.int32(), "sets": pa.uint64()}
)


@dataclass(frozen=True, repr=False)
class _Job:
    table: str  # persons, diagnoses, contacts or codes
    source: int  # for the last two, which joined source
    number: int
    piece: Piece

    def batches(self, code_sets: list[list[str]]) -> Iterator[reader.Batch]:
        if self.table == "persons":
            return reader.read_persons(self.piece)
        if self.table == "contacts":
            return reader.read_contact_dates(self.piece)
        read = reader.read_diagnoses if self.table == "diagnoses" else reader.read_contact_codes
        return read(self.piece, code_sets)


def _read_piece(folder: Folder, partitions: int, code_sets: list[list[str]], job: _Job) -> dict[str, Any]:
    files, counts, hits, samples = [], [], [], [np.zeros(0, dtype=np.int64)]
    for number, batch in enumerate(job.batches(code_sets)):
        name = f"{job.table}-{job.number}-{number}"
        route = values(batch.table, "key" if job.table in ("persons", "diagnoses") else "contact")
        table = batch.table.cast(_DIAGNOSIS) if job.table == "diagnoses" else batch.table
        files.append(scatter(folder, name, table, route, partitions))
        problems.record(
            folder, name, {f"{job.table}_{reason}": rows for reason, rows in batch.problems.items()}
        )
        counts.append(batch.counts)
        hits.append(batch.code_hits)
        samples.append(batch.sample)
    keys, sample = np.concatenate(samples), None
    if len(keys):
        table = pa.table({"key": keys, "piece": np.full(len(keys), job.number, dtype=np.int32)})
        sample = scatter(folder, f"sample-{job.number}", table, keys, partitions)
    return {
        "files": files,
        "counts": problems.summed(counts),
        "hits": problems.summed(hits),
        "sample": sample,
    }


def _join_contacts(
    folder: Folder, partitions: int, job: tuple[int, list[str], list[str], int]
) -> dict[str, Any]:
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
    joined = with_columns(contacts.filter(first).take(position[found]), sets=values(codes, "sets")[found])
    no_id = values(joined, "key") == 0
    no_date = joined["date"].is_null().to_numpy() & ~no_id
    audit.check("contact_without_id", joined, no_id, prefix="excluded")
    audit.check("contact_without_date", joined, no_date, prefix="excluded")
    joined = joined.filter(~no_id & ~no_date).select(_DIAGNOSIS.names).cast(_DIAGNOSIS)
    name = f"joined-{source}-{partition}"
    problems.record(folder, name, audit.problems)
    return {
        "files": [scatter(folder, name, joined, values(joined, "key"), partitions)],
        "counts": audit.counts,
    }


def _partitions(person_rows: int) -> int:
    """From the data alone, so that sums are added in one order on any cluster. Even, for two workers."""
    count = max(
        1, min(-(-person_rows // _SMALL_PARTITION), _MANY_PARTITIONS), person_rows // _LARGE_PARTITION
    )
    return count + count % 2 if count > 1 else 1


def _read(run: Run, folder: Folder) -> dict[str, Any]:
    study = run.study
    plan = plan_registry(
        study.registry, run.base, study.file_covariates, study.model.categorical, run.tasks.map
    )
    partitions = study.cluster.partitions or _partitions(plan.person_rows)
    pieces = [("persons", 0, plan.persons), ("diagnoses", 0, plan.diagnoses)]
    for source, joined in enumerate(plan.joined):
        pieces += [("contacts", source, joined.dates), ("codes", source, joined.codes)]
    listed = [(table, source, piece) for table, source, group in pieces for piece in group]
    jobs = [_Job(table, source, number, piece) for number, (table, source, piece) in enumerate(listed)]
    results = run.tasks.map(partial(_read_piece, folder, partitions, study.code_sets), jobs)

    def of(table: str, source: int | None = None) -> list[dict[str, Any]]:
        pairs = zip(jobs, results, strict=True)
        return [result for job, result in pairs if job.table == table and source in (None, job.source)]

    def files(parts: list[dict[str, Any]]) -> list[str]:
        return [name for part in parts for name in part["files"]]

    if not files(of("persons")):
        raise InputError(f"{shown(run.files[0])} holds no persons. Check that the export finished.")
    joins = []
    for source in range(len(plan.joined)):
        contacts, codes = files(of("contacts", source)), files(of("codes", source))
        if codes and not contacts:
            path = study.registry.diagnoses[source].path[0]
            raise InputError(
                f"{shown(path)} holds no contacts for the codes. Check that the export finished."
            )
        joins += [(source, contacts, codes, partition) for partition in range(partitions) if codes]
    joined_parts = run.tasks.map(partial(_join_contacts, folder, partitions), joins)
    diagnoses = of("diagnoses") + joined_parts
    counts = {
        "persons": problems.summed(part["counts"] for part in of("persons")),
        "diagnoses": problems.summed(part["counts"] for part in diagnoses + of("codes")),
        "contacts": problems.summed(part["counts"] for part in of("contacts")),
    }
    if shared := counts["diagnoses"].get("check:contact_of_several_people"):
        problems.collect(run.work, [folder])
        raise InputError(
            f"{shared:,} contact rows share their contact number with another person's. "
            "Check `contact` in the "
            f"source's columns. The rows are in {problems.location(run.work, 'contact_of_several_people')}."
        )
    for prefix in ("contacts-", "codes-"):
        folder.clear(prefix)
    nothing = scatter(folder, "diagnoses-none", _DIAGNOSIS.empty_table(), np.zeros(0, np.int64), partitions)
    return {
        "partitions": partitions,
        "persons": files(of("persons")),
        "diagnoses": [nothing, *files(diagnoses)],
        "samples": [result["sample"] for result in results if result["sample"]],
        "piece_names": [job.piece.parts[0].source.file.name if job.piece.parts else "" for job in jobs],
        "counts": counts,
        "code_hits": problems.summed(result["hits"] for result in results),
        "covariate_types": plan.covariate_types,
        "notes": plan.notes,
    }


def _fingerprints(run: Run) -> list[dict[str, Any]]:
    """Names are relative to the study where they can be, so that a moved project keeps its checkpoints."""
    names = [shown(path.removeprefix(run.base + os.sep).removeprefix(run.base + "/")) for path in run.files]
    found = run.tasks.map(fingerprint.of_file, run.files)
    return [{"file": name, **content} for name, content in zip(names, found, strict=True)]


def read(run: Run) -> None:
    study, inputs = run.study, _fingerprints(run)

    def compute(folder: Folder) -> dict[str, Any]:
        value = _read(run, folder)
        if _fingerprints(run) != inputs:
            raise PassingFault(
                "An input file changed while it was read. Run again once the delivery is complete."
            )
        return value

    settings = (study.registry, study.code_sets, study.file_covariates, study.model.categorical)
    run.checkpoint("read", (inputs, settings, study.cluster.partitions), compute)
    run.found["inputs"] = inputs
