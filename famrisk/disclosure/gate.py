"""The gate: the only way from a draft row to one that may be exported."""

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from famrisk.disclosure.cells import Cell, Draft, Form, Reason, Setting
from famrisk.disclosure.ledger import Ledger
from famrisk.disclosure.rounding import rounded
from famrisk.render.table import HIDDEN, OF_OUTCOMES, Columns, Row, Table, fields

_DIGITS = 6  # enough that rounding again, for the page or a paper, hardly ever moves the last digit
_SHOWN = Cell(0, ())  # stands for every count that is shown, of which only the place is needed


class Decision(NamedTuple):
    """What became of one number. It tells of small counts, so it is never exported."""

    table: str
    row: int
    field: str
    people: int
    hidden: Reason | None
    cell: Cell


class Figures(NamedTuple):
    """The numbers of one row, and the people behind each."""

    fields: tuple[str, ...]
    people: tuple[int, ...]


def key_of(form: Form) -> Hashable:
    """Most counts are one unknown."""
    return next(iter(form)) if list(form.values()) == [1] else tuple(sorted(form.items()))


def _is_a_count(cell: Cell) -> bool:
    first = cell.rests_on[0]
    return len(cell.rests_on) == 1 and bool(first.form) and cell.value in (first.value, None)


class Gate:
    def __init__(self, ledger: Ledger, layouts: Mapping[str, Columns], round_to: int | None = None) -> None:
        self.ledger, self._layouts, self._round_to = ledger, layouts, round_to
        self._fields = {name: set(fields(columns)) for name, columns in layouts.items()}
        self._rows: dict[str, list[Row]] = defaultdict(list)
        self._names: dict[tuple[str, ...], tuple[str, ...]] = {}  # so that rows share them
        self.figures: dict[str, list[Figures]] = defaultdict(list)  # by table and row
        self.decisions: list[Decision] = []  # of the hidden numbers
        self.places: dict[Hashable, Decision] = {}  # by `key_of`, where each count stands first
        self.closed: Collection[str] = ()  # outcomes whose rows are dropped, whichever analysis offers them

    def _value(self, cell: Cell) -> float | None:
        value = rounded(cell, self._round_to) if self._round_to else cell.value
        shortened = isinstance(value, float) and math.isfinite(value) and not cell.exact
        return float(f"{value:.{_DIGITS}g}") if shortened else value

    def _record(self, decision: Decision) -> None:
        cell = decision.cell
        if decision.hidden:
            self.decisions.append(decision)
        if _is_a_count(cell):
            key = key_of(cell.rests_on[0].form)
            first = self.places.get(key)
            if not first or (first.cell.value is None and cell.value is not None):
                self.places[key] = (
                    decision if decision.hidden or cell.value is None else decision._replace(cell=_SHOWN)
                )

    def _pass(self, table: str, draft: Draft) -> None:
        if not draft.keys() <= self._fields[table]:
            raise TypeError(f"The table {table} has no column {min(draft.keys() - self._fields[table])}.")
        row, names, behind, line = dict[str, Any](), [], [], len(self._rows[table])
        counts, small, people = None, False, 0
        for field, cell in draft.items():
            if cell is None or isinstance(cell, (str, bool)):
                row[field] = cell
                continue
            if isinstance(cell, Setting):
                row[field] = cell.value
                continue
            if not isinstance(cell, Cell) or not cell.rests_on:
                raise TypeError(f"{table}.{field} is a bare number, with no count behind it.")
            if cell.rests_on is not counts:  # an estimate and its limits share theirs
                counts = cell.rests_on
                small = any(map(self.ledger.small, counts))
                people = min([max(1, count.people) for count in counts if count.value], default=0)
            reason = Reason.SMALL if small else cell.hidden
            row[field] = HIDDEN if reason else self._value(cell)
            names.append(field)
            behind.append(people)
            if reason or _is_a_count(cell):
                bare = replace(cell, derivation=None) if cell.derivation else cell
                self._record(Decision(table, line, field, people, reason, bare))
        self._rows[table].append(row)
        self.figures[table].append(Figures(self._names.setdefault(tuple(names), tuple(names)), tuple(behind)))

    def add(self, table: str, rows: Iterable[Draft]) -> None:
        for row in rows:
            if not self.closed or not any(row.get(field) in self.closed for field in OF_OUTCOMES):
                self._pass(table, row)

    def add_statuses(self, table: str, rows: Iterable[Mapping[str, str]]) -> None:
        """Rows of words alone, which even a closed outcome has."""
        blank: Draft = dict.fromkeys(fields(self._layouts[table]))
        for row in rows:
            self._pass(table, {**blank, **row})

    @property
    def tables(self) -> dict[str, Table]:
        return {name: Table(columns, self._rows[name]) for name, columns in self._layouts.items()}
