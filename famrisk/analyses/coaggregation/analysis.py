from collections.abc import Iterator, Mapping
from itertools import product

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
from famrisk.render.heat_map import matrix
from famrisk.render.page import Section
from famrisk.render.table import Table, by, csv_only, select
from famrisk.render.wording import in_sentence
from famrisk.study.coaggregation import Crossing
from famrisk.study.settings import Study

_METHODS = (
    "Co-aggregation was the relative risk of one outcome after the proband's onset of another, from the same "
    "models, with Benjamini and Hochberg's false-discovery rates over all such pairs and relations."
)


class CoaggregationResult(Record):
    coaggregation: list[Leading] = []


def _lines(study: Study) -> list[Wanted]:
    """The diagonal is each outcome's own recurrence, which is no test of co-aggregation."""
    names = study.coaggregation.among(study.outcomes) if study.coaggregation else []
    return [
        Wanted(
            Crossing(person, proband).name, {"outcome": person, "proband_outcome": proband}, person != proband
        )
        for person, proband in product(names, names)
    ]


def _summary(found: Findings) -> CoaggregationResult:
    lines = _lines(found.study)
    return CoaggregationResult(coaggregation=leading.exact(found, lines)) if lines else CoaggregationResult()


class _MatrixRelease(Release):
    def declare(self) -> None:
        """It is made from rows that have passed the gate."""

    def show(self, priority: Priority, gate: Gate) -> None:
        if priority == Priority.SUMMARIES and (lines := _lines(self.found.study)):
            leading.show(self.found, lines, self.earlier(RecurrenceRelease), gate, "coaggregation")


def _figures(about: About, tables: Mapping[str, Table], outcome: str) -> Iterator[tuple[str, Sheet]]:
    """They are of all the outcomes, and go by the first one's number."""
    drawn = about.page != "outcome" and outcome == about.outcomes[0]
    for relation, rows in by("relation", tables["coaggregation"].rows if drawn else []).items():
        if select(rows, status="ok"):
            yield (
                f"coaggregation_{relation}",
                matrix(rows, about.labels, f"Co-aggregation in {in_sentence(relation)}"),
            )


def _terminal(found: Findings) -> None:
    if entries := found.of(CoaggregationResult).coaggregation:
        print_strongest("Co-aggregation", [one for one in entries if one.p_value is not None])


ANALYSIS = Analysis(
    steps=lambda study: [],
    result=lambda run: (CoaggregationResult(), []),
    summary=_summary,
    frames={
        "coaggregation": lambda found: (one.without() for one in found.of(CoaggregationResult).coaggregation)
    },
    release=_MatrixRelease,
    tables={"coaggregation": (csv_only("outcome", "proband_outcome"), *leading.COLUMNS)},
    methods=lambda study: {"further": [_METHODS]} if study.coaggregation else {},
    sections=[Section(15, "coaggregation", "Co-aggregation", "coaggregation")],
    figures=_figures,
    terminal=_terminal,
)
