"""The rows that the run stored and fitted: drawn from, counted, and decoded for some families."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from famrisk.analyses.recurrence.models import Planner
from famrisk.analyses.recurrence.sets import Adjustment
from famrisk.family import row_counts
from famrisk.family.covariates import Coding, Variable
from famrisk.family.row_files import read_rows, read_witnesses, write_rows
from famrisk.family.stored_rows import StoredRows
from famrisk.files.store import Folder
from famrisk.hashing import mix, mix_pair
from famrisk.verify.draws import Draw
from famrisk.verify.plain_sample import Values

Columns = dict[str, np.ndarray]


class Named(NamedTuple):
    """A stored row with its two people. The run keeps those of every event and every exposed row."""

    person: int
    proband: int
    exit: int
    exposed: int
    event: int


def family_label(relation: str, family: Any) -> int:
    """The stored label of a family that the plain loops know by one id, or by two."""
    if isinstance(family, int):
        hashed = mix(np.array([family]))
    else:
        ids = sorted(family) if relation == "partners" else [one or 0 for one in family]
        hashed = mix_pair(np.array(ids[:1]), np.array(ids[1:]))
        hashed = hashed if relation == "full_siblings" else mix(hashed)
    return int(hashed[0]) >> 15


def draw_named(rows: StoredRows, size: int, seed: str) -> list[Named]:
    """So many each of exposed events, of unexposed events, and of rows with no event."""
    draws = [Draw(size, seed, len(Named._fields)) for _ in range(3)]
    for shard in rows.sizes:
        found = read_witnesses(rows.folder, shard, rows.outcome)
        event, exposed = found["event"], found["pattern"] % 2 == 1
        columns = found["person"], found["proband"], found["exit"], exposed, event
        for draw, kind in zip(draws, (event & exposed, event & ~exposed, ~event), strict=True):
            draw.offer(*(column[kind] for column in columns))
    return [Named(*record) for draw in draws for record in draw.records.tolist()]


def scan(rows: StoredRows, labels: Collection[int]) -> tuple[Columns, Counter[str]]:
    """The rows of these families, with their labels as `family`; and totals over all rows."""
    parts, totals = [], Counter[str]()
    for shard in rows.sizes:
        columns, keys = read_rows(rows.folder, shard, rows.outcome)
        columns = {name: column[columns["entry"] < columns["exit"]] for name, column in columns.items()}
        exposed = columns["pattern"] % 2 == 1
        for side, own in (("exposed", exposed), ("unexposed", ~exposed)):
            totals[f"{side} pairs"] += int(own.sum())
            totals[f"{side} events"] += int(columns["event"][own].sum())
            totals[f"{side} days"] += int((columns["exit"] - columns["entry"])[own].sum(dtype=np.int64))
        chosen = np.isin(keys, np.array(list(labels), dtype=np.int64))[columns["family"]]
        part = {name: column[chosen] for name, column in columns.items()}
        parts.append(part | {"family": keys[part["family"]]})
    return {name: np.concatenate([part[name] for part in parts]) for name in (parts or [{}])[0]}, totals


def _unpack(number: int, variables: list[Variable]) -> Values:
    """The number has a digit for each variable, and the last digit of each stands for a missing value."""
    found = {}
    for variable in reversed(variables):
        number, digit = divmod(number, variable.levels + 1)
        levels: list[Any] = variable.labels or variable.numbers or [True] * variable.levels
        found[f"cov_{variable.name}"] = levels[digit] if digit < len(levels) else None
    return found


def decoded(columns: Columns, rows: StoredRows, coding: Coding) -> Iterator[Values]:
    for cells in zip(*(column.tolist() for column in columns.values()), strict=True):
        row = dict(zip(columns, cells, strict=True))
        rest, exposed = divmod(row["pattern"], 2)
        profile, proband_sex = divmod(rest, 3)
        stratum, year = divmod(row["layer"], len(rows.strata.birth_years))
        found: Values = {name: int(row[name]) for name in ("family", "entry", "exit", "event", "died")}
        found |= {"exposed": exposed, "proband_sex": ("F", "M", None)[proband_sex]}
        found |= _unpack(profile, coding.variables)
        for place, variable in enumerate(coding.continuous):
            found[f"cov_{variable.name}"] = found[f"cov_{variable.name}"] and row[f"x{place}"]
        found["cov_birth_year"] = found.get("cov_birth_year", rows.strata.birth_years[year])
        yield found | _unpack(stratum, list(rows.strata.variables))


def as_a_set(columns: Columns, models: dict[str, Adjustment], scratch: Folder) -> dict[str, Adjustment]:
    """The run's models on these rows alone, stored and planned as the run's own are."""
    keys, family = np.unique(columns["family"], return_inverse=True)
    write_rows(scratch, "sample", columns | {"family": family}, keys)
    patterns = models["crude"].planner.coding.patterns
    cells = row_counts.tally(row_counts.Spans.of(columns), columns["pattern"], columns["layer"], patterns)
    sizes, counts = {"sample": len(family)}, row_counts.RowCounts(cells, patterns)

    def on_the_sample(planner: Planner) -> Planner:
        rows = replace(planner.rows, folder=scratch, sizes=sizes, counts=counts, outcome=None)
        return replace(planner, rows=rows)

    return {name: Adjustment(on_the_sample(one.planner), one.covariates) for name, one in models.items()}
