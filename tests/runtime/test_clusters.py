"""Studies on `dask scheduler` and `dask worker` processes, and on Slurm."""

import contextlib
import importlib
import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from unittest import mock

import numpy as np
import psutil
import pytest
from distributed import Client, Security

import famrisk
from famrisk.files.store import Folder
from famrisk.runtime import dask_tasks
from famrisk.runtime.cluster import local_cluster
from famrisk.runtime.progress import Progress
from tests.deploy.services import (
    dask_scheduler,
    dask_worker,
    environment,
    estimates,
    free_port,
    in_process,
    python,
    running,
    small_study,
    tls_settings,
    until,
)
from tests.helpers import ROOT, cli

slow = pytest.mark.slow
PARTITIONS = "[cluster]\npartitions = 4\n"
WITHOUT_FAMRISK = ("-c", "import sys; sys.modules['famrisk'] = None; from dask.__main__ import main; main()")
ON_ANOTHER_PYTHON = (
    "-c",
    "import distributed.versions as v; told = v.get_system_info() | {'python': '3.99.0.final.0'}; "
    "v.get_system_info = lambda: told; from dask.__main__ import main; main()",
)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("expected")
    results = in_process(small_study(folder, PARTITIONS), folder / "out")
    assert results["recurrence"][0]["bootstrap"]["replicates"] == 50
    return estimates(results)


def run_command(study, out, *options):
    return ["-m", "famrisk", "run", study, "--out", out, "--no-prefect", *options]


def refused(finished, message, code=1):
    assert finished.code == code, finished.err
    assert message in finished.err
    assert "Traceback" not in finished.err


@slow
def test_tls_cluster_gives_the_same_results_and_admits_no_stranger(tmp_path, expected):
    study, env = small_study(tmp_path, PARTITIONS), tls_settings(tmp_path / "keys")
    certificate, key = (str(tmp_path / "keys" / name) for name in ("dask.crt", "dask.key"))
    security = Security(tls_ca_file=certificate, tls_client_cert=certificate, tls_client_key=key)
    with (
        dask_scheduler(env, tmp_path, "tls") as address,
        dask_worker(address, env, tmp_path),
        dask_worker(address, env, tmp_path),
        Client(address, security=security, set_as_default=False) as client,
    ):
        client.wait_for_workers(2, timeout=120)
        finished = python(*run_command(study, tmp_path / "out", "--scheduler", address), env=env)
        assert finished.code == 0, finished.err
        assert estimates(famrisk.load_results(tmp_path / "out")) == expected
        worked = client.run(lambda dask_worker: dask_worker.state.executed_count)
        assert len(worked) == 2 and min(worked.values()) > 0
        assert all(worker.startswith("tls://") for worker in worked)

        study.write_text(study.read_text() + "wait_seconds = 2\n")
        command = run_command(study, tmp_path / "other", "--scheduler", address)
        for stranger in (environment(), tls_settings(tmp_path / "other keys")):
            refused(python(*command, env=stranger), "TLS settings")


@pytest.fixture(scope="module")
def scheduler_process(tmp_path_factory):
    with dask_scheduler(environment(), tmp_path_factory.mktemp("scheduler")) as address:
        yield address


@pytest.fixture
def client(scheduler_process):
    with Client(scheduler_process, set_as_default=False) as client:
        until(lambda: not client.nthreads())
        yield client


def other_version(folder):
    shutil.copytree(ROOT / "famrisk", folder / "other" / "famrisk")
    with open(folder / "other" / "famrisk" / "errors.py", "a") as file:
        file.write("# another version\n")
    return environment(PYTHONPATH=folder / "other")


def odd_worker(kind, address, folder):
    if kind == "no famrisk":
        return dask_worker(address, environment(), folder, WITHOUT_FAMRISK)
    if kind == "Python 3.99":
        return dask_worker(address, environment(), folder, ON_ANOTHER_PYTHON)
    return dask_worker(address, other_version(folder), folder)


@slow
@pytest.mark.parametrize("kind", ["another famrisk version", "no famrisk", "Python 3.99"])
def test_odd_worker_is_refused_whether_it_joins_late_or_early(tmp_path, client, kind):
    address = client.scheduler.address
    command = run_command(small_study(tmp_path), tmp_path / "out", "--scheduler", address)
    with running(*command, env=environment(), stderr=subprocess.PIPE, text=True) as driver:
        until(lambda: client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))
        with odd_worker(kind, address, tmp_path):
            message = driver.communicate(timeout=120)[1]
            assert driver.returncode == 1
            assert f"has {kind}" in message and "Traceback" not in message

            assert client.nthreads()
            refused(cli(*command[2:]), f"has {kind}")
    assert not (tmp_path / "out" / "results.json").exists()


@slow
def test_scheduler_of_another_version_is_refused(tmp_path):
    with dask_scheduler(other_version(tmp_path), tmp_path) as address:
        command = run_command(small_study(tmp_path), tmp_path / "out", "--scheduler", address)
        refused(cli(*command[2:]), "The scheduler has another famrisk version")


@slow
def test_scheduler_on_another_python_is_refused(tmp_path):
    with dask_scheduler(environment(), tmp_path, start=ON_ANOTHER_PYTHON) as address:
        command = run_command(small_study(tmp_path), tmp_path / "out", "--scheduler", address)
        refused(cli(*command[2:]), "The scheduler has Python 3.99, and the driver has 3.")


def test_a_task_holds_no_bytecode_that_another_python_would_crash_on(tmp_path):
    client = mock.Mock()
    dask_tasks.DaskTasks(client, Folder.at(tmp_path), [], 1, Progress())._submit(partial(abs, -3))
    function, *arguments = client.submit.call_args.args
    function, arguments = pickle.loads(pickle.dumps((function, arguments)))  # which cannot hold code
    assert function.__module__ == "builtins" and function(*arguments) == 3


@slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_worker_that_cannot_see_the_files(tmp_path, client, monkeypatch):
    """/proc/self/cwd is one path that leads each process to another folder, as a node's own disk does."""
    study, address = small_study(tmp_path / "driver"), client.scheduler.address
    (tmp_path / "worker").mkdir()
    monkeypatch.chdir(tmp_path / "driver")
    with dask_worker(address, environment(), tmp_path / "worker"):
        finished = cli(*run_command(study, "/proc/self/cwd/out", "--scheduler", address)[2:])
        refused(finished, "cannot see the run folder")
        finished = cli(
            *run_command("/proc/self/cwd/study.toml", tmp_path / "out", "--scheduler", address)[2:]
        )
        refused(finished, "cannot see /proc/self/cwd/persons.parquet")


@slow
def test_worker_that_never_arrives(tmp_path, client):
    study = small_study(tmp_path, "[cluster]\nwait_seconds = 2\n")
    command = run_command(study, tmp_path / "out", "--scheduler", client.scheduler.address)
    refused(python(*command, env=environment()), "No Dask worker has been there for 2 seconds")


@slow
def test_address_where_nothing_listens(tmp_path):
    study, address = small_study(tmp_path, "[cluster]\nwait_seconds = 1\n"), f"tcp://127.0.0.1:{free_port()}"
    finished = python(*run_command(study, tmp_path / "out", "--scheduler", address), env=environment())
    refused(finished, f"No Dask scheduler answered at {address}")


@slow
def test_results_arrive_when_fetching_outlasts_a_poll(tmp_path, client, monkeypatch):
    """Dask fetches for several threads in one request, which a thread's timeout must not cancel."""
    monkeypatch.setattr(dask_tasks, "_POLL_SECONDS", 0.001)
    tasks = dask_tasks.DaskTasks(client, Folder.at(tmp_path), [], 120, Progress())
    sizes = range(500_000, 500_040)
    with dask_worker(client.scheduler.address, environment(), tmp_path):
        assert tasks.each(lambda size: tasks.total(np.ones, [size]).sum(), sizes) == list(sizes)


def test_each_worker_warms_up_and_a_failure_there_harms_no_task(tmp_path):
    with local_cluster(2, None) as cluster, Client(cluster, set_as_default=False) as client:
        tasks = dask_tasks.DaskTasks(client, Folder.at(tmp_path), [], 120, Progress())
        tasks.warm_up(partial(importlib.import_module, "tabnanny"))
        tasks.warm_up(partial(int, "no number"))
        until(
            lambda: list(client.run(eval, "'tabnanny' in __import__('sys').modules").values()) == [True] * 2
        )
        assert tasks.map(abs, [-1, -2]) == [1, 2] and tasks.submitted == 2


def test_work_that_began_ahead_gives_its_value_or_stops_when_it_is_left(tmp_path):
    with local_cluster(1, None) as cluster, Client(cluster, set_as_default=False) as client:
        tasks = dask_tasks.DaskTasks(client, Folder.at(tmp_path), [], 120, Progress())
        with tasks.ahead(partial(tasks.map, abs, [-1, -2])) as value:
            until(lambda: tasks.submitted == 2)
            assert value() == [1, 2]
        with tasks.ahead(partial(tasks.map, time.sleep, [0.2] * 100)) as value:
            until(lambda: tasks.submitted == 102)
        with pytest.raises(famrisk.FamriskError, match="Stopped"):
            value()
        assert tasks.map(abs, [-3]) == [3]


SLURM = PARTITIONS + 'workers = 2\nmemory = "1GB"\nwait_seconds = 120\n[cluster.slurm]\ninterface = "lo"\n'


def test_slurm_without_sbatch(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    refused(cli(*run_command(small_study(tmp_path, SLURM), tmp_path / "out")[2:]), "needs sbatch", code=2)


def slurm_says(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout.split()


def jobs(*options):
    return slurm_says("squeue", "--noheader", "--me", "--name=famrisk", "--format=%i", *options)


@pytest.fixture
def slurm():
    """deploy/slurm/one-node.sh starts one. The tests use loopback, so a site's cluster will not do."""
    if not shutil.which("sbatch") or not os.environ.get("SLURM_CONF"):
        pytest.skip("needs sbatch and SLURM_CONF")
    if "UP" not in slurm_says("scontrol", "ping"):
        pytest.skip("needs a running Slurm controller")
    if set(slurm_says("sinfo", "--noheader", "--format=%o")) != {"127.0.0.1"}:
        pytest.skip("needs a Slurm whose one node is this machine")
    yield
    until(lambda: not jobs(), 30)


def listeners(processes):
    found = []
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            found += [c.laddr for c in process.net_connections() if c.status == psutil.CONN_LISTEN]
    return found


@slow
def test_slurm_gives_the_same_results_and_leaves_nothing(tmp_path, slurm, expected):
    out, seen = tmp_path / "a run 100%", set()
    command = run_command(small_study(tmp_path, SLURM), out)
    with running(*command, env=environment()) as driver:

        def finished():
            rows = slurm_says("scontrol", "listpids")[5::5]
            with contextlib.suppress(psutil.NoSuchProcess):
                seen.update(listeners([driver, *(psutil.Process(int(pid)) for pid in rows if int(pid) > 0)]))
            return driver.poll() is not None

        until(finished, 180)
    assert driver.returncode == 0
    assert estimates(famrisk.load_results(out)) == expected
    assert len(seen) >= 5  # the scheduler, a worker and its nanny, and two health pages
    assert {address.ip for address in seen} == {"127.0.0.1"}
    assert not jobs("--states=PENDING,RUNNING")
    assert "tls://127.0.0.1" in "".join(log.read_text() for log in (out / "work" / "slurm").glob("job-*"))
    assert not [path for path in out.rglob("*") if path.is_file() and b"-----BEGIN" in path.read_bytes()]


@slow
def test_slurm_replaces_a_lost_job_and_cancels_the_rest_on_ctrl_c(tmp_path, slurm):
    study = small_study(tmp_path, SLURM.replace("workers = 2", "workers = 1"))
    env = environment(DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT="100ms")
    with running(*run_command(study, tmp_path / "out"), env=env, stderr=subprocess.PIPE, text=True) as driver:
        assert any(line.startswith("read: started") for line in driver.stderr)
        (first,) = jobs()
        slurm_says("scancel", first)
        until(lambda: set(jobs()) - {first}, 60)
        driver.send_signal(signal.SIGINT)
        assert driver.wait(60) == 130
    assert not jobs("--states=PENDING,RUNNING")
    assert not list((tmp_path / "out").rglob("tls-*"))


@slow
@pytest.mark.parametrize(
    ("old", "new", "message", "code"),
    [
        ('"lo"', '"lo"\nqueue = "absent"', "invalid partition", 1),
        ('"lo"', '"lo"\nprologue = ["exit 1"]', "ended before a worker reached the scheduler", 1),
        ("120\n[cluster.slurm]", '2\n[cluster.slurm]\ndirectives = ["--hold"]', "No Slurm job brought", 1),
        ('"lo"', '"absent0"', "interface must be one of", 2),
    ],
)
def test_slurm_jobs_that_bring_no_worker(tmp_path, slurm, old, new, message, code):
    study = small_study(tmp_path, SLURM.replace(old, new))
    refused(python(*run_command(study, tmp_path / "out"), env=environment(), seconds=90), message, code)
    assert not list((tmp_path / "out").rglob("tls-*"))
