"""famrisk pool"""

from collections.abc import Mapping
from typing import Annotated, Any

import typer

from famrisk.analyses.options import JsonOption
from famrisk.analyses.pool.kinds import KINDS, Kind
from famrisk.errors import InputError
from famrisk.files.places import is_url, shown
from famrisk.render.numbers import figure, fixed, span
from famrisk.render.terminal import emit, print_table

_MOST_LINES = 120  # of a table in the terminal


def _named(pairs: list[str]) -> dict[str, str]:
    exports: dict[str, str] = {}
    for pair in pairs:
        name, _, place = pair.partition("=")
        if not place or is_url(name):
            raise InputError(f"{shown(pair)}: write each site as NAME=EXPORT, such as sweden=se/export.")
        if name in exports:
            raise InputError(f"Two sites are named {name!r}. Give each a name of its own.")
        exports[name] = place
    return exports


def _line(kind: Kind, entry: Mapping[str, Any]) -> list[str]:
    value, several = entry["rr" if kind.is_ratio else kind.value], len(entry["sites"]) > 1
    return [
        *(entry[name] for name in kind.labels),
        *(str(len(entry["sites"])), figure(value) if kind.is_ratio else fixed(value)),
        span(entry["ci"], figure if kind.is_ratio else fixed),
        *(fixed(entry["i2"] if several else None, 0), ", ".join(entry["hidden_sites"])),
    ]


def _show(result: Mapping[str, Any]) -> None:
    for kind in KINDS:
        if lines := [_line(kind, entry) for entry in result[kind.name] if kind.leads_with(entry)]:
            header = [
                *kind.labels,
                "sites",
                "rr" if kind.is_ratio else kind.value,
                "95% CI",
                "I2 %",
                "hidden at",
            ]
            notes = [f"{len(lines) - _MOST_LINES:,} more are in the report."] if lines[_MOST_LINES:] else []
            print_table(
                f"{kind.title}, by random effects", header, lines[:_MOST_LINES], len(kind.labels), notes
            )


def command(
    exports: Annotated[
        list[str], typer.Argument(metavar="NAME=EXPORT...", help="Each site's name, and its export/ folder.")
    ],
    out: Annotated[str, typer.Option(help="The folder for the report, its tables and its figures.")],
    as_json: JsonOption = False,
) -> None:
    """Pool the estimates of several sites, from their exports alone."""
    from famrisk.analyses.pool.function import pool
    from famrisk.files.store import Folder
    from famrisk.runtime.failures import outcome_of, value_of

    emit(value_of(outcome_of(pool, _named(exports), out)), as_json, _show)
    if not as_json:
        print(Folder.at(out) / "report.html")
