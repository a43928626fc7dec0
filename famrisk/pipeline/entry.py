"""The ways into the pipeline: run a study, check its inputs, export its pairs, or rebuild its report."""

import contextlib
import os
from typing import Any

from famrisk.pipeline import accounting, prefect_server
from famrisk.pipeline.context import Run
from famrisk.pipeline.failures import outcome_of, value_of
from famrisk.pipeline.publish import publish, refuse_foreign
from famrisk.pipeline.runner import Place, Stage, Where, claimed, on_cluster, opened, run_directly
from famrisk.pipeline.store import Folder
from famrisk.report.results import Results, load_results
from famrisk.result import plain


def _stages(run: Run) -> list[Stage]:
    from famrisk.pipeline.stages import bootstrap, fit, heritability, link, pairs, read, report

    optional = [bootstrap.bootstrap] if run.study.bootstrap.replicates else []
    optional += [heritability.heritability] if run.study.heritability else []
    return [read.read, link.link, pairs.pairs, fit.fit, *optional, report.report]


def _warn(run: Run, notes: list[str], warnings: list[dict[str, Any]]) -> None:
    for line in notes:
        run.tasks.progress.say(f"Note: {line}")
    for line in accounting.spoken(run, warnings):
        run.tasks.progress.say(f"Warning: {line}")


def run_study(study: Place, out: Place, where: Where, prefect: bool) -> Results:
    with opened(study, out) as run, contextlib.ExitStack() as stack:
        refuse_foreign(run.out)
        server = stack.enter_context(prefect_server.starting()) if prefect else None  # while Dask starts
        stack.enter_context(on_cluster(run, where))
        if server:
            from famrisk.pipeline.prefect_flow import run_as_flow

            run_as_flow(run, _stages(run), os.fspath(study), server)
        else:
            run_directly(run, _stages(run))
        results = run.found["results"]
        _warn(run, results["notes"], results["warnings"])
        for found in results["heritability"]:
            for line in found["warnings"]:
                run.tasks.progress.say(f"Warning: {found['outcome']}, heritability: {line}")
        return Results(results)


def run(
    study: Place,
    out: Place,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    prefect: bool = True,
) -> Results:
    """Run the study file `study`, write results.json, export/ and work/ under `out`, and return the results.

    By default this starts a local Dask cluster of `workers` processes, and Prefect's embedded server.
    `scheduler` is the address of a running Dask cluster. With `prefect=False` the stages run directly.
    """
    return value_of(outcome_of(run_study, study, out, Where(workers, scheduler), prefect))


def check(study: Place, out: Place, where: Where, keep_checkpoints: bool = True) -> dict[str, Any]:
    from famrisk.pipeline.stages import link, read

    with opened(study, out) as run:
        try:
            with on_cluster(run, where):
                run_directly(run, [read.read, link.link])
        finally:
            if not keep_checkpoints:
                run.clear_checkpoints(keep_current=False)
        found = {"flow": accounting.registry_flow(run), "checks": accounting.checks(run)}
        notes, warnings = accounting.notes(run), accounting.registry_warnings(run)
        _warn(run, notes, warnings)
        return plain(found | {"warnings": warnings, "notes": notes})


def write_pairs(study: Place, out: Place, where: Where) -> int:
    """Returns the number of rows. Parquet readers pass over a folder whose name starts with _."""
    from famrisk.pipeline.stages import export_pairs, link, read

    with opened(study, out, "_work") as run:
        with on_cluster(run, where):
            run_directly(run, [read.read, link.link, export_pairs.export_pairs])
        run.clear_checkpoints(keep_current=False)
        _warn(run, accounting.notes(run), accounting.registry_warnings(run))
        return run.found["rows"]


def rebuild_report(out: Place) -> None:
    from famrisk.report.export import build_export

    folder = Folder.at(out)
    load_results(out)  # so that a wrong path is an error before any folder is made
    with claimed(folder) as work:
        publish(folder, work, build_export(load_results(out)), None)
