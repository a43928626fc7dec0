from pathlib import Path
from typing import NamedTuple

import pytest

from tests.report import many
from tests.report.runs import BOTH_DESIGNS, NESTED_OUTCOMES, simulated


class Run(NamedTuple):
    folder: Path
    results: dict
    files: dict


def _run(folder, *arguments, **options):
    results = simulated(folder, *arguments, **options)
    return Run(folder, results, {path.name: path.read_bytes() for path in (folder / "export").iterdir()})


@pytest.fixture(scope="session")
def ordinary(tmp_path_factory):
    return _run(tmp_path_factory.mktemp("ordinary"), 30_000, 1, 0.2, BOTH_DESIGNS, replicates=40)


@pytest.fixture(scope="session")
def rare_runs(tmp_path_factory):
    return [
        _run(tmp_path_factory.mktemp("rare"), 10_000, 1, 0.012, BOTH_DESIGNS, replicates=40),
        _run(tmp_path_factory.mktemp("rare"), 10_000, 2, 0.03, BOTH_DESIGNS, unknown_sex=6),
        _run(tmp_path_factory.mktemp("rare"), 1_500, 3, 0.006, BOTH_DESIGNS),
        _run(tmp_path_factory.mktemp("rare"), 6_000, 12, 0.1, BOTH_DESIGNS + NESTED_OUTCOMES, unknown_sex=3),
    ]


@pytest.fixture(scope="session")
def paged(tmp_path_factory):
    folder = many.registry(tmp_path_factory.mktemp("many"))
    results = many.run_with(folder, many.SETTINGS, "run")
    return Run(
        folder / "run", results, {path.name: path.read_bytes() for path in folder.glob("run/export/*")}
    )
