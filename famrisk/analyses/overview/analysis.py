from collections.abc import Iterator, Mapping

from famrisk.analyses.base import Analysis, Priority, Release
from famrisk.analyses.findings import Findings
from famrisk.analyses.overview import leading
from famrisk.analyses.overview.leading import Leading, Wanted
from famrisk.analyses.overview.terminal import print_strongest
from famrisk.analyses.recurrence.release import RecurrenceRelease
from famrisk.disclosure.gate import Gate
from famrisk.records import Record
from famrisk.render.about import About
from famrisk.render.drawing import Sheet
from famrisk.render.heat_map import outcomes_by_relations
from famrisk.render.table import Table, csv_only
from famrisk.render.wording import TOO_FEW
from famrisk.study.settings import Study

_METHODS = (
    "False-discovery rates are Benjamini and Hochberg's, over all outcomes and relations of the {model} "
    "model; an estimate that is hidden or missing counted as a test with p = 1. Each p took the exposed "
    "events as a Poisson count of the size that gives the leading interval its width."
)


class OverviewResult(Record):
    overview: list[Leading] = []  # absent from a study that has one page


def _lines(study: Study) -> list[Wanted]:
    return [Wanted(name, {"outcome": name}) for name in study.own_outcomes] if study.has_outcome_pages else []


def _summary(found: Findings) -> OverviewResult:
    lines = _lines(found.study)
    return OverviewResult(overview=leading.exact(found, lines)) if lines else OverviewResult()


class _OverviewRelease(Release):
    def declare(self) -> None:
        """It is made from rows that have passed the gate."""

    def show(self, priority: Priority, gate: Gate) -> None:
        if priority == Priority.SUMMARIES and (lines := _lines(self.found.study)):
            leading.show(self.found, lines, self.earlier(RecurrenceRelease), gate, "overview")


def _figures(about: About, tables: Mapping[str, Table], outcome: str) -> Iterator[tuple[str, Sheet]]:
    rows = [row for row in tables["overview"].rows if row["status"] != TOO_FEW and about.page == "first"]
    for number, sheet in enumerate(outcomes_by_relations(rows, about.labels), 1):
        yield f"overview-{number}", sheet


def _terminal(found: Findings) -> None:
    if entries := found.of(OverviewResult).overview:
        print_strongest("Recurrence risks", entries)


def _methods(study: Study) -> dict[str, list[str]]:
    return {"further": [_METHODS.format(model=study.model.fullest)]} if study.has_outcome_pages else {}


ANALYSIS = Analysis(
    steps=lambda study: [],
    result=lambda run: (OverviewResult(), []),
    summary=_summary,
    frames={"overview": lambda found: (one.without() for one in found.of(OverviewResult).overview)},
    release=_OverviewRelease,
    tables={"overview": (csv_only("outcome"), *leading.COLUMNS)},
    methods=_methods,
    figures=_figures,
    terminal=_terminal,
)
