"""A run as a Prefect flow with a task for each stage.

Prefect's database keeps parameters, logs and exceptions. So the flow takes paths only, the tasks take and
return nothing, and their failures have been through `failures.safe`.
"""

import contextlib
from collections.abc import Iterator, Sequence

from prefect import State, flow, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.states import Failed

from famrisk.errors import FamriskError, PassingFault
from famrisk.pipeline.context import Run
from famrisk.pipeline.failures import outcome_of
from famrisk.pipeline.prefect_server import Server
from famrisk.pipeline.runner import RETRY_SECONDS, Stage, attempt
from famrisk.registry.files import shown


@contextlib.contextmanager
def api(server: Server) -> Iterator[None]:
    """Use the Prefect server that the user has set, or else the embedded one."""
    if PREFECT_API_URL.value():
        server.stop()
        yield
        return
    with temporary_settings({PREFECT_API_URL: server.api_url()}):
        try:
            yield
        finally:  # while there is still a server to send to
            APILogWorker.drain_all(timeout=10)
            EventsWorker.drain_all(timeout=10)


def run_as_flow(run: Run, stages: Sequence[Stage], study_path: str, server: Server) -> None:
    failures: list[FamriskError] = []

    def run_stage(stage: Stage) -> State:
        @task(
            name=stage.__name__,
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=len(RETRY_SECONDS),
            retry_delay_seconds=RETRY_SECONDS,
            retry_condition_fn=lambda *_, **__: bool(failures) and isinstance(failures[-1], PassingFault),
        )
        def stage_task() -> State | None:
            failure = outcome_of(attempt, run, stage)
            if failure is None:
                return None
            failures.append(failure)
            return Failed(message=str(failure))

        return stage_task(return_state=True)

    @flow(name="famrisk-study", persist_result=False)
    def study_flow(study: str, out: str) -> State | None:
        from famrisk.report.summary import summary_markdown

        for stage in stages:
            if not run_stage(stage).is_completed():
                return Failed(
                    message=str(failures[-1]) if failures else f"The {stage.__name__} stage stopped."
                )
            failures.clear()
        create_markdown_artifact(summary_markdown(run.found["results"]), key="famrisk-summary")
        return None

    with api(server):
        state = outcome_of(lambda: study_flow(shown(study_path), str(run.out), return_state=True))
    if failures:
        raise failures[-1]
    if isinstance(state, FamriskError) or not state.is_completed():
        cause = state if isinstance(state, FamriskError) else state.name
        raise FamriskError(
            f"Prefect could not run the flow. Check PREFECT_API_URL, or use --no-prefect. ({cause})"
        )
