from collections.abc import Mapping
from typing import Annotated, Any

import typer

from famrisk.cli.options import NoPrefectOption, SchedulerOption, StudyArgument, WorkersOption
from famrisk.cli.output import interval, number, print_table


def _show_recurrence(results: Mapping[str, Any]) -> None:
    header = [
        "relation",
        "model",
        "rows",
        "events",
        "exposed",
        "RR",
        "sandwich 95% CI",
        "bootstrap 95% CI",
        "status",
    ]
    tables: dict[str, list[list[str]]] = {}
    for fit in results["recurrence"]:
        line = [
            fit["relation"],
            fit["model"],
            *(f"{fit[name]:,}" for name in ("rows", "events", "exposed_events")),
        ]
        line += [number(fit["rr"], 2), interval(fit["ci"]), interval(fit["bootstrap"]["ci"]), fit["status"]]
        tables.setdefault(f"Recurrence risk of {fit['outcome']} ({fit['design']})", []).append(line)
    for title, lines in tables.items():
        print_table(title, header, lines, labels=2)


def _show_heritability(found: Mapping[str, Any]) -> None:
    shares = ("a2", "d2", "c2", "e2")
    lines = [
        [name, *(number(model[share]) for share in shares), number(model["aic"], 1), model["status"]]
        for name, model in found["models"].items()
    ]
    print_table(f"Heritability of {found['outcome']}", ["model", *shares, "AIC", "status"], lines)


def command(
    study: StudyArgument,
    out: Annotated[str, typer.Option(help="The run folder. The same command resumes in it.")],
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    no_prefect: NoPrefectOption = False,
) -> None:
    """Run a study: results.json, and a report in export/."""
    from famrisk.pipeline.entry import run
    from famrisk.pipeline.store import Folder

    results = run(study, out, workers=workers, scheduler=scheduler, prefect=not no_prefect)
    _show_recurrence(results)
    for found in results["heritability"]:
        _show_heritability(found)
    print((Folder.at(out) / "export") / "report.html")
