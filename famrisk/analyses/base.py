"""What an analysis of a run provides."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum, auto
from functools import cache
from typing import Any, TypeVar

from famrisk.analyses import modules
from famrisk.analyses.findings import Caution, Findings
from famrisk.analyses.passing_over import with_its_outcomes
from famrisk.disclosure.gate import Gate
from famrisk.disclosure.run_ledger import RunLedger
from famrisk.records import Record
from famrisk.render.about import About
from famrisk.render.drawing import Sheet
from famrisk.render.page import Section
from famrisk.render.table import Column, Columns, Table, csv_only, label
from famrisk.runtime.context import Run
from famrisk.runtime.runner import Step
from famrisk.study.settings import Study


class Priority(IntEnum):
    """The order in which counts are shown. One that is shown can hide a later one, but never an earlier."""

    EVENTS = auto()
    FLOW = auto()
    CONCORDANCE = auto()
    RATIOS = auto()
    FITS = auto()
    GROUPS = auto()
    WARNINGS = auto()
    SUMMARIES = auto()  # which show no count, and are made from the rows that have passed


Earlier = TypeVar("Earlier", bound="Release")


class Release:
    """One analysis's part of export/. Making it declares its counts; only `show` may show any."""

    def __init__(self, found: Findings, ledger: RunLedger, earlier: Sequence["Release"]) -> None:
        self.found, self.ledger, self._earlier = found, ledger, earlier
        self.declare()

    def earlier(self, kind: type[Earlier]) -> Earlier:
        return next(release for release in self._earlier if isinstance(release, kind))

    def declare(self) -> None:
        """Enter each count in the ledger, with the sums and differences that link it to others."""
        raise NotImplementedError

    def show(self, priority: Priority, gate: Gate) -> None:
        """Add the rows of this priority to the gate."""
        raise NotImplementedError


Frames = Mapping[str, Callable[[Findings], Iterable[Mapping[str, Any]]]]
Figures = Callable[[About, Mapping[str, Table], str], Iterable[tuple[str, Sheet]]]
_SHARED: dict[str, Columns] = {
    "warnings": (csv_only("outcome", "design", "relation", "model", "code", "text", "count"),),
    "inputs": (label("File", "file", str), Column("SHA-256 begins", ("sha256",), str, "code")),
}


def _no_figures(about: About, tables: Mapping[str, Table], outcome: str) -> Iterable[tuple[str, Sheet]]:
    return ()


@dataclass(frozen=True)
class Analysis:
    steps: Callable[[Study], list[Step]]  # the work on the cluster
    result: Callable[[Run], tuple[Record, list[Caution]]]  # its fields of results.json, and its warnings
    frames: Frames  # the exact tables
    release: type[Release]
    tables: Mapping[str, Columns]  # the exported ones
    methods: Callable[[Study], Mapping[str, list[str]]]  # sentences, by paragraph
    sections: Sequence[Section] = field(default_factory=tuple)  # macros of the folder's page.html.j2
    figures: Figures = _no_figures
    remarks: Callable[[Findings], list[Caution]] = lambda found: []  # warnings that its own fields hold
    terminal: Callable[[Findings], None] = lambda found: None
    summary: Callable[[Findings], Record] | None = None  # further fields, made from those of all analyses

    @property
    def draws(self) -> bool:
        return self.figures is not _no_figures


@cache
def analyses() -> dict[str, Analysis]:
    return {folder: with_its_outcomes(folder, one.ANALYSIS) for folder, one in modules("analysis").items()}


def layouts() -> dict[str, Columns]:
    return {name: own for analysis in analyses().values() for name, own in analysis.tables.items()} | _SHARED
