"""Arguments and options of the commands that work on a study."""

from typing import Annotated

import typer

StudyArgument = Annotated[str, typer.Argument(help="The study file.")]
WorkersOption = Annotated[
    int | None, typer.Option(min=1, help="Worker processes. Default: one for each core, up to 8.")
]
SchedulerOption = Annotated[str | None, typer.Option(help="The address of a running Dask scheduler.")]
NoPrefectOption = Annotated[
    bool, typer.Option("--no-prefect", help="Run the stages directly, without Prefect.")
]
