"""The files of a pool's folder."""

import contextlib
import json
from base64 import b64encode
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from famrisk._version import __version__
from famrisk.analyses.pool.figures import forests
from famrisk.analyses.pool.kinds import KINDS, Kind
from famrisk.analyses.pool.result import Group, Pool
from famrisk.analyses.pool.tables import in_words, pooled_table, tables
from famrisk.errors import InputError
from famrisk.files.store import Folder
from famrisk.render.csv_files import to_csv
from famrisk.render.drawing import sketching, styled
from famrisk.render.grids import Grid, grid
from famrisk.render.wording import listed, words

_PACKAGE = Path(__file__).parents[2]
_MOST_WITH_PDFS = 20  # outcomes and designs; for more, Matplotlib would take minutes
_LIST, _LIST_TITLE = "pool-files.txt", "# The files here that famrisk pool wrote, and may replace."


@dataclass
class _Part:
    """One table on the page, with its figures."""

    heading: str
    grid: Grid
    figures: list[str] = field(default_factory=list)


def _on_page(group: Group) -> bool:
    return group.kind.leads_with(group.about)


def _parts(kind: Kind, groups: list[Group], drawn: dict[str, bytes]) -> Iterator[_Part]:
    """A part for each outcome and design. Figures go by number, since names are other people's."""
    start, parts, number = 0 if kind.of_two else 1 + ("design" in kind.labels), defaultdict(list), 0
    for group in filter(_on_page, groups):
        parts[group.labels[:start]].append(group)
    for labels, own in parts.items():
        heading = ", ".join([*labels[:1], *(words(d).lower() for d in labels[1:] if d != "all_pairs")])
        table = pooled_table(kind, own)
        # One site has no heterogeneity to measure.
        alone = dict.fromkeys(("tau2", "q", "i2"))
        rows = [row | alone if row["sites"] == 1 else row for row in table.rows]
        part = _Part(heading, grid(table.columns, rows, kind.labels[:start]))
        with sketching() if kind.is_ratio and len(parts) > _MOST_WITH_PDFS else contextlib.nullcontext():
            sheets = list(forests(kind, own, ": ".join(filter(None, [kind.title, heading])), start))
        for sheet in sheets:
            number += 1
            drawn |= {f"{kind.name}-{number}.{form}": content for form, content in sheet.files().items()}
            part.figures.append(f"{kind.name}-{number}.svg")
        yield part


def _hidden(found: Pool) -> dict[tuple[str, str], list[str]]:
    places = defaultdict(list)
    for group in filter(_on_page, found.groups):
        for site in group.having("hidden"):
            places[site, group.kind.title].append(in_words(group))
    return dict(sorted(places.items(), key=lambda item: item[0][0]))


def build(found: Pool, fields: Mapping[str, Any]) -> dict[str, bytes]:
    named, drawn = tables(found), dict[str, bytes]()
    with styled():
        sections = [(kind, parts) for kind in KINDS if (parts := list(_parts(kind, found.of(kind), drawn)))]
    environment = Environment(
        loader=FileSystemLoader(_PACKAGE),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("analyses/pool/report.html.j2").render(
        sites=listed([site.site for site in found.sites]),
        warnings=found.warnings,
        sections=sections,
        grids={
            name: grid(named[name].columns, named[name].rows)
            for name in ("sites", "differences")
            if name in named
        },
        hidden=_hidden(found),
        images={name: b64encode(svg).decode() for name, svg in drawn.items() if name.endswith(".svg")},
        style=(_PACKAGE / "render" / "page.css").read_text(encoding="utf-8"),
        version=__version__,
    )
    return {
        "report.html": page.encode(),
        "pool.json": json.dumps(fields, indent=1, allow_nan=False).encode(),
        **{f"{name}.csv": to_csv(table) for name, table in named.items()},
        **drawn,
    }


def write(out: Folder, files: Mapping[str, bytes]) -> None:
    """Replace an earlier pool's files, and never any other."""

    def list_as_ours(names: set[str]) -> None:
        out.write(_LIST, "\n".join([_LIST_TITLE, *sorted(names), ""]).encode(), private=False)

    out.make()
    there = set(out.listing())
    title, *names = out.read(_LIST).decode(errors="replace").split("\n") if _LIST in there else [""]
    ours = {_LIST, *names} & there if title == _LIST_TITLE else set()
    if foreign := sorted(there & {_LIST, *files} - ours):
        raise InputError(
            f"{out / foreign[0]} exists and famrisk pool did not write it. Choose another --out."
        )
    list_as_ours(ours | set(files))  # should this be cut short, the next still knows them all
    for name, content in files.items():
        out.write(name, content, private=False)
    for name in ours - {_LIST, *files}:
        out.remove(name)
    list_as_ours(set(files))
