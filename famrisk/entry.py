"""The ways in: run a study, check its inputs, write its pairs, or rebuild its report."""

import contextlib
import os
from collections.abc import Iterator
from importlib import import_module
from typing import Any

from famrisk.analyses import checker, export, warming
from famrisk.analyses.base import analyses
from famrisk.analyses.family_history.dataset import history_steps
from famrisk.analyses.findings import Caution, Findings, Provenance
from famrisk.analyses.flow.compute import on_the_registry
from famrisk.analyses.flow.result import FlowResult
from famrisk.analyses.forecast import Forecaster
from famrisk.analyses.recurrence.summary import summary_markdown
from famrisk.analyses.study import load_study
from famrisk.family.linking import link
from famrisk.family.pair_dataset import export_pairs
from famrisk.files.places import Place
from famrisk.files.publish import RESULTS, publish, refuse_foreign
from famrisk.files.results_text import results_text
from famrisk.files.store import Folder
from famrisk.plain import plain
from famrisk.records import Record
from famrisk.registry import problems
from famrisk.registry.delivery import read
from famrisk.registry.plan import list_files
from famrisk.render.warning_groups import grouped
from famrisk.results import FORMAT, Results, load_results
from famrisk.runtime import prefect_server
from famrisk.runtime.context import Run, clear_checkpoints
from famrisk.runtime.failures import outcome_of, value_of
from famrisk.runtime.runner import Step, Where, claimed, forking_ahead, on_cluster, run_directly, stage_names
from famrisk.runtime.tasks import Tasks
from famrisk.study.settings import Study

_LINKED: list[Step] = [("read", read), ("link", link)]


@contextlib.contextmanager
def opened(study_path: Place, out: Place, work_name: str = "work") -> Iterator[Run]:
    """Everything that can fail quickly comes before any process starts."""
    study, base = load_study(study_path)
    files, folder = list_files(study.registry, base), Folder.at(out)
    with claimed(folder, work_name) as work:
        yield Run(study, base, files, folder, work, Tasks())


def steps(study: Study) -> list[Step]:
    return _LINKED + [step for analysis in analyses().values() for step in analysis.steps(study)]


def _as_fields(result: Record, spent: bool) -> dict[str, Any]:
    """If the record is `spent`, its long lists are emptied as they are copied, so that none is held twice."""
    fields = {}
    for name in (name for name in type(result).model_fields if name in result.model_fields_set):
        entries = getattr(result, name)
        if spent and isinstance(entries, list) and entries and isinstance(entries[0], Record):
            fields[name] = [plain(entries.pop().without()) for _ in range(len(entries))][::-1]
        else:
            fields |= plain(result.only(name))
    return fields


def assemble(run: Run, last: bool = False) -> Results:
    """If that is the `last` use of the steps' values, they are let go."""
    results = Results({"format": FORMAT, "provenance": Provenance.of(run).without()})
    parts = [analysis.result(run) for analysis in analyses().values()]
    if last:
        run.values.clear()
    for result, _ in parts:
        results.update(_as_fields(result, last))
    results["warnings"] = [plain(warning.without()) for _, found in parts for warning in found]
    findings = Findings(results)
    for analysis in analyses().values():
        results.update(_as_fields(analysis.summary(findings), last) if analysis.summary else {})
    return results


def _publish(out: Folder, work: Folder, found: Findings, results: Results | None) -> None:
    with found.compact():
        files = export.build_export(found)
        page = checker.checker_page(found, files)
        text = None if results is None else results_text(results, indented=not found.is_large)
        publish(out, work, files, text, page, export.checked(found).account_file.values() if page else ())


def _findings(run: Run) -> Findings:
    """Made once: they serve a second try at the report, and the summaries after it."""
    if _findings not in run.values:
        results = assemble(run, last=True)
        run.values |= {assemble: results, _findings: Findings(results, run.tasks)}
    return run.values[_findings]


def report(run: Run) -> Results:
    run.tasks.warm_up(warming.load_drawing)
    found, results = _findings(run), run.of(assemble)
    _publish(run.out, run.work, found, results)
    clear_checkpoints(run.work, keep=run.reused)
    return results


def _warn(run: Run, notes: list[str], warnings: list[Caution]) -> None:
    """Each text once, with its counts, the file that holds its rows, and what it applies to."""
    say, files = run.tasks.progress.say, (run.work / "problems").listing()
    for line in notes:
        say(f"Note: {line}")
    names = {name: name for name in run.study.outcomes}
    for group in grouped((found.without() for found in warnings), names, run.study.model.designs):
        listed = any(name.startswith(f"{group.code}.") for name in files)
        rows = f"See {problems.location(run.work, group.code)}" if listed else ""
        say(" ".join(filter(None, ["Warning:", group.text, group.counts, rows])))
        for line in group.brief:
            say(f"  {line}")


def run_study(study: Place, out: Place, where: Where, prefect: bool | prefect_server.Server) -> Results:
    """`prefect` may be a server that is already on its way."""
    with opened(study, out) as run, contextlib.ExitStack() as stack:
        refuse_foreign(run.out)
        server = stack.enter_context(prefect_server.starting()) if prefect is True else prefect
        if server:
            server.open()  # while Dask starts
        forking = stack.enter_context(forking_ahead(run, where, "famrisk.analyses.preloaded"))
        work = [*steps(run.study), ("report", report)]
        if forking and server:
            import_module("famrisk.runtime.prefect_flow")  # while the workers' code loads
        stack.enter_context(on_cluster(run, where))
        run.tasks.warm_up(warming.load_analyses)
        run.after_stage = Forecaster(run, stage_names(work))
        if server:
            from famrisk.runtime.prefect_flow import run_as_flow

            run_as_flow(run, work, os.fspath(study), server, lambda: summary_markdown(_findings(run)))
            server.dismiss()  # while Dask stops
        else:
            run_directly(run, work)
        found = _findings(run)
        remarks = [remark for analysis in analyses().values() for remark in analysis.remarks(found)]
        _warn(run, found.of(FlowResult).notes, found.warnings + remarks)
        return run.of(report)


def run(
    study: Place,
    out: Place,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    prefect: bool = True,
) -> Results:
    """Run a study, and write results.json, checker.html, export/ and work/.

    Parameters
    ----------
    study
        The study file.
    out
        The run folder. Running again in it resumes, and reuses what has not changed.
    workers
        How many local worker processes to start. The default is one for each core, up to 8.
    scheduler
        The address of a running Dask cluster, to use in their place.
    prefect
        False runs the stages directly, with no Prefect server.

    Returns
    -------
    The exact results, as `load_results` gives them. They must stay in the secure environment.

    Examples
    --------
    >>> import famrisk
    >>> results = famrisk.run("study.toml", out="run", workers=1, prefect=False)
    >>> results.to_frame().set_index("relation").loc["full_siblings", "rows"].item()
    14
    """
    return value_of(outcome_of(run_study, study, out, Where(workers, scheduler), prefect))


def _warn_of_the_registry(run: Run) -> dict[str, Any]:
    result, warnings = on_the_registry(run)
    _warn(run, result.notes, warnings)
    return plain(
        result.without("notes") | {"warnings": [w.without() for w in warnings], "notes": result.notes}
    )


def check(study: Place, out: Place, where: Where, keep_checkpoints: bool = True) -> dict[str, Any]:
    with opened(study, out) as run:
        try:
            with on_cluster(run, where):
                run_directly(run, _LINKED)
        finally:
            if not keep_checkpoints:
                clear_checkpoints(run.work)
        return _warn_of_the_registry(run)


def write_pairs(study: Place, out: Place, where: Where, family_history: bool = False) -> int:
    """Returns the number of rows. Parquet readers pass over a folder whose name starts with _."""
    with opened(study, out, "_work") as run:
        work = history_steps(run.study, study) if family_history else [("export_pairs", export_pairs)]
        with on_cluster(run, where):
            run_directly(run, [*_LINKED, *work])
        clear_checkpoints(run.work)
        _warn_of_the_registry(run)
        return run.of(work[-1][1])


def rebuild_report(out: Place) -> None:
    folder = Folder.at(out)
    if not (folder.is_local and folder.exists(RESULTS) and folder.exists("work")):
        load_results(out)  # so that a wrong path is an error before any folder is made
    with claimed(folder) as work:
        _publish(folder, work, Findings(load_results(out)), None)
