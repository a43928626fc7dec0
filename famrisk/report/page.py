"""report.html, from checked tables and their figures."""

from base64 import b64encode
from collections import defaultdict
from importlib.resources import files

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from famrisk.report import wording
from famrisk.report.about import About
from famrisk.report.counts import Row
from famrisk.report.disclosure import Tables
from famrisk.report.grids import grid, risk_grid, select
from famrisk.report.ledger import HIDDEN
from famrisk.report.wording import words


def _place(row: Row, about: About) -> str:
    parts = [row.get("outcome") if len(about.outcomes) > 1 else None]
    parts += [
        words(row["relation"]) if "relation" in row else "Heritability" * (row["code"] == "heritability")
    ]
    parts += [
        words(row["design"]).lower() if "design" in row and len(about.designs) > 1 else None,
        row.get("model"),
    ]
    count = row["count"]
    counted = "" if count is None else f"count: {'hidden' if count is HIDDEN else wording.whole(count)}"
    where = ", ".join(filter(None, parts))
    return f"{where} ({counted})" if where and counted else where or counted.capitalize()


def _warnings(rows: list[Row], about: About) -> dict[str, list[str]]:
    """Each text once, with the places that it applies to."""
    places: dict[str, list[str]] = defaultdict(list)
    for row in rows:
        places[row["text"]] += filter(None, [_place(row, about)])
    return places


def _printable(value: object) -> object:
    return wording.one_line(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def page(about: About, tables: Tables, figures: dict[str, bytes]) -> bytes:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, finalize=_printable, trim_blocks=True, lstrip_blocks=True
    )
    source = files("famrisk.report")
    template = environment.from_string(source.joinpath("page.html.j2").read_text(encoding="utf-8"))
    return template.render(
        about=about,
        style=source.joinpath("page.css").read_text(encoding="utf-8"),
        rows=lambda name, **wanted: select(tables[name], **wanted),
        images={
            name: b64encode(content).decode() for name, content in figures.items() if name.endswith(".svg")
        },
        warnings=_warnings(tables["warnings"], about),
        in_sentence=wording.in_sentence,
        with_interval=wording.with_interval,
        decimals=wording.decimals,
        grid=grid,
        risk_grid=risk_grid,
        words=words,
        status_words=wording.status_words,
    ).encode(errors="replace")
