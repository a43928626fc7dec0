"""The flows against a real `prefect server start`."""

import json
import os
import re
import subprocess

import httpx
import pytest

import famrisk
from tests.deploy.services import (
    dask_scheduler,
    dask_worker,
    environment,
    estimates,
    free_port,
    in_process,
    is_listening,
    python,
    running,
    small_study,
    until,
)
from tests.helpers import ROOT

slow = pytest.mark.slow
ONE_WORKER = "[cluster]\nworkers = 1\n"


class Prefect:
    def __init__(self, home):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}/api"
        self.env = environment(PREFECT_HOME=home, PREFECT_API_URL=self.url, PREFECT_RUNNER_POLL_FREQUENCY=2)

    def ask(self, path, **body):
        return (
            httpx.post(f"{self.url}/{path}", json=body, trust_env=False, timeout=60).raise_for_status().json()
        )

    def runs(self, flow, out):
        found = self.ask("flow_runs/filter", flows={"name": {"any_": [flow]}}, sort="EXPECTED_START_TIME_ASC")
        return [run for run in found if run["parameters"].get("out", "").startswith(str(out))]

    def flows(self, *arguments):
        return python("-m", "flows", *arguments, env=self.env)


@pytest.fixture(scope="module")
def prefect(tmp_path_factory):
    server = Prefect(tmp_path_factory.mktemp("prefect"))
    command = ["-m", "prefect", "server", "start", "--host", "127.0.0.1", "--port", server.port, "--no-ui"]
    with running(*command, env=server.env, stdout=subprocess.DEVNULL):
        until(lambda: is_listening(server.port))
        yield server


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    with dask_scheduler(environment(), folder) as address, dask_worker(address, environment(), folder):
        yield address


def dated(out):
    return sorted(path for path in out.glob("*") if re.fullmatch(r"\d{4}-\d\d-\d\dT\d{6}Z", path.name))


@slow
def test_server_fires_the_refresh_on_its_schedule(tmp_path, prefect):
    study, out = small_study(tmp_path / "delivery", ONE_WORKER), tmp_path / "runs"
    every_ten_seconds = "* * * * * */10"

    def finished():
        runs = [run for run in prefect.runs("famrisk-refresh", out) if run["end_time"]]
        return runs if len(runs) >= 2 else None

    with running("-m", "flows", "serve", study, "--out", out, "--cron", every_ten_seconds, env=prefect.env):
        first, second, *_ = until(finished, 240)
    assert first["auto_scheduled"] and second["auto_scheduled"]
    assert (first["state_name"], second["state_name"]) == ("Completed", "Unchanged")
    (folder,) = dated(out)
    assert estimates(famrisk.load_results(folder)) == estimates(in_process(study, tmp_path / "direct"))
    (subflow,) = prefect.runs("famrisk-study", out)
    assert subflow["parent_task_run_id"] and subflow["state_name"] == "Completed"
    artifacts = prefect.ask("artifacts/filter", artifacts={"flow_run_id": {"any_": [subflow["id"]]}})
    assert [artifact["key"] for artifact in artifacts] == ["famrisk-summary"]
    header = next(line for line in artifacts[0]["data"].splitlines() if line.startswith("| Relation"))
    assert "events" not in header  # tonight's count less last night's could be a small one


@slow
def test_refresh_follows_content_and_never_takes_a_failure_as_its_baseline(tmp_path, prefect, cluster):
    study, out = small_study(tmp_path / "delivery", "[cluster]\nwait_seconds = 1\n"), tmp_path / "runs"
    diagnoses = study.parent / "diagnoses.parquet"

    def refresh(scheduler=cluster):
        return prefect.flows("refresh", study, "--out", out, "--scheduler", scheduler)

    # A failure outside the inputs is tried again, in the same folder.
    assert refresh(f"tcp://127.0.0.1:{free_port()}").code == 1
    study.write_text(study.read_text().replace("wait_seconds = 1", "wait_seconds = 100"))
    assert refresh().code == 0
    (first,) = dated(out)
    assert not (first / "changes.json").exists() and not list(first.glob("work/read-*"))

    os.utime(diagnoses, (0, 0))
    study.write_text(study.read_text() + "# a comment\nworkers = 3\n")
    assert f"Nothing has changed since {first.name}" in refresh().out

    diagnoses.write_bytes(diagnoses.read_bytes()[:-100])
    failed = refresh()
    assert failed.code == 1 and "diagnoses.parquet" in failed.err and "Traceback" not in failed.err

    small_study(study.parent, seed=2)
    assert refresh().code == 0
    _, broken, latest = dated(out)
    assert not (broken / "results.json").exists()
    moved = json.loads((latest / "changes.json").read_text())
    old, new = (famrisk.load_results(folder)["recurrence"][0]["rr"] for folder in (first, latest))
    assert moved["since"] == first.name and moved["recurrence"][0]["rr_ratio"] == new / old != 1
    (artifact,) = prefect.ask("artifacts/filter", artifacts={"key": {"any_": ["famrisk-changes"]}})
    assert artifact["data"] == (latest / "export" / "changes.md").read_text()

    study.write_text(study.read_text().replace("replicates = 50", "replicates = 60"))
    assert refresh().code == 0
    assert json.loads((dated(out)[-1] / "changes.json").read_text())["since"] == latest.name
    states = [run["state_name"] for run in prefect.runs("famrisk-refresh", out)]
    assert states == ["Failed", "Completed", "Unchanged", "Failed", "Completed", "Completed"]


@slow
def test_batch_goes_on_after_a_failure_and_then_fails(tmp_path, prefect):
    names, out = ("unreadable", "first", "damaged", "last"), tmp_path / "runs"
    studies = [small_study(tmp_path / name, ONE_WORKER, seed) for seed, name in enumerate(names)]
    studies[0].write_text("not a study")
    (tmp_path / "damaged" / "persons.parquet").write_bytes(b"PAR1")
    finished = prefect.flows("batch", *studies, "--out", out)
    assert finished.code == 1 and "Traceback" not in finished.err
    for study in studies[1::2]:
        expected = in_process(study, study.parent / "direct")
        assert estimates(famrisk.load_results(out / study.parent.name)) == estimates(expected)
    (run,) = prefect.runs("famrisk-batch", out)
    assert run["state_type"] == "FAILED"
    lines = run["state"]["message"].splitlines()
    assert [line.split(":")[0] for line in lines] == ["2 of 4 studies failed.", "unreadable", "damaged"]


@slow
def test_batch_needs_no_server(tmp_path, cluster):
    command = ["-m", "flows", "batch", small_study(tmp_path / "asd"), "--out", tmp_path / "runs"]
    finished = python(*command, "--scheduler", cluster, env=environment(PREFECT_HOME=tmp_path / "prefect"))
    assert finished.code == 0, finished.err
    assert famrisk.load_results(tmp_path / "runs" / "asd")["recurrence"]


@slow
def test_deployment_file_registers_a_schedule_and_a_worker_runs_it(tmp_path, prefect):
    study, out = small_study(tmp_path / "delivery", ONE_WORKER), tmp_path / "runs"
    env = prefect.env | {"FAMRISK_SOURCE": str(ROOT), "FAMRISK_STUDY": str(study), "FAMRISK_RUNS": str(out)}

    def command(*arguments):
        finished = python("-m", "prefect", "--no-prompt", *arguments, env=env, cwd=ROOT)
        assert finished.code == 0, finished.out + finished.err

    prefect.ask("work_pools/", name="famrisk", type="process", base_job_template=process_template())
    command("deploy", "--all", "--prefect-file", "deploy/prefect.yaml")
    nightly, on_request = prefect.ask(
        "deployments/filter", work_pools={"name": {"any_": ["famrisk"]}}, sort="NAME_ASC"
    )
    assert [entry["schedule"]["cron"] for entry in nightly["schedules"]] == ["0 2 * * *"]
    assert on_request["entrypoint"] == "flows/batch.py:batch"
    prefect.ask(f"deployments/{nightly['id']}/create_flow_run")
    command("worker", "start", "--pool", "famrisk", "--type", "process", "--run-once")
    (folder,) = dated(out)
    assert famrisk.load_results(folder)["recurrence"]


def process_template():
    import flows  # noqa: F401, I001  (it turns Prefect's telemetry off)
    from prefect.workers.process import ProcessWorker

    return ProcessWorker.get_default_base_job_template()


def test_telemetry_is_off_before_prefect_is_imported(tmp_path):
    watch = (
        "import os, sys\n"
        "class Watch:\n"
        "    def find_spec(self, name, *_):\n"
        "        if name == 'prefect':\n"
        "            sys.exit(print(*(os.environ[name] for name in sys.argv[1:])))\n"
        "sys.meta_path.insert(0, Watch())\n"
        "import flows.refresh"
    )
    switches = ("DO_NOT_TRACK", "PREFECT_SERVER_ANALYTICS_ENABLED")
    env = {name: value for name, value in environment(PREFECT_HOME=tmp_path).items() if name not in switches}
    assert python("-c", watch, *switches, env=env).out.split() == ["1", "false"]


def test_batch_refuses_two_studies_of_one_name():
    from flows.batch import _by_name

    assert list(_by_name(["a/asd.toml", "adhd/study.toml"])) == ["asd", "adhd"]
    with pytest.raises(famrisk.InputError, match="share the name 'ASD'"):
        _by_name(["a/asd.toml", "ASD/study.toml"])


def test_password_in_a_url_never_reaches_prefect(tmp_path):
    command = ["-m", "flows", "refresh", "memory://user:hunter2@place/study.toml", "--out", tmp_path]
    finished = python(*command, env=environment(PREFECT_HOME=tmp_path))
    assert finished.code == 2 and "password" in finished.err and "hunter2" not in finished.err
