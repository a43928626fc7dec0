"""checker.html, which lies beside export/ and stays inside with results.json."""

from collections.abc import Mapping
from hashlib import sha256
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from famrisk.analyses.export import about_of, checked
from famrisk.analyses.findings import Findings
from famrisk.disclosure.account import RULES
from famrisk.disclosure.rounding import rounding_notice
from famrisk.files.publish import CHECKER_MARK, with_manifest
from famrisk.render.wording import one_line


def _printable(value: object) -> object:
    if isinstance(value, int):
        return f"{value:,}"
    return one_line(value) if type(value) is str else "" if value is None else value


def checker_page(found: Findings, files: Mapping[str, bytes]) -> bytes:
    """`files` is what `build_export` made of the same findings."""
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_printable,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    tables, step = checked(found).accounts, found.study.report.round_to
    page = environment.get_template("checker.html.j2").render(
        mark=Markup(CHECKER_MARK),
        about=about_of(found),
        rounding=step and rounding_notice(step),
        files=sorted((name, len(it), sha256(it).hexdigest()) for name, it in with_manifest(files).items()),
        tables=tables,
        in_a_file=found.study.has_outcome_pages,
        fewest=min(filter(None, (table.fewest for table in tables)), default=None),
        rules=RULES.values(),
    )
    return page.encode(errors="replace")
