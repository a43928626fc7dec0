"""A piece of a registry as canonical tables, with a count of every row."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from famrisk.registry.coded import parse_coded
from famrisk.registry.codes import Matcher
from famrisk.registry.column import Column
from famrisk.registry.dates import MISSING, Dates, parse_dates
from famrisk.registry.ids import count_negative, registry_keys
from famrisk.registry.numbers import PLAIN, parse_numbers
from famrisk.registry.pieces import Piece, Rows, Rules, read_rows

SAMPLE_ROWS = 5000
_EVENTS = ("death", "emigration", "immigration", "last_seen")


@dataclass(repr=False)
class Batch:
    table: pa.Table
    counts: dict[str, int]  # rows_read equals the rows of `table` plus every "excluded:" count
    problems: dict[str, pa.Table]  # by reason: file, row, and the cells as text
    sample: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    code_hits: dict[str, int] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Batch {self.counts}>"


def _nullable(values: np.ndarray, known: np.ndarray) -> pa.Array:
    """Far quicker than pa.array with a mask, and shares the values."""
    validity = None if known.all() else pa.py_buffer(np.packbits(known, bitorder="little"))
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [validity, data])


def _days(days: np.ndarray) -> pa.Array:
    return _nullable(days, days != MISSING)


def _person_keys(column: Column, rules: Rules) -> tuple[np.ndarray, pa.Array]:
    return registry_keys(column, rules.ids_as_text, unknown=rules.unknown_ids)


def _identified(rows: Rows, rules: Rules) -> tuple[np.ndarray, pa.Array]:
    """Keys and labels, once the rows without an id have left."""
    keys, labels = _person_keys(rows.column("id"), rules)
    if keys.all():
        return keys, labels
    rows.exclude(keys == 0, "missing_id", report=True)
    return keys[keys != 0], labels.filter(keys != 0)


def _dates(rows: Rows, ours: str, rules: Rules) -> Dates:
    dates = parse_dates(rows.column(ours), rules.dates[ours])
    rows.note(f"partial_{ours}", dates.partial)
    rows.note(f"not_yet_{ours}", dates.not_yet)
    return dates


def _not_before_birth(dates: Dates, birth: np.ndarray) -> np.ndarray:
    if not dates.partial:
        return dates.days
    early = (dates.days < birth) & (dates.latest >= birth)
    return np.where(early, (birth.astype(np.int64) + dates.latest + 1) // 2, dates.days).astype(np.int32)


def _covariate(column: Column, mark: str | None) -> pa.Array:
    if mark is None:
        levels, places = column.distinct()
        return levels.words().take(places)
    cure = f"{PLAIN} If the values are categories, list the column in `categorical` under [model]."
    numbers = parse_numbers(column, mark, cure).astype(np.float64, copy=False)
    return _nullable(numbers, ~np.isnan(numbers))


def read_persons(piece: Piece) -> Iterator[Batch]:
    rules = piece.rules
    for rows in read_rows(piece):
        present = rows.source.columns
        columns = dict(zip(("key", "label"), _identified(rows, rules), strict=True))
        for parent in ("mother", "father"):
            column = rows.column(f"{parent}_id")
            columns[parent], _ = registry_keys(
                column, rules.ids_as_text, parent=True, unknown=rules.unknown_ids
            )
            if (
                columns[parent].min(initial=0) < 0
            ):  # such as -9, which is likelier a placeholder than a person
                rows.note(f"negative_{parent}_id", count_negative(column, columns[parent]))
        none = pa.nulls(len(rows), pa.int32())
        birth = _dates(rows, "birth_date", rules)
        columns["birth"] = _days(birth.days)
        columns["birth_earliest"] = (
            _nullable(birth.earliest, birth.earliest != birth.latest) if birth.partial else none
        )
        for event in _EVENTS:
            columns[event] = none
            if f"{event}_date" in present:
                columns[event] = _days(_not_before_birth(_dates(rows, f"{event}_date", rules), birth.days))
        for name in ("sex", "zygosity"):
            columns[name] = np.zeros(len(rows), np.int8)
            if name in present:
                columns[name] = parse_coded(rows.column(name), (rules.codings | rows.source.codings)[name])
        rows.note("unknown_sex", len(rows) - np.count_nonzero(columns["sex"]))
        for name, mark in rules.covariates.items():
            columns[name] = _covariate(rows.column(name), mark)
        yield Batch(pa.table(columns), rows.counts, rows.problems)


def _sample(rows: Rows, rules: Rules) -> np.ndarray:
    """The keys of evenly spread rows; those without an id are left out."""
    chosen = np.linspace(0, len(rows) - 1, min(len(rows), SAMPLE_ROWS)).astype(np.int64)
    keys, _ = _person_keys(rows.column("id").take(chosen), rules)
    return keys[keys != 0]


def _matching(rows: Rows, matcher: Matcher) -> tuple[np.ndarray, dict[str, int]]:
    chosen, sets, hits = matcher.match([rows.raw(name) for name in rows.source.codes])
    rows.keep(chosen, "other_codes")
    return sets, hits


def _dated(rows: Rows, rules: Rules) -> dict[str, np.ndarray | pa.Array]:
    keys, labels = _person_keys(rows.column("id"), rules)
    dates = _dates(rows, "date", rules)
    return {"key": keys, "label": labels, "date": _days(dates.days), "latest": _days(dates.latest)}


def _without(rows: Rows, table: pa.Table, bad: np.ndarray, reason: str) -> pa.Table:
    rows.exclude(bad, reason, report=True)
    return table.filter(~bad) if bad.any() else table


def read_diagnoses(piece: Piece, code_sets: list[list[str]]) -> Iterator[Batch]:
    """The rows that match some set of prefixes. Bit i of `sets` stands for code_sets[i]."""
    matcher = Matcher(code_sets, piece.rules.danish_d)
    for rows in read_rows(piece):
        sample = _sample(rows, piece.rules)
        sets, hits = _matching(rows, matcher)
        table = pa.table({**_dated(rows, piece.rules), "sets": sets})
        table = _without(rows, table, table["key"].to_numpy() == 0, "missing_id")
        table = _without(rows, table, table["date"].is_null().to_numpy(), "missing_date")
        yield Batch(table, rows.counts, rows.problems, sample, hits)


def _with_contact(rows: Rows, rules: Rules, columns: dict[str, np.ndarray | pa.Array]) -> pa.Table:
    contacts, _ = registry_keys(rows.column("contact"), rules.contacts_as_text)
    return _without(rows, pa.table({"contact": contacts, **columns}), contacts == 0, "missing_contact")


def read_contact_codes(piece: Piece, code_sets: list[list[str]]) -> Iterator[Batch]:
    matcher = Matcher(code_sets, piece.rules.danish_d)
    for rows in read_rows(piece):
        sets, hits = _matching(rows, matcher)
        yield Batch(
            _with_contact(rows, piece.rules, {"sets": sets}), rows.counts, rows.problems, code_hits=hits
        )


def read_contact_dates(piece: Piece) -> Iterator[Batch]:
    """Every contact. A missing id is key 0 and a missing date is null: they matter only once joined."""
    for rows in read_rows(piece):
        sample = _sample(rows, piece.rules)
        table = _with_contact(rows, piece.rules, _dated(rows, piece.rules))
        yield Batch(table, rows.counts, rows.problems, sample)
