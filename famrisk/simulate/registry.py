"""What a registry would record of a simulated population, written a part at a time."""

import json
from dataclasses import asdict
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from famrisk.dates import DAYS_PER_YEAR as YEAR
from famrisk.dates import NEVER, day_number
from famrisk.errors import FamriskError, InputError
from famrisk.simulate.disease import onsets
from famrisk.simulate.pedigree import UNKNOWN, People, pedigree
from famrisk.simulate.settings import BORN_FROM, BORN_TO, FOLLOW_FROM, FOLLOW_TO, Truth

_PART = 200_000  # children; parts share no relatives
_OUTCOME_CODES = ["299A", "F840", "F841", "F845", "F849"]  # ICD-9, then ICD-10
_ICD10_FROM = day_number(date(1997, 1, 1))
_OTHER_CODES = [f"{chapter}{number:03d}" for chapter in "AEFHJKLMRS" for number in range(0, 800, 7)]
_REGIONS = ["east", "north", "south", "west"]

_STUDY = """\
# A simulated registry. truth.json holds the model behind it.
[registry]
persons = "persons.parquet"
diagnoses = "diagnoses.parquet"

[cohort]
born_from = {born_from}
born_to = {born_to}
follow_from = {follow_from}
follow_to = {follow_to}

[outcomes.asd]
codes = ["F84", "299"]

[bootstrap]
replicates = 1000
seed = 1

[model]
covariates = ["sex", "birth_period"]
"""


def _dates(days: np.ndarray) -> pa.Array:
    return pa.array(days.astype(np.int32), pa.date32(), mask=days == NEVER)


def _labels(codes: np.ndarray, levels: list[str]) -> pa.Array:
    return pa.array(levels).take(pa.array(codes, mask=codes < 0))


def _life_events(random: np.random.Generator, people: People) -> dict[str, np.ndarray]:
    """Death and migration, which do not depend on the disease. Adults leave only after the last birth."""
    n, child, last = len(people), people.generation == 2, day_number(FOLLOW_TO)
    earliest = np.where(child, people.birth + 1, day_number(BORN_TO))

    def day(share: float | np.ndarray, wait: np.ndarray) -> np.ndarray:
        return np.where(
            (random.random(n) < share) & (earliest + wait <= last), earliest + wait, NEVER
        ).astype(np.int32)

    death = day(np.array([0.1, 0.01, 0.008])[people.generation], random.weibull(0.6, n) * 3 * YEAR)
    emigration = day(0.04, random.exponential(12 * YEAR, n))
    emigration[emigration >= death] = NEVER
    immigration = day(0.02 * child, random.exponential(3 * YEAR, n))
    immigration[immigration >= np.minimum(death, emigration)] = NEVER
    return {"death_date": death, "emigration_date": emigration, "immigration_date": immigration}


def _persons(
    random: np.random.Generator, people: People, ids: np.ndarray, life: dict[str, np.ndarray]
) -> pa.Table:
    n = len(people)
    # A draw for the first twin serves both, as one birth record does.
    record = np.where(people.twin == UNKNOWN, np.arange(n), np.minimum(people.twin, np.arange(n)))
    abroad = (people.generation == 1) & (random.random(n) < 0.06)

    def parent(position: np.ndarray, unrecorded: float) -> pa.Array:
        return pa.array(
            ids[position], mask=(position == UNKNOWN) | abroad | (random.random(n) < unrecorded)[record]
        )

    tested = (people.twin != UNKNOWN) & (random.random(n) < 0.9)[record]
    weight = random.normal(3500, 520, n) - 900 * (people.twin != UNKNOWN)
    columns = {
        "id": ids,
        "mother_id": parent(people.mother, 0.002),
        "father_id": parent(people.father, 0.012),
        "birth_date": _dates(people.birth),
        "sex": _labels(people.male.astype(int), ["F", "M"]),
        **{name: _dates(days) for name, days in life.items()},
        "zygosity": _labels(np.where(tested, people.identical, -1), ["DZ", "MZ"]),
        "birth_weight": pa.array(weight.clip(400).astype(np.int32), mask=people.generation < 2),
        "region": _labels(random.integers(len(_REGIONS), size=n)[people.mother], _REGIONS),
    }
    return pa.table(columns).take(np.argsort(ids))


def _diagnoses(
    random: np.random.Generator, people: People, ids: np.ndarray, end: np.ndarray, truth: Truth
) -> pa.Table:
    onset = onsets(random, people, end, truth)
    cases = np.flatnonzero(onset != NEVER)
    revisits = np.repeat(cases, random.poisson(1.0, len(cases)))
    others = random.integers(len(people), size=int(truth.unrelated * (people.generation == 2).sum()))
    later = np.concatenate([revisits, others])
    after = np.concatenate([onset[revisits], np.maximum(people.birth[others], 0)])
    person = np.concatenate([cases, later])
    day = np.concatenate([onset[cases], after + random.random(len(later)) * (end[later] - after)]).astype(
        np.int32
    )
    related = len(cases) + len(revisits)
    outcome = np.where(day[:related] < _ICD10_FROM, 0, random.integers(1, len(_OUTCOME_CODES), related))
    code = np.concatenate(
        [outcome, len(_OUTCOME_CODES) + random.integers(len(_OTHER_CODES), size=len(others))]
    )
    order = random.permutation(len(person))
    codes = _labels(code[order], _OUTCOME_CODES + _OTHER_CODES)
    return pa.table({"id": ids[person[order]], "date": _dates(day[order]), "code": codes})


def part(
    random: np.random.Generator, children: int, truth: Truth, first_id: int = 1
) -> tuple[pa.Table, pa.Table]:
    """The persons and diagnoses tables of one closed population."""
    people = pedigree(random, children)
    ids = first_id + random.permutation(len(people))
    life = _life_events(random, people)
    end = np.minimum(np.minimum(life["death_date"], life["emigration_date"]), day_number(FOLLOW_TO))
    return _persons(random, people, ids, life), _diagnoses(random, people, ids, end, truth)


def _write(out: Path, children: int, seed: int, truth: Truth) -> None:
    parts, first_id = -(-children // _PART), 1_000_001
    writers: list[pq.ParquetWriter] = []
    try:
        for number in range(parts):
            size = (children + number) // parts
            tables = part(np.random.default_rng([seed, number]), size, truth, first_id)
            first_id += len(tables[0])
            writers = writers or [
                pq.ParquetWriter(
                    out / name, table.schema, use_dictionary=["sex", "zygosity", "region", "code"]
                )
                for name, table in zip(("persons.parquet", "diagnoses.parquet"), tables, strict=True)
            ]
            for writer, table in zip(writers, tables, strict=True):
                writer.write_table(table)
    finally:
        for writer in writers:
            writer.close()


def simulate(out: Path, children: int, seed: int, truth: Truth, extras: str = "") -> Path:
    """Write a registry, its truth.json and a study.toml that ends in `extras`. Returns the study's path."""
    if children < 1 or seed < 0:
        raise InputError("--persons must be at least 1, and --seed at least 0.")
    marker, study = out / "truth.json", out / "study.toml"
    ours = marker.is_file() and b'"simulated_by": "famrisk"' in marker.read_bytes()
    for path in (out / "persons.parquet", out / "diagnoses.parquet", study, marker):
        if path.exists() and not ours:
            raise InputError(f"{path} exists and famrisk did not simulate it. Choose another --out folder.")
    try:
        out.mkdir(parents=True, exist_ok=True)
        record = {"simulated_by": "famrisk", "children": children, "seed": seed, **asdict(truth)}
        marker.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
        _write(out, children, seed, truth)
        dates = {
            "born_from": BORN_FROM,
            "born_to": BORN_TO,
            "follow_from": FOLLOW_FROM,
            "follow_to": FOLLOW_TO,
        }
        study.write_text(_STUDY.format(**dates) + extras, encoding="utf-8")
    except OSError as error:
        raise FamriskError(
            f"Cannot write to {out}: {error.strerror}. Check --out and the free space."
        ) from None
    return study
