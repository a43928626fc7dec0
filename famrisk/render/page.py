"""A page of the report, from checked tables and their figures."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from hashlib import sha256
from pathlib import Path
from types import CodeType
from typing import NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from jinja2.bccache import Bucket, BytecodeCache
from markupsafe import Markup

from famrisk.render import numbers, wording
from famrisk.render.about import About
from famrisk.render.grids import grid, risk_grid
from famrisk.render.headline import TAGS, explained, headlines, tags_on
from famrisk.render.heat_map import DISCOVERY, shade
from famrisk.render.opening import Threats, fold
from famrisk.render.table import Row, Table, by
from famrisk.render.warning_groups import Group, grouped
from famrisk.render.wording import TOO_FEW, words
from famrisk.study.coaggregation import Crossing

FIRST_PAGE = "report.html"
_PACKAGE = Path(__file__).parent.parent


class Section(NamedTuple):
    place: int  # on the page, lowest first
    name: str  # of its macro, and of its anchor
    label: str
    needs: str | None = None  # a table, without whose rows it is left out
    pages: tuple[str, ...] = (
        "outcome",
    )  # with many outcomes and no such table, the kinds of page that have it


class Link(NamedTuple):
    file: str
    label: str


class _Compiled(BytecodeCache):
    """Each page has its own environment, but a template takes far longer to compile than to fill in."""

    def __init__(self) -> None:
        self._code: dict[str, CodeType | None] = {}

    def load_bytecode(self, bucket: Bucket) -> None:
        bucket.code = self._code.get(bucket.key + bucket.checksum)

    def dump_bytecode(self, bucket: Bucket) -> None:
        self._code[bucket.key + bucket.checksum] = bucket.code


_COMPILED = _Compiled()


def _source(name: str) -> str:
    return (_PACKAGE / "render" / name).read_text(encoding="utf-8")


def _is_on_the_page(section: Section, about: About, tables: Mapping[str, Table]) -> bool:
    if section.needs:
        return bool(tables[section.needs].rows)
    return about.page == "only" or about.page in section.pages


def _warnings(about: About, rows: list[Row]) -> list[Group]:
    outcomes = about.labels.keys() - about.too_few if about.page == "first" else about.outcomes
    labels = {name: about.labels[name] for name in outcomes}
    labels |= {cell: cell for name in outcomes for cell in about.crossed.get(name, ())}
    return grouped(rows, labels, about.designs)


def _printable(value: object) -> object:
    return wording.one_line(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def page(
    about: About,
    tables: Mapping[str, Table],
    figures: dict[str, bytes],
    parts: Mapping[str, Sequence[Section]],
    neighbours: Mapping[str, Link] | None = None,
    pages: Mapping[str, str] | None = None,
) -> bytes:
    """`parts` has each analysis's template, with the sections that it holds. An outcome's page links to its
    `neighbours`, and the first page to each outcome's among `pages`.
    """
    environment = Environment(
        loader=FileSystemLoader(_PACKAGE),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_printable,
        trim_blocks=True,
        lstrip_blocks=True,
        bytecode_cache=_COMPILED,
        auto_reload=False,
    )

    def inserts(name: str, *arguments: object) -> Markup:
        """What the templates that have a macro of this name make of it."""
        modules = [environment.get_template(path).module for path in parts]
        return Markup().join(getattr(module, name)(*arguments) for module in modules if hasattr(module, name))

    environment.globals |= {
        "about": about,
        "main": about.designs[0],
        "rows": lambda name, **wanted: tables[name].where(**wanted),
        "grid": lambda name, *rest: grid(tables[name].columns, *rest),
        "risk_grid": lambda name, *rest: risk_grid(tables[name].columns, *rest),
        "images": {name: b64encode(svg).decode() for name, svg in figures.items() if name.endswith(".svg")},
        "warnings": _warnings(about, tables["warnings"].rows),
        "threats": Threats(),
        "inserts": inserts,
        "pages": pages,
        "tags": TAGS,
        "bearing": lambda row, outcome: tags_on(
            row | {"outcome": outcome}, tables["warnings"].where(outcome=outcome)
        ),
        "discovery": DISCOVERY,
        "crossing": Crossing,
        **{f.__name__: f for f in (by, shade, numbers.whole, numbers.p_value)},
        **{f.__name__: f for f in (words, wording.in_sentence, wording.status_words, numbers.ratio, fold)},
        **{
            f.__name__: f
            for f in (numbers.with_interval, numbers.interval, numbers.decimals, headlines, explained)
        },
    }
    sections = sorted(s for own in parts.values() for s in own if _is_on_the_page(s, about, tables))
    style = _source("page.css") + (_source("many.css") if about.page != "only" or about.crossed else "")
    script = (
        _source("sort.js")
        if about.page == "first" and any(row["status"] != TOO_FEW for row in tables["overview"].rows)
        else ""
    )
    content = environment.get_template("render/page.html.j2").render(
        sections=sections,
        style=Markup(style),
        script=Markup(script),
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
        first_page=FIRST_PAGE,
        neighbours=neighbours,
    )
    return content.encode(errors="replace")
