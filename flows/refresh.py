"""Run a study again when its delivery has changed, and say how the estimates moved."""

import dataclasses
import hashlib
import json
import time
from datetime import UTC, datetime
from typing import Any

from prefect import State, flow
from prefect.artifacts import create_markdown_artifact
from prefect.states import Completed, Failed

import famrisk
from famrisk.pipeline import fingerprint
from famrisk.pipeline.context import Run
from famrisk.pipeline.failures import outcome_of
from famrisk.pipeline.publish import RESULTS
from famrisk.pipeline.runner import opened
from famrisk.pipeline.store import Folder
from famrisk.registry.files import folder_values
from flows import changes

_HISTORY = "refresh"  # holds `good` and `unfinished`, each a run's folder and fingerprint


def _fingerprint(run: Run, contents: list[str]) -> str:
    """Of what decides the results: not the files' names or times, the study's comments, or [cluster]."""
    settings = run.study.model_dump(mode="json", exclude={"cluster"})
    hive_columns = [folder_values(path.removeprefix(run.base)) for path in run.files]
    return hashlib.sha256(json.dumps([settings, contents, hive_columns]).encode()).hexdigest()


def _dated_name(out: Folder) -> str:
    while (name := datetime.now(UTC).strftime("%Y-%m-%dT%H%M%SZ")) in out.listing():
        time.sleep(0.2)
    return name


def _drop_checkpoints(run: Run, name: str) -> None:
    """Or each dated folder would keep a copy of the registry."""
    dataclasses.replace(run, work=run.out / name / "work").clear_checkpoints(keep_current=False)


def _report_changes(out: Folder, earlier: str, latest: str, results: dict[str, Any]) -> None:
    before, folder = famrisk.load_results((out / earlier).url), out / latest
    exact = {"since": earlier, **changes.exact(before, results)}
    folder.write("changes.json", json.dumps(exact, indent=1, allow_nan=False).encode(), private=False)
    page = changes.checked_markdown(before, results, earlier, latest)
    (folder / "export").write("changes.md", page.encode(), private=False)
    create_markdown_artifact(page, key="famrisk-changes")


def _refresh(study: str, out: str, scheduler: str | None) -> State:
    with opened(study, out) as run:  # its lock keeps two refreshes of one folder apart
        history = run.out.load(_HISTORY) or {}
        good, unfinished = history.get("good"), history.get("unfinished")
        if good and not (run.out / good["folder"]).exists(RESULTS):
            good = None
        contents = [fingerprint.of_file(path)["sha256"] for path in run.files]
        now = _fingerprint(run, contents)
        if unfinished and unfinished["fingerprint"] != now:
            _drop_checkpoints(run, unfinished["folder"])
            unfinished = None
        if good and good["fingerprint"] == now:
            return Completed(name="Unchanged", message=f"Nothing has changed since {good['folder']}.")

        current = unfinished or {"folder": _dated_name(run.out), "fingerprint": now}
        name = current["folder"]
        run.out.save(_HISTORY, {"good": good, "unfinished": current})
        results = famrisk.run(study, (run.out / name).url, scheduler=scheduler)
        if [file["sha256"] for file in results["provenance"]["inputs"]] != contents:
            raise famrisk.FamriskError("The delivery changed during the refresh. The next one runs it again.")
        if good:
            _report_changes(run.out, good["folder"], name, results)
        run.out.save(_HISTORY, {"good": current})
        _drop_checkpoints(run, name)
        return Completed(message=f"The results are in {run.out / name}.")


@flow(name="famrisk-refresh", persist_result=False)
def refresh(study: str, out: str, scheduler: str | None = None) -> State:
    """Run `study` in a dated folder under `out`, unless it and its delivery are as at the last good run."""
    outcome = outcome_of(_refresh, study, out, scheduler)
    return Failed(message=str(outcome)) if isinstance(outcome, famrisk.FamriskError) else outcome
