"""When Prefect's server does not start, the message says why."""

import os

import pytest

import famrisk
from famrisk.runtime import prefect_server
from tests.helpers import ROOT

pytestmark = pytest.mark.slow


def refusal(monkeypatch, **environment):
    monkeypatch.setattr(prefect_server, "_TRIES", 1)
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    for name, value in environment.items():
        monkeypatch.setenv(name, str(value))
    with prefect_server.starting() as server, pytest.raises(famrisk.FamriskError) as caught:
        server.api_url()
    return str(caught.value)


def test_a_package_that_does_not_fit(tmp_path, monkeypatch):
    (tmp_path / "fastapi.py").write_text("raise ImportError('too new for postgresql://me:secret@host')")
    said = refusal(monkeypatch, PREFECT_HOME=tmp_path, PYTHONPATH=f"{tmp_path}{os.pathsep}{ROOT}")
    assert said.endswith("ImportError: too new for postgresql://host") and "PREFECT_HOME" not in said


def test_a_damaged_database(tmp_path, monkeypatch):
    (tmp_path / "prefect.db").write_text("damaged" * 1000)
    said = refusal(monkeypatch, PREFECT_HOME=tmp_path, PYTHONPATH=ROOT)
    assert "file is not a database" in said and "Set PREFECT_HOME" in said


def test_a_server_that_was_never_wanted_opens_no_database(tmp_path, monkeypatch):
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path))
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    with prefect_server.starting() as server:
        process = server._process
    assert process.returncode == 1 and not list(tmp_path.glob("*.db*"))
