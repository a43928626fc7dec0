"""A table, with its columns declared once for its CSV and for the page."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property, partial
from typing import Any

from famrisk.render import numbers
from famrisk.render.numbers import ratio, whole
from famrisk.render.wording import words


class Mark(Enum):
    HIDDEN = "hidden"


HIDDEN = Mark.HIDDEN
Row = dict[str, Any]
OF_OUTCOMES = ("outcome", "outcome_1", "outcome_2")  # the fields that say whose row it is


@dataclass(frozen=True)
class Column:
    heading: str | None  # None: in the CSV only
    fields: tuple[str, ...]
    text: Callable[..., str] = str
    kind: str = "number"  # or "label"; or "estimate", whose place a status takes
    optional: bool = False  # the page leaves it out when no row has it


def label(heading: str, field: str, text: Callable[[str], str] = words) -> Column:
    return Column(heading, (field,), text, "label")


def number(heading: str, field: str, text: Callable[[float], str] = whole) -> Column:
    return Column(heading, (field,), text)


def estimate(heading: str, field: str, text: Callable[[float], str] = ratio) -> Column:
    return Column(heading, (field,), text, "estimate")


def interval(heading: str, name: str, text: Callable[[float], str] = ratio) -> Column:
    return Column(
        heading, (f"{name}_low", f"{name}_high"), partial(numbers.interval, number=text), "estimate"
    )


def with_interval(heading: str, field: str, name: str = "ci", text: Callable[[float], str] = ratio) -> Column:
    fields = (field, f"{name}_low", f"{name}_high")
    return Column(heading, fields, partial(numbers.with_interval, number=text), "estimate")


def optional(column: Column) -> Column:
    return replace(column, optional=True)


def csv_only(*fields: str) -> Column:
    return Column(None, fields)


SET = csv_only("outcome", "design")
RELATION, MODEL, STATUS = label("Relation", "relation"), label("Model", "model"), csv_only("status")
Columns = tuple[Column, ...]


def fields(columns: Columns) -> list[str]:
    return [field for column in columns for field in column.fields]


def select(rows: list[Row], **wanted: object) -> list[Row]:
    for name, value in wanted.items():
        rows = [row for row in rows if row.get(name) == value]
    return rows if wanted else list(rows)


def by(field: str, rows: Iterable[Row]) -> dict[str, list[Row]]:
    """Those that lack the field are under ""."""
    found = defaultdict(list)
    for row in rows:
        found[row.get(field) or ""].append(row)
    return found


@dataclass(frozen=True)
class Table:
    columns: Columns
    rows: list[Row]

    @cached_property
    def _by_outcome(self) -> dict[str, list[Row]]:
        return by("outcome", self.rows)

    def where(self, **wanted: Any) -> list[Row]:
        """By outcome first, or else a report of many would take quadratic time."""
        rows = self._by_outcome.get(wanted["outcome"] or "", []) if "outcome" in wanted else self.rows
        return select(rows, **wanted)
