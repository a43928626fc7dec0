"""A run as a Prefect flow with a task for each stage.

Prefect's database keeps parameters, logs and exceptions. So the flow takes paths only, the tasks take and
return nothing, and their failures have been through `failures.safe`.
"""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib import import_module

from prefect import State, flow, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.states import Failed

from famrisk.errors import FamriskError, PassingFault
from famrisk.files.places import shown
from famrisk.runtime.context import Run
from famrisk.runtime.failures import outcome_of
from famrisk.runtime.prefect_server import Server
from famrisk.runtime.runner import RETRY_SECONDS, Step, attempt, stage_names

_BATCH_SECONDS = 3  # Prefect sends its logs every 2
_QUEUES = {"prefect.logging.handlers": "APILogWorker", "prefect.events.worker": "EventsWorker"}


def send_what_is_queued() -> bool:
    """Prefect has no public way to wait for its logs and events. Should its private one go, just wait."""
    try:
        for module, name in _QUEUES.items():
            getattr(import_module(module), name).drain_all(timeout=10)
    except (ImportError, AttributeError, TypeError):
        time.sleep(_BATCH_SECONDS)
        return False
    return True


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
            send_what_is_queued()


def run_as_flow(
    run: Run, steps: Sequence[Step], study_path: str, server: Server, summary: Callable[[], str]
) -> None:
    """`summary` gives the Markdown that is kept with a finished run."""
    failures: list[FamriskError] = []
    begun: list[Callable[[], FamriskError | None]] = []

    def run_stage(stage: str) -> State:
        @task(
            name=stage,
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=len(RETRY_SECONDS),
            retry_delay_seconds=RETRY_SECONDS,
            retry_condition_fn=lambda *_, **__: bool(failures) and isinstance(failures[-1], PassingFault),
        )
        def stage_task() -> State | None:
            failure = begun.pop()() if begun else outcome_of(attempt, run, stage, steps)
            if failure is None:
                return None
            failures.append(failure)
            return Failed(message=str(failure))

        return stage_task(return_state=True)

    @flow(name="famrisk-study", persist_result=False)
    def study_flow(study: str, out: str) -> State | None:
        for stage in stage_names(steps):
            if not run_stage(stage).is_completed():
                return Failed(message=str(failures[-1]) if failures else f"The {stage} stage stopped.")
            failures.clear()
        create_markdown_artifact(summary(), key="famrisk-summary")
        return None

    with contextlib.ExitStack() as stack:
        if not PREFECT_API_URL.value():  # the first try at the first stage need not wait for the server
            begun.append(
                stack.enter_context(run.tasks.ahead(partial(outcome_of, attempt, run, steps[0][0], steps)))
            )
        stack.enter_context(api(server))
        state = outcome_of(lambda: study_flow(shown(study_path), str(run.out), return_state=True))
    if failures:
        raise failures[-1]
    if isinstance(state, FamriskError) or not state.is_completed():
        cause = state if isinstance(state, FamriskError) else state.name
        raise FamriskError(
            f"Prefect could not run the flow. Check PREFECT_API_URL, or use --no-prefect. ({cause})"
        )
