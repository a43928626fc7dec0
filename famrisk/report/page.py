"""report.html, from checked tables and their figures."""

from base64 import b64encode
from collections import defaultdict
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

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
    return ", ".join(filter(None, [*parts, counted]))


def _warnings(rows: list[Row], about: About) -> dict[str, list[str]]:
    """Each text once, with the places that it applies to."""
    places = defaultdict(list)
    for row in rows:
        places[row["text"]] += filter(None, [_place(row, about)])
    return places


def _answer(rows: list[Row], model: str) -> str:
    found = [
        f"{wording.with_interval(row['rr'], row['ci_low'], row['ci_high'])} for "
        + wording.in_sentence(row["relation"])
        for row in select(rows, model=model, status="ok")
    ]
    if not found:
        return (
            _answer(rows, "crude") if model != "crude" else "No relation has an estimate that can be shown."
        )
    return (
        f"The {model} relative recurrence risk, with its 95% sandwich interval, was {wording.listed(found)}."
    )


def page(about: About, tables: Tables, figures: dict[str, bytes]) -> bytes:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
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
        answer=_answer,
        grid=grid,
        risk_grid=risk_grid,
        words=words,
        status_words=wording.status_words,
    ).encode(errors="replace")
