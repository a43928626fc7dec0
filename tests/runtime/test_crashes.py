"""Real processes, killed at work."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile

import pytest

import famrisk
from famrisk.runtime import forking
from tests.runtime.processes import Driver
from tests.studies import ASD, numbers, run, simulated, snapshot, write_study

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")]
SETTINGS = f"""{ASD}
[model]
covariates = ["sex", "birth_period"]
[bootstrap]
replicates = 400
[heritability]
[cluster]
partitions = 8
"""
STAGES = ["read", "link", "pairs", "fit", "bootstrap", "heritability", "report"]
DIRECT = ["--no-prefect", "--workers", "2"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return simulated(tmp_path_factory.mktemp("study"), 60_000, SETTINGS, prevalence=0.05)


@pytest.fixture(scope="module")
def undisturbed(study):
    return numbers(run(study))


def assert_finishes_equal(driver, undisturbed):
    assert driver.finish() == 0, driver.said
    assert numbers(famrisk.load_results(driver.out)) == undisturbed


@pytest.mark.parametrize("workers", ["1", "2"])
def test_any_number_of_workers_gives_the_same_bits(study, undisturbed, tmp_path, workers):
    with Driver(study, tmp_path, "--no-prefect", "--workers", workers) as driver:
        assert_finishes_equal(driver, undisturbed)
        driver.assert_nothing_left()


@pytest.mark.skipif(not forking.IS_POSSIBLE, reason="workers are never forked here")
@pytest.mark.parametrize(("name", "forked"), [("", True), ("too-long-for-a-socket" * 6, False)])
def test_forked_workers_and_fresh_ones_give_the_same_bits(study, undisturbed, tmp_path, name, forked):
    with tempfile.TemporaryDirectory() as short:
        os.makedirs(temporary := os.path.join(short, name), exist_ok=True)
        with Driver(study, tmp_path, *DIRECT, TMPDIR=temporary) as driver:
            driver.reach("link")
            assert {worker.ppid() != driver.process.pid for worker in driver.workers()} == {forked}
            assert driver.finish() == 0, driver.said
            driver.assert_nothing_left()
    assert numbers(famrisk.load_results(tmp_path)) == undisturbed


@pytest.mark.parametrize(("stage", "files"), [("pairs", "rows-*"), ("bootstrap", "draws-*")])
def test_a_worker_is_killed(study, undisturbed, tmp_path, stage, files):
    with Driver(study, tmp_path, *DIRECT) as driver:
        driver.reach(stage, files)
        driver.workers()[0].kill()
        assert f"{stage}: done" not in driver.said
        assert_finishes_equal(driver, undisturbed)


def test_the_driver_is_killed_in_each_stage_and_resumes(study, undisturbed, tmp_path):
    for number, stage in enumerate(STAGES):
        with Driver(study, tmp_path, *DIRECT) as driver:
            driver.reach(
                stage, {"fit": None, "report": None, "bootstrap": "draws-*"}.get(stage, "*.famrisk.*")
            )
            driver.process.kill()
            assert f"{stage}: done" not in driver.said
            assert all(f"{earlier}: reused" in driver.said for earlier in STAGES[: max(number - 1, 0)])
            driver.assert_nothing_left()
    assert not (tmp_path / "results.json").exists()
    with Driver(study, tmp_path, *DIRECT) as driver:
        assert_finishes_equal(driver, undisturbed)
    assert not list(tmp_path.rglob("*.tmp")) and not list(tmp_path.glob("work/visible-*"))


@pytest.mark.parametrize("stop", ["ctrl_c", "terminate", "kill"])
def test_a_stopped_default_run_leaves_no_process_and_the_earlier_results(study, undisturbed, tmp_path, stop):
    out = shutil.copytree(study.parent / "run", tmp_path / "out", ignore=shutil.ignore_patterns("work"))
    before = snapshot(out)
    with Driver(study, out) as driver:
        driver.reach("bootstrap", "draws-*")
        assert len(driver.alive()) >= 4  # itself, Prefect's server and the workers
        if stop == "ctrl_c":
            os.killpg(driver.process.pid, signal.SIGINT)
        else:
            getattr(driver.process, stop)()
        assert driver.finish() != 0
        driver.assert_nothing_left()
        assert stop == "kill" or "Traceback" not in driver.said
    assert snapshot(out) == before


def test_a_second_run_is_refused_while_the_first_lives(study, undisturbed, tmp_path):
    with Driver(study, tmp_path, *DIRECT) as driver:
        driver.reach("read")
        with pytest.raises(famrisk.InputError, match="Another famrisk run"):
            famrisk.run(study, out=tmp_path)
        assert_finishes_equal(driver, undisturbed)


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=96m", "tmpfs", disk], capture_output=True
    ).returncode:
        pytest.skip("mounting a small disk needs root")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.mark.parametrize(
    ("stage", "change"),
    [
        ("pairs", ("[model]", "[model]\nbirth_period_years = 10")),
        ("report", ("[cluster]", "[report]\ntitle = 'Again'\n[cluster]")),
    ],
)
def test_a_full_disk(study, small_disk, stage, change):
    run(study, small_disk / "out")
    before, changed = (
        snapshot(small_disk / "out"),
        write_study(study.parent, SETTINGS.replace(*change), name="new.toml"),
    )
    (small_disk / "filler").write_bytes(bytes(shutil.disk_usage(small_disk).free - 200_000))
    with Driver(changed, small_disk / "out", *DIRECT) as driver:
        assert driver.finish() == 1
        assert "The disk is full" in driver.said and "Traceback" not in driver.said
        assert f"{stage}: started" in driver.said and f"{stage}: done" not in driver.said
    assert snapshot(small_disk / "out") == before
    (small_disk / "filler").unlink()
    assert numbers(run(changed, small_disk / "out")) == numbers(run(changed, study.parent / f"fresh-{stage}"))
