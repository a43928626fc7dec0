import contextlib
from typing import Annotated

import typer

from famrisk.cli.options import NoPrefectOption, SchedulerOption, StudyArgument, WorkersOption


def command(
    study: StudyArgument,
    out: Annotated[str, typer.Option(help="The run folder. The same command resumes in it.")],
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    no_prefect: NoPrefectOption = False,
) -> None:
    """Run a study: results.json, and a report in export/."""
    from famrisk.runtime import prefect_server

    # The server's imports take longer than all of ours, so they begin first.
    with contextlib.nullcontext(False) if no_prefect else prefect_server.starting() as prefect:
        from famrisk.analyses.base import analyses
        from famrisk.analyses.findings import Findings
        from famrisk.entry import run_study
        from famrisk.files.store import Folder
        from famrisk.runtime.failures import outcome_of, value_of
        from famrisk.runtime.runner import Where

        where = Where(workers, scheduler, may_fork=True)
        found = Findings(value_of(outcome_of(run_study, study, out, where, prefect)))
    for analysis in analyses().values():
        analysis.terminal(found)
    print((Folder.at(out) / "export") / "report.html")
