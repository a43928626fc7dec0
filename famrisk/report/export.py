"""The files of export/, as a pure function of results.json."""

from collections.abc import Iterator

from famrisk.report import figures
from famrisk.report.about import About
from famrisk.report.counts import Record
from famrisk.report.csv_files import to_csv
from famrisk.report.disclosure import Tables, check
from famrisk.report.drawing import Sheet, styled
from famrisk.report.grids import select
from famrisk.report.page import page
from famrisk.report.tables import TABLES


def _sheets(about: About, tables: Tables, outcome: str) -> Iterator[tuple[str, Sheet]]:
    """Only the forest plot is drawn when it has no estimate."""
    main = {"outcome": outcome, "design": about.designs[0]}
    if fits := select(tables["recurrence"], **main):
        yield "forest", figures.forest(fits, f"Relative recurrence risk: {outcome}")
    compared = [
        fit
        for row in select(tables["design_comparison"], outcome=outcome, model=about.model)
        for fit in select(tables["recurrence"], outcome=outcome, relation=row["relation"], model=about.model)
    ]
    groups = select(tables["age_bands"] + tables["subgroups"], **main)
    broad = select(tables["heritability"], outcome=outcome, component="broad")
    for name, draw, rows, title in (
        ("incidence", figures.incidence, select(tables["incidence"], **main), "Absolute risk"),
        ("designs", figures.designs, compared, "The two designs"),
        ("subgroups", figures.subgroups, groups, "Age bands and subgroups"),
        ("heritability", figures.heritability, broad, "Broad heritability"),
    ):
        if select(rows, status="ok"):
            yield name, draw(rows, f"{title}: {outcome}")


def build_export(results: Record) -> dict[str, bytes]:
    """Contents by file name. Figures go by their outcome's number, since its name is the user's."""
    about, tables = About.of(results), check(results)
    tables["inputs"] = about.inputs
    drawn: dict[str, bytes] = {}
    with styled():
        for number, outcome in enumerate(about.outcomes, 1):
            for name, sheet in _sheets(about, tables, outcome):
                drawn |= {f"{name}-{number}.{kind}": content for kind, content in sheet.files().items()}
    kept = [name for name in TABLES if tables[name] or name == "recurrence"]
    sheets = {f"{name}.csv": to_csv(name, tables[name]) for name in kept}
    return {"report.html": page(about, tables, drawn), **sheets, **drawn}
