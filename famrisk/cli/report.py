from typing import Annotated

import typer


def command(folder: Annotated[str, typer.Argument(help="A run folder that holds results.json.")]) -> None:
    """Rebuild export/ from results.json alone."""
    from famrisk.pipeline.entry import rebuild_report
    from famrisk.pipeline.failures import outcome_of, value_of
    from famrisk.pipeline.store import Folder

    value_of(outcome_of(rebuild_report, folder))
    print((Folder.at(folder) / "export") / "report.html")
