"""The report's pages and figures. Workers make them, and are sent checked rows and nothing else."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from famrisk.analyses.base import analyses, layouts
from famrisk.files.packed import Packed
from famrisk.render.about import About
from famrisk.render.drawing import sketching, styled
from famrisk.render.page import FIRST_PAGE, Link, Section, page
from famrisk.render.table import OF_OUTCOMES, Row, Table
from famrisk.runtime.tasks import Tasks
from famrisk.tallies import blocks

Rows = dict[str, list[Row]]  # by table; a Table's columns could not be sent
_ACROSS = ("overview", "coaggregation")  # tables whose rows are each of one outcome, but are shown together
_PAGES_IN_A_TASK, _TASKS_AT_ONCE = 10, 24


def _tables(*parts: Rows) -> dict[str, Table]:
    return {
        name: Table(columns, [row for part in parts for row in part.get(name, ())])
        for name, columns in layouts().items()
    }


class _Sorted:
    """The rows of all tables, by whose they are."""

    def __init__(self, tables: Mapping[str, Table]) -> None:
        self.own: dict[str, Rows] = defaultdict(lambda: defaultdict(list))
        self.pairs: dict[str, Rows] = defaultdict(lambda: defaultdict(list))  # under each of the two
        self.shared: Rows = defaultdict(list)  # of no outcome, or of a pair
        for name, table in tables.items():
            for row in table.rows:
                (self.own[row["outcome"]] if row.get("outcome") else self.shared)[name].append(row)
                for field in OF_OUTCOMES[1:] if OF_OUTCOMES[1] in row else ():
                    self.pairs[row[field]][name].append(row)


def _drawn(about: About, tables: Mapping[str, Table], folder: str, outcome: str) -> dict[str, bytes]:
    """Figures go by their outcome's number, since its name is the user's. Some have a number already."""
    drawn, number = dict[str, bytes](), about.outcomes.index(outcome) + 1
    for name, sheet in analyses()[folder].figures(about, tables, outcome):
        stem = name if "-" in name else f"{name}-{number}"
        drawn |= {f"{stem}.{kind}": content for kind, content in sheet.files().items()}
    return drawn


def _draw_files(about: About, job: tuple[str, str, Rows]) -> dict[str, bytes]:
    folder, outcome, rows = job
    with styled():
        return _drawn(about, _tables(rows), folder, outcome)


def _sketched(about: About, tables: Mapping[str, Table], folder: str, outcome: str) -> dict[str, bytes]:
    try:
        with sketching():
            return _drawn(about, tables, folder, outcome)
    except (AttributeError, TypeError):  # a figure that needs more of Matplotlib than a sketch has
        with styled():
            return _drawn(about, tables, folder, outcome)


def _in_use(tables: Mapping[str, Table]) -> list[str]:
    """The analyses that have a row. Compiling the others' templates would be wasted."""
    return [
        folder
        for folder, analysis in analyses().items()
        if folder == "recurrence" or any(tables[name].rows for name in analysis.tables)
    ]


def _parts(folders: Iterable[str]) -> dict[str, Sequence[Section]]:
    return {f"analyses/{folder}/page.html.j2": analyses()[folder].sections for folder in folders}


def _figure_files(about: About, tables: Mapping[str, Table], rows: _Sorted, tasks: Tasks) -> dict[str, bytes]:
    across = {name: tables[name].rows for name in _ACROSS}
    jobs = []
    for outcome in about.outcomes:
        own = {name: table.rows for name, table in _tables(rows.shared, rows.own[outcome]).items()} | across
        jobs += [(folder, outcome, own) for folder in _in_use(tables) if analyses()[folder].draws]
    return {name: it for part in tasks.map(partial(_draw_files, about), jobs) for name, it in part.items()}


class _Page(NamedTuple):
    outcome: str
    definition: str
    neighbours: dict[str, Link]
    rows: Rows
    pairs: Rows


def _outcome_pages(about: About, folders: list[str], warnings: list[Row], jobs: list[_Page]) -> list[bytes]:
    """Compressed. Their figures are in them alone."""
    pages = []
    for job in jobs:
        own = replace(about, page="outcome", outcomes=[job.outcome], definition=job.definition)
        rows = ({"warnings": warnings}, job.rows)
        tables = _tables(*rows)
        figures = {
            name: it for one in folders for name, it in _sketched(own, tables, one, job.outcome).items()
        }
        content = page(own, _tables(*rows, job.pairs), figures, _parts(folders), job.neighbours)
        pages.append(zlib.compress(content, 1))
    return pages


def one_page(about: About, tables: Mapping[str, Table], tasks: Tasks) -> dict[str, bytes]:
    drawn = _figure_files(about, tables, _Sorted(tables), tasks)
    return {FIRST_PAGE: page(about, tables, drawn, _parts(_in_use(tables))), **drawn}


def many_pages(
    about: About, tables: Mapping[str, Table], definitions: Mapping[str, str], tasks: Tasks
) -> Packed:
    """A page goes by its outcome's place in the study, which does not change with the data."""
    rows, folders, files = _Sorted(tables), _in_use(tables), Packed()
    names = {outcome: f"outcome-{number}.html" for number, outcome in enumerate(about.labels, 1)}
    links, jobs = [Link(names[outcome], about.labels[outcome]) for outcome in about.outcomes], []
    for place, outcome in enumerate(about.outcomes):
        near = {
            rel: links[at] for rel, at in (("prev", place - 1), ("next", place + 1)) if 0 <= at < len(links)
        }
        own = dict(rows.own[outcome])
        if outcome in about.crossed:  # so that the cells of its matrix can tell of their warnings
            own["warnings"] = [
                *own.get("warnings", ()),
                *(w for n in about.crossed[outcome] for w in rows.own[n]["warnings"]),
            ]
        jobs.append(_Page(outcome, definitions[outcome], near, own, dict(rows.pairs[outcome])))
    make = partial(_outcome_pages, about, folders, rows.shared["warnings"])
    for turn in blocks(range(len(jobs)), _PAGES_IN_A_TASK * _TASKS_AT_ONCE):
        made = tasks.map(make, [[jobs[place] for place in some] for some in blocks(turn, _PAGES_IN_A_TASK)])
        for place, content in zip(turn, (one for some in made for one in some), strict=True):
            files.add_compressed(links[place].file, content)
    first = replace(about, page="first", outcomes=[])
    # Figures of the whole study go with the first outcome, which here is one that has no rows.
    drawn = _figure_files(replace(first, outcomes=[""], labels=about.labels | {"": ""}), tables, rows, tasks)
    whole = {name: tables[name].rows for name in (*_ACROSS, "outcomes", "warnings")}
    content = page(first, _tables(rows.shared | whole), drawn, _parts(folders), pages=names)
    files.update({FIRST_PAGE: content, **drawn})
    return files
